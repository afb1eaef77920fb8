"""The certificate: a bound, and the controller that it is about."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ..arrays import Array
from .problem import Problem


@dataclass(frozen=True, eq=False, kw_only=True)
class Certificate:
    """‖y1 - y2‖ ≤ `epsilon` at all times under u1 = R u2 + Q x2 + K (x1 - P x2).

    `terms` sum to `epsilon`. M and `decay_rate` belong to the Lyapunov method.
    """

    problem: Problem
    method: str
    ideal: bool
    epsilon: float
    terms: Mapping[str, float]
    P: Array
    Q: Array
    K: Array
    R: Array
    M: Array | None = None
    decay_rate: float | None = None
