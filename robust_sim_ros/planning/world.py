"""What a planner may ask of a world: exact distances to everything that is not free."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from ..arrays import Array
from ..errors import InputError
from .outline import Outline

if TYPE_CHECKING:
    from .grid import GridWorld

Mask = NDArray[np.bool_]
Geometries = NDArray[np.object_]

_SEGMENTS_PER_QUERY = 64


class World(ABC):
    """A static planar world, in metres.

    Clearance is the distance to the nearest obstacle or to the world's edge. It is 0 inside an
    obstacle, outside the world, and at a point that is not finite.
    """

    bounds: tuple[float, float, float, float]  # xmin, ymin, xmax, ymax
    spare: float  # a gap this much wider than twice the margin is always passed

    def clearance(self, points: ArrayLike) -> Array:
        """Return the clearance of each of N points."""
        points = _as_points(points)
        free = self._is_measurable(points)
        clearance = np.zeros(len(points))
        clearance[free] = self._distance(shapely.points(points[free]))
        return clearance

    def segment_clearance(self, starts: ArrayLike, ends: ArrayLike) -> Array:
        """Return the least clearance along each of N segments."""
        starts, ends = np.broadcast_arrays(_as_points(starts), _as_points(ends))
        free = self._is_measurable(starts) & self._is_measurable(ends)
        clearance = np.zeros(len(starts))
        clearance[free] = self._distance(shapely.linestrings(np.stack([starts, ends], 1)[free]))
        return clearance

    def path_clearance(self, points: ArrayLike) -> float:
        """Return the least clearance along a polyline of one or more points."""
        points = _as_points(points)
        if not self._is_measurable(points).all():
            return 0.0
        last = len(points) - 1
        firsts = np.arange(0, max(last, 1), _SEGMENTS_PER_QUERY)
        pieces = np.minimum(firsts[:, None] + np.arange(_SEGMENTS_PER_QUERY + 1), last)
        return float(self._distance(shapely.linestrings(points[pieces])).min())

    @abstractmethod
    def inflated(self, margin: float) -> GridWorld:
        """Return a raster that blocks the cells whose centres are within `margin` of an obstacle.

        It is for display: plan with the exact queries.
        """

    @property
    @abstractmethod
    def outline(self) -> Outline:
        """The walls and convex corners of the obstacles and of the world's edge."""

    @abstractmethod
    def facing_walls(self, width: float) -> Array:
        """Return pairs (2, N) of the outline's walls.

        They include all that touch, and the two sides of every passage narrower than `width`.
        """

    @abstractmethod
    def _distance(self, geometries: Geometries) -> Array:
        """Return the clearance of points or lines whose vertices all pass `_is_measurable`."""

    def _is_measurable(self, points: Array) -> Mask:
        """Rule out the points that are not free, but which `_distance` would not give 0."""
        return np.all((points > self.bounds[:2]) & (points < self.bounds[2:]), axis=1)


def distance_to_nearest(tree: shapely.STRtree, geometries: Geometries) -> Array:
    """Return the distance from each geometry to the nearest one in a tree that is not empty."""
    (found, _), distances = tree.query_nearest(geometries, return_distance=True, all_matches=False)
    nearest = np.zeros(len(geometries))
    nearest[found] = distances
    return nearest


def _as_points(points: ArrayLike) -> Array:
    array = np.atleast_2d(np.asarray(points, dtype=float))
    if array.ndim != 2 or array.shape[1] != 2:
        raise InputError(f"points must be N x 2, not of shape {array.shape}", "wrong_shape")
    return array
