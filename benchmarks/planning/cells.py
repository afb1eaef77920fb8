"""Exact distances to the squares of a grid, in plain numpy."""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

_HALF_DIAGONAL = 0.7072
_PIECE = 8  # in cells: segments are cut this short, so that few squares are near each
_CORNERS = np.array([[-0.5, -0.5], [-0.5, 0.5], [0.5, -0.5], [0.5, 0.5]])


class Cells:
    """Blocked cells are closed squares, and so is all that is outside the grid."""

    def __init__(self, blocked: np.ndarray, resolution: float, origin: tuple[float, ...]) -> None:
        self.blocked, self.resolution, self.origin = blocked, resolution, origin
        self.walled = np.pad(blocked, 1, constant_values=True)
        exposed = self.walled & ndimage.binary_dilation(~self.walled)
        self._centres = np.argwhere(exposed)[:, ::-1] - 0.5
        self._tree = cKDTree(self._centres)

    def to_cells(self, points: np.ndarray) -> np.ndarray:
        x, y, yaw = self.origin
        turned = (np.asarray(points) @ [1, 1j] - complex(x, y)) * np.exp(-1j * yaw)
        return np.stack([turned.real, turned.imag], axis=-1) / self.resolution

    def to_metres(self, cells: np.ndarray) -> np.ndarray:
        x, y, yaw = self.origin
        turned = cells @ [1, 1j] * self.resolution * np.exp(1j * yaw) + complex(x, y)
        return np.stack([turned.real, turned.imag], axis=-1)

    def clearance(self, polyline: np.ndarray) -> float:
        """Return the least distance in metres from a point or a whole polyline to a square."""
        points = self.to_cells(np.atleast_2d(polyline))
        if not ((points > 0) & (points < self.blocked.shape[::-1])).all():
            return 0.0
        if self.blocked[tuple(points.astype(int).T[::-1])].any():
            return 0.0
        starts, ends = _short_pieces(points)
        middles = (starts + ends) / 2
        nearest = self._tree.query(middles)[0]
        reach = nearest.min() + np.linalg.norm(ends - starts, axis=1) / 2 + _HALF_DIAGONAL
        close = np.flatnonzero(nearest <= reach)
        squares = self._tree.query_ball_point(middles[close], reach[close])
        piece = np.repeat(close, [len(found) for found in squares])
        centres = self._centres[np.concatenate(squares)]
        gaps = _to_unit_square(starts[piece] - centres, ends[piece] - centres)
        return float(gaps.min()) * self.resolution

    def free_points(self, rng: np.random.Generator, count: int, clearance: float) -> np.ndarray:
        """Draw points uniformly from those that have this much clearance."""
        return np.array([self._free_point(rng, clearance) for _ in range(count)])

    def _free_point(self, rng: np.random.Generator, clearance: float) -> np.ndarray:
        for _ in range(5000):
            point = self.to_metres(rng.random(2) * self.blocked.shape[::-1])
            if self.clearance(point) >= clearance:
                return point
        raise ValueError(f"next to nothing on this map has {clearance} m of clearance")


def length(polyline: np.ndarray) -> float:
    return float(np.linalg.norm(np.diff(polyline, axis=0), axis=1).sum())


def _short_pieces(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    steps = np.diff(points, axis=0, append=points[-1:])
    counts = (np.linalg.norm(steps, axis=1) // _PIECE).astype(int) + 1
    segment = np.repeat(np.arange(len(points)), counts)
    rank = np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]
    step = (steps / counts[:, None])[segment]
    starts = points[segment] + rank[:, None] * step
    return starts, starts + step


def _to_unit_square(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return the distance from each segment to the square of side 1 about the origin."""
    steps = ends - starts
    gaps = [np.linalg.norm((abs(end) - 0.5).clip(0), axis=1) for end in (starts, ends)]
    for corner in _CORNERS:
        along = ((corner - starts) * steps).sum(axis=1) / (steps**2).sum(axis=1).clip(1e-300)
        gaps.append(np.linalg.norm(starts + along.clip(0, 1)[:, None] * steps - corner, axis=1))
    # They meet unless x, y or the segment's normal separates them.
    apart = (abs(starts + ends) > 1 + abs(steps)).any(axis=1)
    apart |= abs(starts[:, 0] * ends[:, 1] - starts[:, 1] * ends[:, 0]) > abs(steps).sum(axis=1) / 2
    return np.where(apart, np.min(gaps, axis=0), 0.0)
