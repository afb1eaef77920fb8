"""The paper's planner: a seeded probabilistic roadmap whose every segment is checked exactly."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from ..arrays import Array, as_limit, frozen
from ..world.world import Mask, World
from .refusals import clear_ends, no_route_error

Pairs = NDArray[np.intp]

_SAMPLES_PER_STAGE = (2000, 2000, 4000, 8000, 16000)
_NEIGHBOURS = 14
_END_NEIGHBOURS = 60
_SHORTCUT_ROUNDS = 5
_SHORTCUT_SPAN = 16  # waypoints that one shortcut may skip
_CUTS = np.array([0, 1 / 16, 1 / 4, 1 / 2, 3 / 4, 15 / 16])  # where a shortcut may leave a segment
_CORNER_COST = 1e-3  # m: a corner that saves less than this is not worth having


@dataclass(frozen=True)
class _Stage:
    nodes: Array
    edges: Pairs


class Roadmap:
    """Routes that keep `margin` metres from every obstacle.

    The roadmap grows in stages, which are kept. A query uses the first stage that connects it,
    so its answer depends on the seed but not on earlier queries.
    """

    def __init__(self, world: World, margin: float, seed: int = 0) -> None:
        self.world = world
        self.margin = as_limit("the margin", margin)
        self._random = np.random.default_rng(seed)
        self._stages = [_Stage(np.empty((0, 2)), np.empty((0, 2), dtype=np.intp))]

    def route(self, start: ArrayLike, goal: ArrayLike) -> Array:
        """Return a polyline (N, 2) from exactly `start` to exactly `goal`."""
        ends, _ = clear_ends(self.world, self.margin, start, goal)
        refusal = None
        for index in range(len(_SAMPLES_PER_STAGE) + 1):
            if index == len(self._stages):
                self._grow(_SAMPLES_PER_STAGE[index - 1])
            path = self._search(self._stages[index], ends)
            if path is not None:
                return frozen(self._shortened(path))
            if index and refusal is None:
                refusal = no_route_error(self.world, self.margin, start, goal, "roadmap")
                if not refusal.evidence["exists"]:
                    break
        assert refusal is not None
        raise refusal

    def _fits(self, clearance: Array) -> Mask:
        # Zero also means "inside an obstacle", so it never fits, even at a margin of zero.
        return (clearance >= self.margin) & (clearance > 0)

    def _clear_pairs(self, points: Array, pairs: Pairs) -> Pairs:
        return pairs[self._fits(self.world.segment_clearance(*points[pairs.T]))]

    def _sample(self, count: int) -> Array:
        """Draw points uniformly; push those in the inflation out of it, to fill narrow ways."""
        points = self._random.uniform(self.world.bounds[:2], self.world.bounds[2:], (count, 2))
        clearance = self.world.clearance(points)
        near = (clearance > 0) & (clearance < self.margin)
        step = 1e-6
        shifted = [self.world.clearance(points[near] + step * axis) for axis in np.eye(2)]
        away = (np.column_stack(shifted) - clearance[near, None]) / step
        spare = self.margin * 0.3 * self._random.random(len(away)) ** 2
        points[near] += away * (self.margin + spare - clearance[near])[:, None]
        clearance[near] = self.world.clearance(points[near])
        return points[self._fits(clearance)]

    def _grow(self, count: int) -> None:
        last = self._stages[-1]
        nodes = np.vstack([last.nodes, self._sample(count)])
        pairs = _nearest_pairs(nodes, len(last.nodes), _NEIGHBOURS)
        self._stages.append(_Stage(nodes, np.vstack([last.edges, self._clear_pairs(nodes, pairs)])))

    def _search(self, stage: _Stage, ends: Array) -> Array | None:
        nodes, start = np.vstack([stage.nodes, ends]), len(stage.nodes)
        links = self._clear_pairs(nodes, _nearest_pairs(nodes, start, _END_NEIGHBOURS))
        return _shortest_path(nodes, np.vstack([stage.edges, links]), start, start + 1)

    def _shortened(self, path: Array) -> Array:
        """Take the best of the shortcuts between the path's corners, then between points on it."""
        for cuts in [_CUTS[:1]] * 2 + [_CUTS] * _SHORTCUT_ROUNDS:
            along = path[:-1, None] + cuts[:, None] * np.diff(path, axis=0)[:, None]
            points = np.vstack([along.reshape(-1, 2), path[-1]])
            first, skip = np.indices((len(points), _SHORTCUT_SPAN), dtype=np.intp).reshape(2, -1)
            pairs = np.column_stack([first, first + skip + 1])
            pairs = self._clear_pairs(points, pairs[pairs[:, 1] < len(points)])
            shorter = _shortest_path(points, pairs, 0, len(points) - 1)
            path = path if shorter is None else shorter
        return path


def _nearest_pairs(nodes: Array, first_new: int, count: int) -> Pairs:
    """Pair each node from `first_new` on with its nearest `count`, each pair once."""
    _, neighbours = KDTree(nodes).query(nodes[first_new:], count + 1)
    new = np.repeat(np.arange(first_new, len(nodes)), count + 1)
    pairs = np.sort(np.column_stack([new, np.ravel(neighbours)]), axis=1)
    # With too few nodes, the tree fills its answer with an index past the end.
    return np.unique(pairs[(pairs[:, 0] < pairs[:, 1]) & (pairs[:, 1] < len(nodes))], axis=0)


def _shortest_path(nodes: Array, edges: Pairs, start: int, goal: int) -> Array | None:
    costs = np.linalg.norm(nodes[edges[:, 0]] - nodes[edges[:, 1]], axis=1) + _CORNER_COST
    graph = csr_matrix((costs, tuple(edges.T)), shape=(len(nodes), len(nodes)))
    distance, toward_goal = dijkstra(graph, directed=False, indices=goal, return_predecessors=True)
    if np.isinf(distance[start]):
        return None
    order = [start]
    while order[-1] != goal:
        order.append(toward_goal[order[-1]])
    return nodes[order]
