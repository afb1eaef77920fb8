"""The three computations that the ideal and the sampled worst cases share."""

from __future__ import annotations

import numpy as np
from scipy.linalg import expm, matrix_balance


def hold(A: np.ndarray, B: np.ndarray, duration: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the exact maps from the state, and from a constant input, to the later state."""
    states, inputs = B.shape
    joint = np.block([[A, B], [np.zeros((inputs, states + inputs))]])
    balanced, (scales, _) = matrix_balance(joint * duration, permute=False, separate=True)
    step = scales[:, None] * expm(balanced) / scales
    return step[:states, :states], step[:states, states:]


def unit(vectors: np.ndarray) -> np.ndarray:
    """Normalise along the last axis, leaving zero vectors at zero."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 1e-150, lengths, np.inf)


def best_spaced(gains: np.ndarray, gap: int) -> list[int]:
    """Return the indices, at least `gap` apart, whose non-negative gains have the largest sum."""
    best = np.zeros(gap + len(gains))  # best[gap + i] uses indices up to i
    for start in range(0, len(gains), gap):
        block = gains[start : start + gap]
        taken = np.maximum.accumulate(block + best[start : start + len(block)])
        best[start + gap : start + gap + len(block)] = np.maximum(taken, best[start + gap - 1])
    chosen, last = [], len(gains) - 1
    while last >= 0 and best[gap + last] > 0:
        chosen.append(int(np.searchsorted(best, best[gap + last])) - gap)
        last = chosen[-1] - gap
    return chosen
