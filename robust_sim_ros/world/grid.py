"""A world of square cells."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.spatial import Delaunay

from ..arrays import Array, as_limit, as_matrix
from ..errors import InputError
from .occupancy import PROBABILITIES, Reading
from .outline import Outline, as_complex, as_pairs
from .world import Mask, RasterWorld, require_shapely


class GridWorld(RasterWorld):
    """Each blocked cell is a closed square, and everything outside the grid is blocked.

    `origin` is the pose (x, y, yaw) of the outer corner of `blocked[0, 0]`. Columns advance along
    that pose's x axis and rows along its y axis, as in nav_msgs/OccupancyGrid.
    """

    def __init__(self, blocked: ArrayLike, resolution: float, origin: ArrayLike) -> None:
        self.blocked = np.array(blocked, dtype=bool)
        self.blocked.setflags(write=False)
        if self.blocked.ndim != 2 or self.blocked.size == 0:
            raise InputError(
                f"a map needs rows and columns; its shape is {self.blocked.shape}", "wrong_shape"
            )
        self.resolution = as_limit("the map's resolution", resolution, positive=True)
        self.spare = self.resolution
        x, y, yaw = as_matrix("the map's origin", [origin], 1, 3)[0].tolist()
        self.origin = (x, y, yaw)
        self._axes = np.array([[math.cos(yaw), math.sin(yaw)], [-math.sin(yaw), math.cos(yaw)]])
        rows, columns = self.blocked.shape
        corners = self._from_cells(np.array([[0, 0], [columns, 0], [0, rows], [columns, rows]]))
        (xmin, ymin), (xmax, ymax) = corners.min(axis=0).tolist(), corners.max(axis=0).tolist()
        self.bounds = (xmin, ymin, xmax, ymax)

    @classmethod
    def from_occupancy(
        cls,
        values: ArrayLike,
        resolution: float,
        origin: ArrayLike,
        allow_unknown: bool = False,
        reading: Reading = PROBABILITIES,
    ) -> GridWorld:
        """Build from OccupancyGrid values."""
        return cls(reading.blocked(np.asarray(values), allow_unknown), resolution, origin)

    def inflated(self, margin: float) -> GridWorld:
        walled = np.pad(self.blocked, 1, constant_values=True)
        rows, columns = walled.shape
        radius = min(as_limit("the margin", margin) / self.resolution, rows + columns)
        row = np.arange(rows, dtype=np.int32)[:, None]
        below = np.maximum.accumulate(np.where(walled, row, 0))
        above = np.minimum.accumulate(np.where(walled, row, rows)[::-1])[::-1]
        # The nearest blocked cell of each column covers a run of this row, `reach` to each side.
        gap = np.maximum(np.arange(rows) - 0.5, 0)
        half_chord = np.sqrt(np.maximum(radius**2 - gap**2, 0))
        reach_by_rows = np.where(gap <= radius, np.floor(half_chord + 0.5), -1).astype(np.int32)
        reach = reach_by_rows[np.minimum(row - below, above - row)]
        column = np.arange(columns, dtype=np.int32)
        covered = np.maximum.accumulate(column + reach, axis=1) >= column
        covered |= np.minimum.accumulate((column - reach)[:, ::-1], axis=1)[:, ::-1] <= column
        return GridWorld(covered[1:-1, 1:-1], self.resolution, self.origin)

    @cached_property
    def outline(self) -> Outline:
        walls, (corners, _, normals) = self._cell_walls, self._cell_corners
        return Outline(
            self._from_cells(walls),
            np.zeros(len(walls)),
            self._from_cells(corners),
            np.zeros(len(corners)),
            np.angle(normals) + self.origin[2],
            np.full(len(corners), np.pi / 2),
        )

    def facing_walls(self, width: float) -> Array:
        require_shapely()
        # A passage is narrowest between two convex corners, or straight along a row or column
        # from one of them to a wall.
        corners, wall_of, normals = self._cell_corners
        tree = shapely.STRtree(shapely.linestrings(self._cell_walls))
        starts, ends = as_complex(self._cell_walls).T
        order = np.argsort(starts)
        following = order[starts[order].searchsorted(ends)]
        # Where cells touch diagonally two walls start at one point; all four are joined there.
        leading = order[starts[order].searchsorted(starts)]
        pairs = [np.array([np.arange(len(ends)), other]) for other in (following, leading)]
        reach = min(width / self.resolution + 1, sum(self.blocked.shape))
        for turn in (1, 1j):
            ahead = as_pairs(normals * turn)
            rays = np.stack([corners + ahead / 2, corners + ahead * reach], 1)
            corner, wall = tree.query(shapely.linestrings(rays))
            pairs.append(np.array([wall_of[corner], wall]))
        first, second = neighbours = self._neighbouring_corners
        near = np.linalg.norm(corners[first] - corners[second], axis=1) <= reach
        return np.hstack([*pairs, wall_of[neighbours[:, near]]])

    @cached_property
    def _neighbouring_corners(self) -> Array:
        """Delaunay's pairs, which include all with nothing in the circle between them."""
        corners = self._cell_corners[0]
        # The far frame keeps the triangulation from being flat or empty.
        frame = sum(self.blocked.shape) * np.array([[-2, -2], [3, -2], [-2, 3], [3, 3]])
        triangles = Delaunay(np.vstack([corners, frame])).simplices
        sides = np.array([triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()])
        return np.asarray(sides[:, (sides[0] < sides[1]) & (sides[1] < len(corners))])

    def _from_cells(self, cells: Array) -> Array:
        along, across = self._axes * self.resolution
        return np.asarray(cells[..., :1] * along + cells[..., 1:] * across + self.origin[:2])

    def _is_measurable(self, points: Array) -> Mask:
        finite = super()._is_measurable(points)
        # What is out of bounds may not be finite; measure from the origin in its place.
        offsets = np.where(finite[:, None], points - self.origin[:2], 0.0)
        return finite & self._is_free(np.floor(offsets @ self._axes.T / self.resolution))

    @cached_property
    def _trees(self) -> list[tuple[shapely.STRtree, float]]:
        return [(shapely.STRtree(shapely.linestrings(self.outline.walls), node_capacity=4), 0.0)]

    @cached_property
    def _cell_walls(self) -> Array:
        """The straight pieces of the border between free and blocked cells, as (column, row)."""
        walled = np.pad(self.blocked, 1, constant_values=True)
        below, above = walled[:-1], walled[1:]
        left, right = walled[:, :-1], walled[:, 1:]
        return np.concatenate(
            [
                _runs_along_rows(above > below),
                _runs_along_rows(above < below)[:, ::-1],
                _runs_along_rows((left > right).T)[..., ::-1],
                _runs_along_rows((left < right).T)[:, ::-1, ::-1],
            ]
        )

    @cached_property
    def _cell_corners(self) -> tuple[Array, Array, Array]:
        """Each convex corner, the wall that ends at it, and that wall's normal as x + iy."""
        starts, ends = as_complex(self._cell_walls).T
        ahead = (ends - starts) / abs(ends - starts)
        # The border turns left where both cells ahead are free.
        convex = np.ones(len(ends), dtype=bool)
        for side in (1j, -1j):
            convex &= self._is_free(np.floor(as_pairs(ends + (1 + side) * ahead / 2)))
        return as_pairs(ends[convex]), np.flatnonzero(convex), -1j * ahead[convex]

    def _is_free(self, cells: Array) -> Mask:
        column, row = cells.astype(int).T
        rows, columns = self.blocked.shape
        on_grid = (np.minimum(row, column) >= 0) & (row < rows) & (column < columns)
        return np.asarray(on_grid & ~self.blocked[row * on_grid, column * on_grid])


def _runs_along_rows(border: Mask) -> Array:
    """Return the ends (N, 2, 2), as (column, row) of the unpadded grid, of the longest runs."""
    # The padding is never a border, so in each row the changes pair up as start and end.
    changes = np.flatnonzero(border[:, 1:] != border[:, :-1])
    row, column = np.divmod(changes, border.shape[1] - 1)
    return np.column_stack([column, row]).reshape(-1, 2, 2).astype(float)
