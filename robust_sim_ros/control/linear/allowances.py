"""How far the declared disturbance, kicks and a wrong command can move a state from its model."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from ...arrays import Array
from ...certificate.peak.timeline import input_set

_FEWEST_CELLS, _MOST_DOUBLINGS = 8, 10
# A longer dwell is shortened to this many memories, which allows no less and bounds the history.
_LONGEST_DWELL = 20


class Reach(NamedTuple):
    """By direction: the most that a unit jump adds at any age, and that a lasting input adds."""

    peak: Array
    total: Array


def reaches(A: Array, directions: Array, matrices: list[Array], duration: float) -> list[Reach]:
    """Bound g(t) = `directions` exp(A t) M, for each M of `matrices`, up to `duration`.

    On a cell, Cauchy-Schwarz bounds ∫‖g‖ and ∫‖dg/dt‖, so no mode is too fast for the grid.
    """
    wanted = _FEWEST_CELLS + 4 * duration * np.abs(np.linalg.eigvals(A)).max()
    doublings = min(math.ceil(math.log2(wanted)), _MOST_DOUBLINGS)
    width = duration / 2**doublings
    rows, flow = directions[None], expm(A * width)
    for _ in range(doublings):
        rows, flow = np.concatenate([rows, rows @ flow]), flow @ flow

    def sizes(matrix: Array) -> Array:
        return np.asarray(np.linalg.norm(rows @ matrix, axis=2))

    def integrals(matrix: Array) -> Array:
        return sizes(input_set(A, matrix, width))

    return [
        Reach((sizes(matrix) + integrals(A @ matrix)).max(axis=0), integrals(matrix).sum(axis=0))
        for matrix in matrices
    ]


def through_lags(rows: Array, rates: Array, matrix: Array) -> Array:
    """Bound `rows` x, where dx/dt = -`rates` x + `matrix` d and ‖d‖ ≤ 1 for all past time."""
    one_by_one = np.abs(rows) @ (np.linalg.norm(matrix, axis=1) / rates)
    # Cauchy-Schwarz under the slowest decay, which is exact when the rates are equal.
    slowest = rates.min()
    gramian = matrix @ matrix.T / (rates[:, None] + rates - slowest) / slowest
    return np.asarray(np.minimum(one_by_one, np.sqrt(np.abs((rows @ gramian * rows).sum(axis=1)))))


class KickTrains:
    """The most that kicks a `dwell` apart can add to a sum of residuals that fades with `memory`.

    Steps differ in length, and so in what a kick within them adds: each keeps its own allowance.
    """

    def __init__(self, dwell: float, memory: float) -> None:
        self._dwell, self._memory = min(dwell, _LONGEST_DWELL * memory), memory
        # Each step's start and end, and the best train up to its end.
        self._steps: deque[tuple[float, float, Array]] = deque()

    def extend(self, start: float, end: float, kicks: Array) -> Array:
        """Return the bound after one more step, whose own kicks add at most `kicks`."""
        steps, best = self._steps, kicks
        while len(steps) > 1 and steps[1][0] <= end - self._dwell:
            steps.popleft()
        if steps:
            if steps[0][0] <= end - self._dwell:
                best = kicks + self._faded(0, end)
            best = np.maximum(best, self._faded(-1, end))
        steps.append((start, end, best))
        return best

    def _faded(self, index: int, now: float) -> Array:
        _, end, best = self._steps[index]
        return best * math.exp((end - now) / self._memory)
