"""The certificate: a bound, and the controller that it is about."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

from ..arrays import Array, frozen
from .problem import Problem

TERMS = ("reference", "disturbance", "timing", "sensing", "initial")
METHODS = ("peak", "lyapunov")


@dataclass(frozen=True, eq=False, kw_only=True)
class Prediction:
    """What a predicting law has besides K and R.

    The interface simulates a model of the plant that follows the reference under `model_gain`.
    K then steers the plant to that model. A command may go out up to `lateness` (s) after its
    tick. An offset is learnt at the rate `rejection` (1/s).
    """

    model_gain: Array
    lateness: float
    rejection: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "model_gain", frozen(self.model_gain))


@dataclass(frozen=True, eq=False, kw_only=True)
class Gains:
    """u1 = R u2 + Q x2 + K (x1 - P x2).

    `smoothing` is the time constant (s) of the filter on u2. The ideal loop has none.
    Without `prediction`, x1 is fed back as it was measured, however late.
    """

    P: Array
    Q: Array
    K: Array
    R: Array
    smoothing: float | None = None
    prediction: Prediction | None = None

    def __post_init__(self) -> None:
        for name in "PQKR":
            object.__setattr__(self, name, frozen(getattr(self, name)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Certificate(Gains):
    """Under these gains, ‖y1 - y2‖ ≤ `epsilon` and ‖u1‖ ≤ `peak_input` at all times.

    `terms` sum to `epsilon`. `witness_error` is what an admissible input does reach. M and
    `decay_rate` belong to the Lyapunov method.
    """

    problem: Problem
    method: str
    epsilon: float
    terms: Mapping[str, float]
    peak_input: float
    witness_error: float | None = None
    M: Array | None = None
    decay_rate: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "terms", MappingProxyType(dict(self.terms)))

    @property
    def ideal(self) -> bool:
        """Whether timing and sensing are left out, so that no real loop is covered."""
        return self.smoothing is None
