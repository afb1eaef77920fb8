"""Ways out for a start or goal that keeps the margin, but may lie inside the polygons."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...world.outline import as_complex, as_pairs
from ...world.world import World
from .inflation import Inflation

_DIRECTIONS = 24
_DISTANCES = 10
_NEAREST = 3e-3  # m
_NEAREST_WALLS = 4


class Endpoint(NamedTuple):
    """A start or goal, followed by its exits if it has any, with the cost (m) of reaching each.

    It is `tight` if it may lie inside the polygons round the obstacles. An exit is then a nearby
    point outside them, which it reaches in a straight line.
    """

    points: Array
    costs: Array
    needed: float  # the clearance of a segment that leaves it
    tight: bool


def keeps_clearance(world: World, starts: Array, ends: Array, needed: float) -> Array:
    """Whether each segment truly has the clearance needed."""
    return world.segment_clearance(as_pairs(starts), as_pairs(ends)) >= needed


def exits(world: World, inflation: Inflation, end: complex, needed: float) -> Array:
    """Return free points near `end`, at most one in each direction, that it reaches in a line."""
    directions = np.append(
        np.exp(2j * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS), _along_walls(world, end)
    )
    reach = np.geomspace(
        min(_NEAREST, world.spare / 4), max(inflation.radius, 2 * world.spare), _DISTANCES
    )
    points = end + directions[:, None] * reach
    room = world.segment_clearance(as_pairs(np.array([end])), as_pairs(points.ravel()))
    clearance = np.where(room >= needed, world.clearance(as_pairs(points.ravel())), 0)
    # The nearest that is outside every polygon, or else the one that comes closest to that.
    clearance = np.minimum(clearance, inflation.radius + inflation.bulge).reshape(points.shape)
    best = points[np.arange(len(points)), clearance.argmax(axis=1)]
    return np.asarray(best[clearance.max(axis=1) >= inflation.radius])


def _along_walls(world: World, end: complex) -> Array:
    """Return the directions that run midway between two near walls, as out of a narrow wedge."""
    starts, stops = as_complex(world.outline.walls).T - end
    spans = stops - starts
    along = (-starts * spans.conj()).real / (abs(spans) ** 2 + 1e-300)
    nearest = starts + along.clip(0, 1) * spans
    order = np.argsort(abs(nearest) - world.outline.wall_radii, kind="stable")[:_NEAREST_WALLS]
    normals = nearest[order] / abs(nearest[order])
    between = (normals[:, None] - normals).ravel()
    between = between[abs(between) > 1e-9]
    return np.unique(1j * between / abs(between))
