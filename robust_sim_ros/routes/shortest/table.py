"""The distances between all nodes of a small graph, so that a query needs no search."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Array
from .graph import Links


class DistanceTable:
    """The cost (m) of the shortest path between every two nodes."""

    def __init__(self, edges: csr_matrix) -> None:
        self._costs = _all_pairs(edges)
        self._neighbours = np.split(edges.indices.astype(np.intp), edges.indptr[1:-1])
        self._steps = np.split(edges.data, edges.indptr[1:-1])

    def best_path(self, source: Links, target: Links) -> tuple[list[int], float]:
        """Return the nodes from `source` to `target`, and the cost: infinite if there are none."""
        totals = self._costs[source.nodes[:, None], target.nodes]
        totals += source.costs[:, None] + target.costs
        cost = float(totals.min(initial=np.inf))
        if cost == np.inf:
            return [], cost
        first, last = divmod(int(totals.argmin()), len(target.nodes))
        path, end = [int(source.nodes[first])], int(target.nodes[last])
        left = self._costs[end]
        while (node := path[-1]) != end:
            onward = self._neighbours[node]
            path.append(int(onward[(self._steps[node] + left[onward]).argmin()]))
        return path, cost


def _all_pairs(edges: csr_matrix) -> Array:
    """Take out the node of least degree, joining its neighbours, and then put all back in turn.

    As in sparse Gaussian elimination, this is several times quicker than a search from each node.
    """
    size = edges.shape[0]
    costs = np.full((size, size), np.inf)
    degrees = np.diff(edges.indptr).astype(float)
    costs[np.arange(size).repeat(np.diff(edges.indptr)), edges.indices] = edges.data
    np.fill_diagonal(costs, 0)
    removed, flat = [], costs.ravel()
    for _ in range(size):
        node = degrees.argmin()
        degrees[node] = np.inf
        neighbours = np.flatnonzero(costs[node] + degrees < np.inf)
        steps = costs[node, neighbours]
        between = neighbours[:, None] * size + neighbours
        known = flat.take(between)
        degrees[neighbours] += np.isinf(known).sum(axis=1) - 1
        flat[between] = np.minimum(known, steps[:, None] + steps)
        removed.append((node, neighbours, steps))

    ranks = np.empty(size, dtype=np.intp)
    for rank, (node, neighbours, steps) in enumerate(reversed(removed)):
        ranks[node] = rank
        through = costs[ranks[neighbours], :rank]
        through += steps[:, None]
        costs[rank, :rank] = costs[:rank, rank] = through.min(axis=0, initial=np.inf)
    return costs.take(ranks, axis=0).take(ranks, axis=1)
