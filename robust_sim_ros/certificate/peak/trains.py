"""The most that a train of kicks can add, when they are at least a dwell apart."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array

_MAX_BINS_PER_DWELL = 4096


def best_train(envelope: Array, edges: Array, dwell: float) -> Array:
    """Bound Σ g(t_i) over times at least `dwell` apart, where g ≤ `envelope[i]` in cell i.

    The sum V over the kicks from time t on obeys V(t) = max over s ≥ t of g(s) + V(s + dwell),
    which is solved backwards on bins. `edges` and `dwell` are in seconds, and the result has the
    unit of g. Each column of `envelope` is a problem of its own. Cells never get narrower. Proof:
    "The ideal loop".
    """
    if dwell >= edges[-1]:
        return np.asarray(envelope.max(axis=0))
    widths = np.diff(edges)
    blocks = math.ceil(edges[np.argmax(np.append(widths, math.inf) >= dwell / 2)] / dwell)
    later = _one_kick_per_window(envelope, edges, blocks * dwell, dwell)[None]
    if not blocks:
        return np.asarray(later[0])

    def cell_at(times: Array) -> np.ndarray:
        return np.minimum(np.searchsorted(edges, times, side="right") - 1, len(widths) - 1)

    # Each block is one dwell long, so a kick in a bin rules out the next block up to that bin.
    ratios = np.clip(dwell / widths[cell_at(dwell * np.arange(blocks))], 1, _MAX_BINS_PER_DWELL)
    bins = np.exp2(np.ceil(np.log2(ratios))).astype(int)
    cells = cell_at(dwell * np.concatenate([[0.0], np.cumsum(np.repeat(1 / bins, bins))]))
    gains = np.maximum(np.maximum.reduceat(envelope, cells)[:-1], envelope[cells[1:]])
    for block in reversed(np.split(gains, np.cumsum(bins)[:-1])):
        with_kick = block + later[np.arange(len(block)) * len(later) // len(block)]
        later = np.maximum(np.maximum.accumulate(with_kick[::-1])[::-1], later[0])
    return np.asarray(later[0])


def _one_kick_per_window(envelope: Array, edges: Array, start: float, dwell: float) -> Array:
    """A window's best is at most the envelope where it opens, plus every rise within it."""
    opened = np.ceil(np.maximum(edges - start, 0) / dwell)
    rises = np.maximum(np.diff(envelope, axis=0)[edges[1:-1] >= start], 0)
    return np.asarray(np.diff(opened) @ envelope + rises.sum(axis=0))
