"""The array type, and the one check that every matrix and limit passes on its way in."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Array = NDArray[Any]


def frozen(values: Any) -> Array:
    """Return a read-only float copy."""
    array = np.array(values, dtype=float)
    array.setflags(write=False)
    return array


def as_matrix(name: str, values: Any, rows: int | None = None, columns: int | None = None) -> Array:
    """Return `values` as a finite, read-only matrix of the given size (None: any)."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        matrix = frozen(values)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be a list of equally long rows of real numbers", "wrong_shape"
        ) from None
    if matrix.ndim != 2 or matrix.size == 0:
        raise InputError(
            f"{name} must be a list of rows, such as [[1, 0], [0, 1]]; its shape is {matrix.shape}",
            "wrong_shape",
        )
    wanted = (rows or matrix.shape[0], columns or matrix.shape[1])
    if matrix.shape != wanted:
        raise InputError(
            f"{name} is {matrix.shape[0]} x {matrix.shape[1]}, "
            f"but must be {wanted[0]} x {wanted[1]}",
            "wrong_shape",
        )
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise InputError(
            f"{name} has a NaN or an infinity in row {row + 1}, column {column + 1}", "not_finite"
        )
    return matrix


def as_limit(name: str, value: Any, *, positive: bool = False) -> float:
    """Return `value` as a finite float that is at least zero, or above it if `positive`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not math.isfinite(number):
        raise InputError(f"{name} is a NaN or an infinity; give a finite number", "not_finite")
    if number < 0 or (positive and number == 0):
        raise InputError(f"{name} must be {'above' if positive else 'at least'} 0, not {number:g}")
    return number


def norm(matrix: Any) -> float:
    """Return the induced 2-norm of a matrix, or the length of a vector."""
    if np.ndim(matrix) < 2 or not np.size(matrix):
        return float(np.linalg.norm(matrix))
    return float(np.linalg.svd(matrix, compute_uv=False)[0])


def round_down(value: float) -> float:
    """Round a positive number down to three figures."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{math.floor(value / unit) * unit:.3g}")


def cross(first: Array, second: Array) -> Array:
    """Return the cross product of vectors in the plane, which lie along the last axis."""
    return np.asarray(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])
