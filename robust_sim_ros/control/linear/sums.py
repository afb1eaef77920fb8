"""Sums of residuals, in which noise cancels and a lasting push adds up."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .allowances import KickTrains


class Step(NamedTuple):
    """From one state to the next, with an entry or a row for each direction.

    `pushed` is the most that the declared pushes add to the `residual`, `kicks` the same for each
    train of kicks, and `unknown` for timing and round-off. The noise n of the two states adds
    `new_noise` n' - `old_noise` n. The duration is right to within `stamp_share` of itself.
    """

    start: float
    end: float
    residual: Array
    pushed: Array
    kicks: list[Array]
    unknown: Array
    old_noise: Array
    new_noise: Array
    stamp_share: float


class FadingSum:
    """Pushes explain up to `declared` of the `value`, and all else up to `doubt`."""

    def __init__(self, count: int, memory: float, dwells: list[float]) -> None:
        self._memory, self._first = memory, True
        self._trains = [KickTrains(dwell, memory) for dwell in dwells]
        self.value, self.declared, self.doubt, self._unknown = np.zeros((4, count))

    def add(self, step: Step) -> float:
        """Return the share of the earlier sum that is kept."""
        keep = math.exp((step.start - step.end) / self._memory)
        # The last state's noise is in both residuals, so in their sum it nearly cancels.
        noise = step.old_noise - (0.0 if self._first else keep) * step.new_noise
        self._first = False
        self.value = keep * self.value + step.residual
        self.declared = keep * self.declared + step.pushed
        self._unknown = keep * self._unknown + step.unknown + np.linalg.norm(noise, axis=1)
        self.doubt = self._unknown + np.linalg.norm(step.new_noise, axis=1)
        for train, kicks in zip(self._trains, step.kicks, strict=True):
            self.doubt += train.extend(step.start, step.end, kicks)
        return keep
