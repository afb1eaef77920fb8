"""Bends a polyline into a path of clothoids that is gentle, and keeps away from obstacles.

The polyline is an elastic band, whose points move sideways only. This is a search, so nothing that
it returns is trusted.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solveh_banded

from ...arrays import Array
from ...certificate.wheeled.certificate import WheeledCertificate
from ...world.outline import as_pairs
from .clearance import Space
from .reference import Drive, Pose, Profile

_SPACING = 0.2  # m
_ROUNDS, _NEWTON_STEPS = 14, 6
# No point moves further than this in one round, and the band has settled once none moves by the
# second (m).
_STRIDE, _SETTLED = 0.2, 0.002
# The band keeps this much (m) more than the widest tube needs, where there is room.
_COMFORT = 0.08
# It aims for this share of each limit on curvature.
_SHARE = 0.85
# Weights, against a cost of 1 for each metre of length.
_ROOMY, _FAST, _FITS, _PINNED = 30.0, 600.0, 3e4, 1e12
_EVEN, _GENTLE, _DRIVABLE = 0.05, 3.0, 600.0


class _Penalty(NamedTuple):
    """`weight` times the square by which `values`, plus `stencil` on the moves, pass `limit`."""

    values: Array
    stencil: Array
    limit: Any
    weight: float
    both_signs: bool = True


def straight(start: complex, end: complex) -> Drive:
    pieces = math.ceil(abs(end - start) / _SPACING)
    return _through(np.linspace(start, end, pieces + 1))


def smoothed(certificate: WheeledCertificate, route: Array, space: Space, radius: float) -> Drive:
    """Return a path, with no timetable yet, between the ends of `route` (points as x + iy)."""
    band = _evenly(route, curved=False)
    for _ in range(_ROUNDS):
        normals = 1j * np.exp(1j * np.angle(np.gradient(band)))
        moves = _best_moves(certificate, band, normals, space, radius)
        furthest = np.abs(moves).max()
        band = _evenly(band + normals * moves * _STRIDE / max(furthest, _STRIDE), curved=True)
        if furthest < _SETTLED:
            break
    return _through(band)


def _evenly(points: Array, curved: bool) -> Array:
    along = np.append(0.0, np.abs(np.diff(points)).cumsum())
    places = np.linspace(0, along[-1], max(math.ceil(along[-1] / _SPACING), 4) + 1)
    even = CubicSpline(along, points)(places) if curved else np.interp(places, along, points)
    return np.asarray(even)


def _bends(band: Array) -> tuple[Array, Array]:
    """Return the length of each link, and the curvature at each point."""
    links = np.diff(band)
    lengths = np.abs(links)
    turns = np.angle(links[1:] * links[:-1].conj())
    return lengths, np.pad(2 * turns / (lengths[1:] + lengths[:-1]), 1)


def _through(band: Array) -> Drive:
    """Return the clothoids that turn as the band does, turned and scaled to join its ends."""
    lengths, curvatures = _bends(band)
    distances, resting = np.append(0.0, lengths.cumsum()), Profile(np.zeros(1), np.zeros(1))
    levels = (0,) * len(lengths)
    draft = Drive(Pose(0.0, 0.0, 0.0), distances, curvatures, levels, resting)
    fit = complex(band[-1] - band[0]) / draft.frame(distances[-1])[0]
    start = Pose(float(band[0].real), float(band[0].imag), math.atan2(fit.imag, fit.real))
    return Drive(start, distances * abs(fit), curvatures / abs(fit), levels, resting)


def _best_moves(
    certificate: WheeledCertificate, band: Array, normals: Array, space: Space, radius: float
) -> Array:
    slowest, fastest = certificate.levels[0], certificate.levels[-1]
    lengths, curvatures = _bends(band)
    step = lengths.mean()
    bending = np.array([1.0, -2.0, 1.0]) / step**2
    sharpening = np.array([-1.0, 3.0, -3.0, 1.0]) / step**3
    inner, rates = curvatures[1:-1], np.diff(curvatures[1:-1]) / step
    # The path starts and ends straight.
    from_ends = step * np.minimum(np.arange(len(inner)), np.arange(len(inner))[::-1]) + step
    penalties = []
    for level, share, weight in (
        (fastest, 0.0, _EVEN),
        (fastest, _SHARE, _GENTLE),
        (slowest, _SHARE, _DRIVABLE),
    ):
        tightest = share * np.minimum(level.curvature, level.sharpness * from_ends)
        penalties += [
            _Penalty(inner, bending, tightest, weight / level.curvature**2),
            _Penalty(rates, sharpening, share * level.sharpness, weight / level.sharpness**2),
        ]

    # Looking from each side tells the two walls of a door apart.
    curve = band + np.pad(np.diff(band, 2), 1) / 6
    reach = 0.6 * (radius + slowest.epsilon)
    for side in (1.0, -1.0):
        beside = as_pairs(curve + side * reach * normals)
        links = np.pad(space.segment_clearance(beside[:-1], beside[1:]), 1, mode="edge")
        room = np.minimum(links[:-1], links[1:]) + reach - radius
        for wanted, weight in (
            (fastest.epsilon + _COMFORT, _ROOMY),
            (fastest.epsilon + 3 * certificate.jump, _FAST),
            (slowest.epsilon + certificate.jump, _FITS),
        ):
            penalties.append(_Penalty(wanted - room, np.array([side]), 0.0, weight, False))
    return _minimise(penalties, curvatures, step)


def _minimise(penalties: list[_Penalty], curvatures: Array, step: float) -> Array:
    """Return the moves that minimise length plus penalties, by Newton's method on a band matrix."""
    count = len(curvatures)
    moves, stuck = np.zeros(count), [np.zeros(len(each.values), bool) for each in penalties]
    for newton_step in range(_NEWTON_STEPS):
        matrix, pull = np.zeros((4, count)), curvatures.copy()
        matrix[0], matrix[1] = 2 / step**2 + 1.0, -1 / step**2
        matrix[0, [0, -1]] = _PINNED
        for (values, stencil, limit, weight, both_signs), held in zip(
            penalties, stuck, strict=True
        ):
            moved = values + np.correlate(moves, stencil)
            active = (np.abs(moved) if both_signs else moved) >= limit
            # Late on, a penalty that has acted stays on, so that the steps cannot cycle.
            held[:] = active | (held & (newton_step >= _NEWTON_STEPS - 2))
            weights = 2 * weight * held
            excess = values - (np.sign(moved) if both_signs else 1.0) * limit
            pull -= np.convolve(weights * excess, stencil)
            for offset in range(len(stencil)):
                products = stencil[offset:] * stencil[: len(stencil) - offset]
                matrix[offset, : count - offset] += np.convolve(weights, products)
        moves = solveh_banded(matrix, pull, lower=True)
    moves[[0, -1]] = 0.0
    return moves
