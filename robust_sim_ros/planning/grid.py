"""A world of square cells."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..arrays import Array, as_limit, as_matrix
from ..errors import InputError
from .world import Geometries, Mask, World, distance_to_nearest

UNKNOWN = -1
# Occupancy in per cent, at the thresholds that Nav2's map saver uses by default.
FREE_UP_TO = 25
OCCUPIED_FROM = 65


class GridWorld(World):
    """Each blocked cell is a closed square, and everything outside the grid is blocked.

    `origin` is the pose (x, y, yaw) of the outer corner of `blocked[0, 0]`. Columns advance along
    that pose's x axis and rows along its y axis, as in nav_msgs/OccupancyGrid.
    """

    def __init__(self, blocked: ArrayLike, resolution: float, origin: ArrayLike) -> None:
        self.blocked: Mask = np.array(blocked, dtype=bool)
        self.blocked.setflags(write=False)
        if self.blocked.ndim != 2 or self.blocked.size == 0:
            raise InputError(
                f"a map needs rows and columns; its shape is {self.blocked.shape}", "wrong_shape"
            )
        self.resolution = as_limit("the map's resolution", resolution, positive=True)
        x, y, yaw = as_matrix("the map's origin", [origin], 1, 3)[0].tolist()
        self.origin = (x, y, yaw)
        self._axes = np.array([[math.cos(yaw), math.sin(yaw)], [-math.sin(yaw), math.cos(yaw)]])
        rows, columns = self.blocked.shape
        corners = self._from_cells(np.array([[0, 0], [columns, 0], [0, rows], [columns, rows]]))
        (xmin, ymin), (xmax, ymax) = corners.min(axis=0).tolist(), corners.max(axis=0).tolist()
        self.bounds = (xmin, ymin, xmax, ymax)

    @classmethod
    def from_occupancy(
        cls, values: ArrayLike, resolution: float, origin: ArrayLike, allow_unknown: bool = False
    ) -> GridWorld:
        """Build from OccupancyGrid values. Those between free and occupied count as unknown."""
        values = np.asarray(values)
        if allow_unknown:
            return cls(values >= OCCUPIED_FROM, resolution, origin)
        return cls((values < 0) | (values > FREE_UP_TO), resolution, origin)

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

    def _from_cells(self, cells: Array) -> Array:
        return cells @ self._axes * self.resolution + self.origin[:2]

    def _is_measurable(self, points: Array) -> Mask:
        free = super()._is_measurable(points)
        cells = np.floor((points[free] - self.origin[:2]) @ self._axes.T / self.resolution)
        on_grid = ((cells >= 0) & (cells < self.blocked.shape[::-1])).all(axis=1)
        column, row = cells[on_grid].astype(int).T
        free[free] = on_grid
        free[free] = ~self.blocked[row, column]
        return free

    def _distance(self, geometries: Geometries) -> Array:
        return distance_to_nearest(self._outline, geometries)

    @cached_property
    def _outline(self) -> shapely.STRtree:
        """The straight pieces of the border between free and blocked cells."""
        walled = np.pad(self.blocked, 1, constant_values=True)
        pieces = np.concatenate(
            [_borders_along_rows(walled), _borders_along_rows(walled.T)[..., ::-1]]
        )
        return shapely.STRtree(shapely.linestrings(self._from_cells(pieces)))


def _borders_along_rows(walled: Mask) -> Array:
    """Return the ends (N, 2, 2), as (column, row) of the unpadded grid, of the longest runs."""
    border = walled[1:] != walled[:-1]
    # The padding is never a border, so in each row the changes pair up as start and end.
    row, column = np.nonzero(border[:, 1:] != border[:, :-1])
    return np.column_stack([column, row]).reshape(-1, 2, 2).astype(float)
