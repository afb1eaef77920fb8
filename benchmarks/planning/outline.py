"""Bounds on what any planner can do, from obstacles grown by a polygon in place of a disc.

A polygon inscribed in the disc leaves more room than there is: no safe route is shorter than the
shortest one here, and what is cut off here is cut off. One around the disc leaves less: what is
joined there is joined.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import shapely
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra
from shapely.geometry.polygon import orient

from .cells import Cells

SIDES = 48
AROUND = 1 / np.cos(np.pi / SIDES)  # times a radius, gives the polygon around that disc
_GRAZE = 1e-6  # in cells: a line of sight may cut this deep, which only lowers the bound


class Outline:
    """The room that is left by a regular polygon whose corners are `radius` from its centre."""

    def __init__(self, cells: Cells, radius: float) -> None:
        self._cells = cells
        angles = np.arange(SIDES) * 2 * np.pi / SIDES
        polygon = np.column_stack([np.cos(angles), np.sin(angles)]).round(15)
        swept = _walls(cells.walled)[:, :, None] + polygon * radius / cells.resolution
        grown = shapely.convex_hull(shapely.linestrings(swept.reshape(len(swept), -1, 2)))
        whole = shapely.box(0, 0, *cells.blocked.shape[::-1])
        parts = shapely.get_parts(whole.difference(shapely.union_all(grown)))
        # Only walls were grown, so the inside of a thick obstacle is left over too.
        column, row = shapely.get_coordinates(shapely.point_on_surface(parts)).astype(int).T
        self._rooms = parts[~cells.blocked[row, column]]
        shapely.prepare(self._rooms)
        self._graphs: dict[int, _Sightlines] = {}

    def room_of(self, point: np.ndarray) -> int | None:
        inside = np.flatnonzero(shapely.intersects_xy(self._rooms, *self._cells.to_cells(point)))
        return int(inside[0]) if len(inside) else None

    def joins(self, start: np.ndarray, goal: np.ndarray) -> bool:
        room = self.room_of(start)
        return room is not None and room == self.room_of(goal)

    def point_in_each_room(self) -> np.ndarray:
        return self._cells.to_metres(shapely.get_coordinates(shapely.point_on_surface(self._rooms)))

    def shortest(self, start: np.ndarray, goal: np.ndarray) -> float:
        """Return the length in metres of the shortest route, or infinity."""
        if not self.joins(start, goal):
            return np.inf
        room = self.room_of(start)
        if room not in self._graphs:
            self._graphs[room] = _Sightlines(self._rooms[room])
        ends = self._cells.to_cells(np.array([start, goal])) @ [1, 1j]
        return self._graphs[room].shortest(*ends) * self._cells.resolution


class _Sightlines:
    """The visibility graph of one polygon's reflex corners. Points are complex numbers."""

    def __init__(self, room: shapely.Polygon) -> None:
        self._room = room.buffer(_GRAZE, join_style="mitre")
        shapely.prepare(self._room)
        rings = [shapely.get_coordinates(r)[:-1] @ [1, 1j] for r in shapely.get_rings(orient(room))]
        corners = np.concatenate(rings)
        back, on = (np.concatenate([np.roll(r, shift) - r for r in rings]) for shift in (1, -1))
        reflex = (back.conj() * on).imag > 0
        self._corners, self._back, self._on = corners[reflex], back[reflex], on[reflex]

    def shortest(self, start: complex, goal: complex) -> float:
        if self._sees(start, np.array([goal]))[0]:
            return abs(goal - start)
        count = len(self._corners)
        first, last = self._tangents(start), self._tangents(goal)
        tails = np.append(self._edges[0], np.full(len(first), count))
        heads = np.append(self._edges[1], first)
        points = np.append(self._corners, start)
        graph = coo_matrix((abs(points[tails] - points[heads]), (tails, heads)), (count + 1,) * 2)
        reached = dijkstra(graph.tocsr(), directed=False, indices=count)
        return float((reached[last] + abs(points[last] - goal)).min())

    @cached_property
    def _edges(self) -> np.ndarray:
        edges = [np.zeros((2, 0), dtype=int)]
        for index, corner in enumerate(self._corners):
            earlier = np.arange(index)
            lines = self._corners[earlier] - corner
            earlier = earlier[self._grazes(earlier, lines) & self._grazes(index, lines)]
            seen = earlier[self._sees(corner, self._corners[earlier])]
            edges.append(np.array([np.full(len(seen), index), seen]))
        return np.hstack(edges)

    def _tangents(self, point: complex) -> np.ndarray:
        grazed = np.flatnonzero(self._grazes(slice(None), self._corners - point))
        return grazed[self._sees(point, self._corners[grazed])]

    def _grazes(self, corner: int | slice | np.ndarray, lines: np.ndarray) -> np.ndarray:
        """Whether both of a corner's edges are on one side of each line through it."""
        back, on = ((lines.conj() * edge[corner]).imag for edge in (self._back, self._on))
        return (back * on > 0) | (np.minimum(abs(back), abs(on)) <= _GRAZE * abs(lines))

    def _sees(self, point: complex, others: np.ndarray) -> np.ndarray:
        ends = np.column_stack([np.full(len(others), point), others])
        return shapely.contains_properly(
            self._room, shapely.linestrings(np.stack([ends.real, ends.imag], axis=-1))
        )


def _walls(walled: np.ndarray) -> np.ndarray:
    """Return the ends (N, 2, 2) of the straight runs between free and blocked cells."""
    runs = []
    for grid, order in ((walled, [1, 0]), (walled.T, [0, 1])):
        change = np.diff(np.diff(grid, axis=0).astype(np.int8), axis=1)
        runs.append(np.stack([np.argwhere(change > 0), np.argwhere(change < 0)], 1)[..., order])
    return np.concatenate(runs).astype(float)
