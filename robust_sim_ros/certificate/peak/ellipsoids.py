"""Ellipsoids that enclose what an input can do. A matrix E stands for the set {E b : ‖b‖ ≤ 1}."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import expm

from ...arrays import Array
from .timeline import compress, gramian_root

_PIECES = 4


def outer_sum(*parts: Array) -> Array:
    """Enclose the sums of one point from each part.

    Σ ‖cᵀ Ei‖ ≤ √(Σ ‖cᵀ Ei‖² / si) for any shares si that sum to 1, by Cauchy-Schwarz.
    """
    sizes = np.array([np.linalg.norm(part) for part in parts])
    if not sizes.any():
        return parts[0][:, :1]
    shares = sizes / sizes.sum()
    return compress(*(part / math.sqrt(s) for part, s in zip(parts, shares, strict=True) if s))


def pushed(A: Array, E: Array, duration: float) -> Array:
    """Enclose ∫ exp(A s) E d(s) ds over `duration` (s), for ‖d‖ ≤ 1, by Cauchy-Schwarz."""
    return math.sqrt(duration) * gramian_root(A, E, duration)


def kicked(A: Array, E: Array, duration: float) -> tuple[Array, Array]:
    """Return two parts whose sum encloses exp(A s) E for each s up to `duration` (s).

    On that stretch ‖g‖ ≤ rms(g) + duration × rms(dg/ds) / √3.
    """
    if not duration:
        return E, 0 * E
    return pushed(A, E, duration) / duration, pushed(A, A @ E, duration) / math.sqrt(3)


def accumulated(left: Array, A: Array, E: Array, duration: float) -> Array:
    """Enclose `left` ∫ exp(A s) E d(s) ds over `duration` (s), for ‖d‖ ≤ 1."""
    piece = pushed(A, E, duration / _PIECES)
    return outer_sum(*(rows @ piece for rows in _carried(left, A, duration)))


def averaged(left: Array, A: Array, E: Array, duration: float) -> Array:
    """Enclose the mean of `accumulated` from 0 to any time up to `duration` (s).

    In that mean, the part of the integral at s has a weight of at most 1 - s / duration.
    """
    piece, carried = pushed(A, E, duration / _PIECES), _carried(left, A, duration)
    return outer_sum(*(rows @ piece * (1 - i / _PIECES) for i, rows in enumerate(carried)))


def swept(left: Array, A: Array, E: Array, duration: float, *others: Array) -> Array:
    """Enclose `left` exp(A s) E for each s up to `duration` (s), and the same of any `others`."""
    carried, pieces = _carried(left, A, duration), []
    for matrix in (E, *others):
        value, slope = kicked(A, matrix, duration / _PIECES)
        pieces += [outer_sum(rows @ value, rows @ slope) for rows in carried]
    if len(left) == 1:
        return np.array([[max(map(np.linalg.norm, pieces))]])
    whole = outer_sum(*pieces)
    if not whole.any():
        return whole
    # The sum holds every piece, and still does when it is shrunk until one of them touches it.
    shape = compress(whole, 1e-6 * np.diag(np.linalg.norm(whole, axis=1)))
    inverse = np.linalg.pinv(shape, 1e-14)
    return np.asarray(shape * max(np.linalg.norm(inverse @ piece, 2) for piece in pieces))


def _carried(left: Array, A: Array, duration: float) -> list[Array]:
    flow, rows = expm(A * (duration / _PIECES)), [left]
    for _ in range(_PIECES - 1):
        rows.append(rows[-1] @ flow)
    return rows
