"""Shortest paths through a fixed graph, between ends that are linked to it for one query."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ...arrays import Array

CORNER_COST = 1e-4  # m: a corner that saves less than this is not worth having


class Links(NamedTuple):
    """The nodes that an end can reach, each once, and at what cost."""

    nodes: Array
    costs: Array


class Graph:
    def __init__(self, points: Array, pairs: Array) -> None:
        self._size = len(points)
        costs = abs(points[pairs[0]] - points[pairs[1]]) + CORNER_COST
        edges = csr_matrix((costs, tuple(pairs)), shape=(self._size, self._size))
        self._edges = edges + edges.T

    def search(self, source: Links) -> tuple[Array, Array]:
        """Return the cost of reaching each node, and the node before it."""
        edges, size = self._edges, self._size
        with_source = csr_matrix(
            (
                np.concatenate([edges.data, source.costs]),
                np.concatenate([edges.indices, source.nodes], dtype=np.int32),
                np.concatenate([edges.indptr, [edges.nnz + len(source.nodes)]], dtype=np.int32),
            ),
            shape=(size + 1, size + 1),
        )
        costs, before = dijkstra(with_source, indices=size, return_predecessors=True)
        return costs[:size], before[:size]


def best_path(costs: Array, before: Array, target: Links) -> tuple[list[int], float]:
    """Return the nodes from a search's source to `target`, and the cost: infinite if none."""
    totals = costs[target.nodes] + target.costs
    if not np.isfinite(totals).any():
        return [], np.inf
    path = [int(target.nodes[totals.argmin()])]
    while (node := int(before[path[-1]])) != len(before):
        path.append(node)
    return path[::-1], float(totals.min())
