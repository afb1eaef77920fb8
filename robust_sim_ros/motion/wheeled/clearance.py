"""A wheeled reference's tube against obstacles: exact, for the curve itself."""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array
from ...certificate.wheeled.certificate import WheeledCertificate
from .reference import Drive, Reference, end_of
from .tube import DriveTube, tubes

# A curve is checked along chords of at most this length (m), less their greatest sag.
_CHORD = 0.05


class Space(Protocol):
    """What a world, or the corridor round another stack's path, says of the room in it."""

    def clearance(self, points: ArrayLike) -> Array: ...

    def segment_clearance(self, starts: ArrayLike, ends: ArrayLike) -> Array: ...


class Clearance(NamedTuple):
    """The least distance (m) to an obstacle, from the path and from the edge of its tube."""

    path: float
    tube: float


def chords(drive: Drive, space: Space) -> tuple[Array, Array]:
    """Return distances that cut the whole path short, and its least clearance between each two."""
    length = drive.distances[-1]
    edges = np.linspace(0, length, math.ceil(length / _CHORD) + 1)
    points, sag = drive.points(edges), np.abs(drive.curvatures).max() * edges[1] ** 2 / 8
    return edges, space.segment_clearance(points[:-1], points[1:]) - sag


def clearance_of(certificate: WheeledCertificate, reference: Reference, space: Space) -> Clearance:
    """Return the clearance of every place that the robot may yet reach."""
    due = reference.relevant_from - reference.grace
    found: list[tuple[Array, Array | float]] = []
    for step, tube in zip(reference.steps, tubes(certificate, reference), strict=True):
        if step.profile.times[-1] < due and step is not reference.steps[-1]:
            continue
        if not isinstance(tube, DriveTube):
            found.append((space.clearance([step.start[:2]]), tube.end.radius))
            continue
        # The monitor stops a robot that is further back than `first`, or turns to it later.
        first = step.profile.progress(due) - certificate.behind - 2 * certificate.ahead
        last = max(step.profile.total + certificate.stop_error, tube.head_start)
        edges, clear = chords(tube.drive, space)
        reached = (edges[1:] >= first) & (edges[:-1] <= last)
        found.append((clear[reached], tube.widths(edges)[reached]))
        if first <= 0:
            found.append((space.clearance([step.start[:2]]), tube.start_radius))
        if last >= edges[-1]:
            found.append((space.clearance([end_of(step)[:2]]), tube.end.radius))
    return Clearance(
        min(float(clear.min()) for clear, _ in found),
        min(float((clear - radii).min()) for clear, radii in found),
    )
