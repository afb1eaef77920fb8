"""What the simulated plant suffers, which need not be what was certified."""

from __future__ import annotations

from dataclasses import dataclass

from ..arrays import Array
from ..certificate.problem import Bounded, Impulse, Sensing

PUSH_SIGNALS = ("constant", "sinusoid", "random")
KICK_SIGNALS = ("constant", "random")


@dataclass(frozen=True, eq=False, kw_only=True)
class Push:
    """A bounded disturbance at its limit. A random one changes `frequency` times a second."""

    limit: Bounded
    signal: str = "constant"
    frequency: float = 0.5
    direction: Array | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Kicks:
    """Impulses at their limit, from `first` (s) on, a dwell apart or, if random, up to two."""

    limit: Impulse
    signal: str = "constant"
    first: float | None = None
    direction: Array | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Conditions:
    """`latency` (s) is constant or, with `jitter`, the most; None is the declared limit.

    `worst_case` puts the certificate's witness in place of all the rest.
    """

    seed: int = 0
    push: Push | None = None
    kicks: Kicks | None = None
    initial_error: Array | None = None
    latency: float | None = None
    jitter: bool = False
    noise: Sensing | None = None
    worst_case: bool = False
    # Multiplies a wheeled base's errors of motion.
    error_scale: float = 1.0
