"""The true worst error of the continuous loop.

It is the error that an admissible piecewise-constant input reaches, so no sound bound is below
it. Cells are 1/50 of the fastest living mode's time scale, which leaves it about 1e-4 short.
"""

from __future__ import annotations

import math

import numpy as np

from .linear import best_spaced, hold, unit
from .plants import Case

_LIFETIMES = 18.0
_CELL = 0.02
_STARTS = {1: 1, 2: 40, 3: 120}


def true_worst_error(case: Case, P: np.ndarray, R: np.ndarray) -> float:
    """Return sup ‖C e‖ over time, u2, d and kicks, from e(0) = 0 and with x2 unlimited."""
    _, B, C = case.plant
    drives = [case.max_input * (B @ R - P @ case.abstraction[1])]
    drives.append(case.bounded.limit * case.bounded.matrix)
    _, over_cells = _responses(case, _LIFETIMES * case.time_constant)
    cells = [over_cells @ drive for drive in drives if drive.any()]
    kicks, gap = _kick_responses(case)

    def farthest_along(direction: np.ndarray) -> np.ndarray:
        point = np.zeros(len(C))
        spaced = kicks[best_spaced(np.linalg.norm(direction @ kicks, axis=1), gap)]
        for response in (*cells, spaced):
            point += np.einsum("tij,tj->i", response, unit(direction @ response))
        return point

    def climb(point: np.ndarray) -> float:
        for _ in range(100):
            previous, point = point, farthest_along(unit(point))
            if np.linalg.norm(point) <= np.linalg.norm(previous) * (1 + 1e-7):
                break
        return float(np.linalg.norm(point))

    directions = unit(np.random.default_rng(0).normal(size=(_STARTS[len(C)], len(C))))
    points = sorted(map(farthest_along, directions), key=np.linalg.norm)
    return max(map(climb, points[-6:]))


def _responses(case: Case, horizon: float) -> tuple[np.ndarray, np.ndarray]:
    """Return C exp(A t) at the start of each cell of [0, horizon), and its integral over it."""
    A, latest = case.closed_loop, case.plant[2]
    poles = np.linalg.eigvals(A)
    deaths = np.minimum(_LIFETIMES / -poles.real, horizon)
    at_starts, over_cells, start = [], [], 0.0
    for end in np.unique(deaths):
        count = math.ceil((end - start) * np.abs(poles[deaths >= end]).max() / _CELL)
        step, integral = hold(A, np.eye(len(A)), (end - start) / count)
        samples = _powers(latest, step, count + 1)
        at_starts.append(samples[:-1])
        over_cells.append(samples[:-1] @ integral)
        latest, start = samples[-1], end
    return np.concatenate(at_starts), np.concatenate(over_cells)


def _powers(first: np.ndarray, step: np.ndarray, count: int) -> np.ndarray:
    samples = first[None]
    while len(samples) < count:
        samples, step = np.concatenate([samples, samples @ step]), step @ step
    return samples[:count]


def _kick_responses(case: Case) -> tuple[np.ndarray, int]:
    """Return the output of a kick at each age, and how many ages make exactly one dwell."""
    kick = case.kicks.limit * case.kicks.matrix
    if not kick.any():
        return (case.plant[2] @ kick)[None], 1
    horizon = _LIFETIMES * case.time_constant
    dwell = min(case.dwell, horizon)
    first, _ = _responses(case, dwell)
    later = _powers(kick.T, hold(case.closed_loop, kick, dwell)[0].T, math.ceil(horizon / dwell))
    return np.concatenate([first @ jump.T for jump in later]), len(first)
