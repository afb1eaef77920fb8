"""The obstacles grown by a radius: where a route may bend, and what it must not enter.

Points are complex numbers, x + iy, throughout this package.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Array
from ...world.outline import as_complex, as_pairs, ragged_indices
from ...world.world import World
from ..gaps import gaps_within

# Blockers are this much (m) smaller than the radius, so that rounding never blocks a tangent.
TOLERANCE = 1e-6
# A polygon with this turn at each vertex is 0.8 % longer than its circle.
_TURN = np.pi / 10
# No polygon need follow its circle more closely than this (m).
_CLOSE_ENOUGH = 1e-3


class Nodes(NamedTuple):
    """Places to bend, each with the normals (2, N) of its two sides, or zeros if it has none."""

    points: Array
    normals: Array

    @classmethod
    def in_the_open(cls, points: Array) -> Nodes:
        return cls(points, np.zeros((2, len(points)), dtype=complex))

    def take(self, which: Array) -> Nodes:
        return Nodes(self.points[which], self.normals[:, which])

    def plus(self, other: Nodes) -> Nodes:
        return Nodes(np.append(self.points, other.points), np.hstack([self.normals, other.normals]))


class Blockers(NamedTuple):
    """Discs and shifted walls that hold the whole border of the grown obstacles.

    A segment between two free points is free if it meets none of them.
    """

    centers: Array
    radii: Array
    arc_boxes: Array  # (N, 4): round the part of each circle that may be on the border
    walls: Array  # (2, M)


class Inflation:
    """The obstacles grown by `radius` (m), with polygons in place of the arcs at their corners.

    Each convex corner grows into a fan of tangents that circumscribes its arc. Where the tangents
    turn by θ, a vertex stands r (1 / cos(θ/2) - 1) outside an arc of radius r. `bulge` (m) is the
    largest such distance, and is at most `most_bulge`.
    """

    def __init__(self, world: World, radius: float, most_bulge: float) -> None:
        self._world, self.radius = world, radius
        outline = world.outline
        self._centers = as_complex(outline.corners)
        self._radii = outline.corner_radii + radius
        self._tree = KDTree(outline.corners)
        turns = np.clip(
            _turn_for(self._radii, _CLOSE_ENOUGH),
            _TURN,
            np.pi / 2,
        )
        turns = np.minimum(turns, _turn_for(self._radii, most_bulge))
        # The furthest that a vertex stands outside its circle.
        self.bulge = float((self._radii * (1 / np.cos(turns / 2) - 1)).max(initial=0))

        corner, angles = self._fans(turns)
        normals, centers, radii = np.exp(1j * angles), self._centers[corner], self._radii[corner]
        vertices = centers + radii * normals.sum(axis=0) / (1 + np.cos(angles[1] - angles[0]))
        arcs = centers + radii * normals
        clearances = np.zeros(len(vertices))
        exposed = ~self._is_covered(arcs)
        clearances[exposed] = world.clearance(as_pairs(vertices[exposed]))
        self.nodes = Nodes(vertices, normals).take(clearances >= radius - TOLERANCE / 2)
        exposed &= clearances + abs(vertices - arcs[0]) >= radius - 3 * TOLERANCE
        corner, arcs, vertices = corner[exposed], arcs[:, exposed], vertices[exposed]

        starts, ends = as_complex(outline.walls[outline.wall_radii == 0]).T
        outward = -1j * (ends - starts) / abs(ends - starts)
        walls = np.array([starts, ends]) + outward * (radius - TOLERANCE)
        walls = walls[:, ~self._is_covered(walls)]
        most = world.clearance(as_pairs(walls.mean(axis=0))) + abs(walls[1] - walls[0]) / 2
        walls = walls[:, most >= radius - 3 * TOLERANCE]
        discs, first = np.unique(corner, return_index=True)
        boxes = boxes_round(np.vstack([arcs, vertices]))
        boxes = np.hstack(
            [np.minimum.reduceat(boxes[:, :2], first), np.maximum.reduceat(boxes[:, 2:], first)]
        )
        self.blockers = Blockers(self._centers[discs], self._radii[discs] - TOLERANCE, boxes, walls)
        # (2, N): the sides of the polygons, some of which overlap.
        self.sides = np.hstack([walls, [arcs[0], vertices], [vertices, arcs[1]]])

    def is_free(self, points: Array) -> Array:
        return self._world.clearance(as_pairs(points)) >= self.radius - TOLERANCE / 2

    def _fans(self, turns: Array) -> tuple[Array, Array]:
        """Return each vertex's corner, and the angles (2, N) of the normals on its two sides."""
        outline = self._world.outline
        counts = np.maximum(np.ceil(outline.sweeps / turns - 1e-9), 1).astype(int)
        corner, step = ragged_indices(counts + 1)
        swept = step * (outline.sweeps / counts)[corner]
        gap_corner, gap_swept = self._gap_tangents()
        corner, swept = np.append(corner, gap_corner), np.append(swept, gap_swept)
        order = np.lexsort([swept, corner])
        corner, angles = corner[order], (swept + outline.first_normals[corner])[order]
        kept = (corner[1:] == corner[:-1]) & (np.diff(angles) > 1e-13)
        return corner[1:][kept], np.array([angles[:-1], angles[1:]])[:, kept]

    def _gap_tangents(self) -> tuple[Array, Array]:
        """Return one more tangent on each side of every gap that a vertex could close."""
        outline = self._world.outline
        gaps = gaps_within(self._world, 2 * (self.radius + self.bulge))
        tight = np.flatnonzero(gaps.widths >= 2 * self.radius - TOLERANCE)
        ends = gaps.ends[:, tight[self.is_free(gaps.middles[tight])]]
        found = self._tree.query_ball_point(as_pairs(ends.ravel()), TOLERANCE)
        end, _ = ragged_indices(np.array([len(corners) for corners in found], dtype=int))
        corner = np.array([index for corners in found for index in corners], dtype=int)
        facing = np.angle(ends[::-1] - ends).ravel()[end]
        swept = (facing - outline.first_normals[corner]) % (2 * np.pi)
        within = swept < outline.sweeps[corner]
        return corner[within], swept[within]

    def _is_covered(self, ends: Array) -> Array:
        """Whether one corner's disc holds both ends (2, N) of a wall or a short arc."""
        if not len(self._centers):
            return np.zeros(ends.shape[1], dtype=bool)
        # An arc's own corner is nearer to its chord than to the arc, so ask at its ends.
        nearest = self._centers[self._tree.query(as_pairs(ends))[1]]
        reach = np.maximum(abs(ends[0] - nearest), abs(ends[1] - nearest))
        return np.asarray(reach.min(axis=0) < self.radius - 3 * TOLERANCE)


def boxes_round(points: Array) -> Array:
    """Return (xmin, ymin, xmax, ymax) of each column of points."""
    pairs = as_pairs(points)
    return np.hstack([pairs.min(axis=0), pairs.max(axis=0)])


def _turn_for(radii: Array, bulge: float) -> Array:
    """Return the turn θ (rad) at which a vertex stands `bulge` (m) outside each circle."""
    return np.asarray(2 * np.arccos(radii / (radii + bulge)))
