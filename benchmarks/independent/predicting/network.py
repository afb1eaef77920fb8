"""A run as one triangular system of equations, whose transpose gives every sensitivity."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse
from scipy.linalg import matrix_balance
from scipy.sparse.linalg import splu

_TERMS = 16


def holds(A: np.ndarray, B: np.ndarray, durations: np.ndarray) -> np.ndarray:
    """Return [F G] for each duration, where x(t + duration) = F x(t) + G u."""
    states, inputs = B.shape
    joint = np.block([[A, B], [np.zeros((inputs, states + inputs))]])
    longest = durations.max(initial=1e-100)
    balanced, (scales, _) = matrix_balance(joint * longest, permute=False, separate=True)
    squarings = max(math.ceil(math.log2(2 * np.linalg.norm(balanced, 1) + 1e-100)), 0)
    terms = [np.eye(len(joint))]
    for order in range(1, _TERMS):
        terms.append(terms[-1] @ balanced / (order * 2**squarings))
    steps = np.tensordot(np.vander(durations / longest, _TERMS, increasing=True), terms, 1)
    for _ in range(squarings):
        steps = steps @ steps
    return steps[:, :states] * (scales[:states, None] / scales)


class Network:
    """Each signal is a sum of inputs and of earlier signals, times matrices.

    A signal or an input is named by an array of indices, with a row for each of its times. Values
    have a row for each index, and a column for each run. Inputs must be declared first.
    """

    def __init__(self) -> None:
        self._times: list[np.ndarray] = []
        self._links: list[list[np.ndarray]] = []
        self.size = self.inputs = 0

    def input(self, count: int, width: int) -> np.ndarray:
        assert self.inputs == self.size
        self.inputs += count * width
        return self.signal(np.full(count, -np.inf), width)

    def signal(self, times: np.ndarray, width: int) -> np.ndarray:
        """Of two signals at one time, that which is declared first is the earlier."""
        self._times.append(np.repeat(times, width))
        first, self.size = self.size, self.size + len(times) * width
        return np.arange(first, self.size, dtype=np.int32).reshape(len(times), width)

    def add(self, target: np.ndarray, matrices: np.ndarray, source: np.ndarray) -> None:
        """Add a term to each row of `target`, with one matrix for all or one for each."""
        matrices = np.broadcast_to(matrices, (*target.shape, source.shape[1]))
        row, column = np.nonzero(matrices.any(axis=0))
        terms = matrices[:, row, column], target[:, row], source[:, column]
        self._links.append([part.ravel() for part in terms])

    def close(self) -> None:
        order = np.argsort(np.concatenate(self._times), kind="stable")
        place = np.empty(self.size, np.int32)
        place[order] = np.arange(self.size)
        weights, targets, sources = map(np.concatenate, zip(*self._links, strict=True))
        assert (place[sources] < place[targets]).all(), "a signal depends on its future"
        links = sparse.csc_matrix((weights, (place[targets], place[sources])), (self.size,) * 2)
        first = self.inputs
        self._order, self._place = order[first:], place[first:] - first
        self._driven = links[first:, :first]
        equations = sparse.identity(self.size - first, format="csc") - links[first:, first:]
        # It is triangular already, so nothing is to be reordered or pivoted.
        self._solver = splu(
            equations, "NATURAL", 0.0, relax=1, panel_size=1, options={"SymmetricMode": True}
        )

    def forward(self, inputs: np.ndarray) -> np.ndarray:
        return np.vstack([inputs, self._solver.solve(self._driven @ inputs)[self._place]])

    def backward(self, weights: np.ndarray) -> np.ndarray:
        """Return the gradient of the weighted sum of signals, to each input and each signal."""
        signals = np.ascontiguousarray(self._solver.solve(weights[self._order], "T"))
        return np.vstack([self._driven.T @ signals, signals[self._place]])
