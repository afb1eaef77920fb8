"""The instants that the runs of a batch share, at which anything may happen to any of them."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..robot import LOOKS_PER_TICK
from ..sensors import OLDEST

_LONGEST_LATENCY = 100  # periods; every command on its way is kept


class Instants:
    """Each period has `per_tick` of them, the first at its tick. They are counted from time 0.

    Latency `i` measures `ages[i]` instants before a tick, and acts `delays[i]` after it. The
    shortest latency is 0, and the longest exactly `latency` (s), split in several ways.
    """

    def __init__(self, period: float, latency: float) -> None:
        most = latency / period
        if most > _LONGEST_LATENCY:
            raise InputError(
                f"a batch takes a latency of up to {_LONGEST_LATENCY} periods, not {most:.3g}",
                "too_long",
            )
        half, oldest = min(most / 2, OLDEST), min(most, OLDEST)
        splits = [(0, 0), (0, most / 2), (0, most), (half, most - half), (oldest, most - oldest)]
        moments = np.array(splits) * [-1, 1]
        phases = np.append(np.arange(LOOKS_PER_TICK) / LOOKS_PER_TICK, moments % 1)
        self._phases, self._period = np.unique(phases.round(12) % 1), period
        self.per_tick = len(self._phases)
        self.steps = np.diff(self._phases, append=1.0) * period
        nearby = np.arange(-self.per_tick, self.per_tick * (int(most) + 2))
        nearest = np.abs(self.times(nearby) - period * moments[..., None]).argmin(axis=2)
        self.ages, self.delays = (nearby[nearest] * [-1, 1]).T

    def times(self, instants: Array) -> Array:
        ticks, within = np.divmod(instants, self.per_tick)
        return np.asarray((ticks + self._phases[within]) * self._period)
