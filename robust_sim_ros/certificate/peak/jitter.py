"""Jitter, as two perturbations of the nominal loop that a small-gain argument closes.

The command in force may belong to another tick than the nominal one, which is a *step* away, and
its K e was sampled early or late, which is a *misreading*. Both are signals of the loop they
perturb. Pairs of sizes are in that order.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import CertificationError
from .drift import Drift
from .lifting import Lifting
from .sources import Mix, Signal, Source, peak


class Stir(NamedTuple):
    """Perturbations as sources of the nominal loop, and their two peak sizes."""

    mix: Mix
    peaks: Array


class Jitter:
    """`steps` are v_k - v_(k-j) for j up to the slip, and `misread` is the drift of K e."""

    def __init__(self, lifting: Lifting, steps: list[Signal], misread: Drift) -> None:
        self.lifting, self.steps, self.misread = lifting, steps, misread
        jitter = lifting.jitter
        always = [lifting.pushed(lifting.B, 0.0, lifting.period)]
        # Where the windows overlap, u1 may be off at every instant, but never by more than a step.
        self.effects = [always, always]
        if lifting.slip == 1:
            early_or_late = (jitter, 2 * jitter), (2 * jitter, 3 * jitter)
            self.effects[0] = [lifting.pushed(lifting.B, *window) for window in early_or_late]
        self._sources = [
            Source("timing", list(map(lifting.summed, effects)), lifting.edges, combine=np.maximum)
            for effects in self.effects
        ]
        gains = np.column_stack([self._peaks([(1.0, source)]) for source in self._sources])
        gains[1] += misread.by_perturbations
        self._gains = gains * (1 + lifting.round_off)
        (a, b), (c, d) = self._gains.tolist()
        if not (loop_gain := (a + d) / 2 + math.sqrt(((a - d) / 2) ** 2 + b * c)) < 1:
            raise CertificationError(
                f"jitter feeds back on itself with a gain of {loop_gain:.3g}", "too_slow"
            )

    def _peaks(self, mix: Mix) -> Array:
        signals = self.steps, self.misread.signals
        return np.array([max(peak(mix, signal) for signal in group) for group in signals])

    def stirred_by(self, mix: Mix, direct: Array) -> Stir:
        """Return the perturbations that `mix` can sustain, when `direct` adds to their sizes."""
        peaks = np.linalg.solve(np.eye(2) - self._gains, self._peaks(mix) + direct)
        return Stir(list(zip(peaks.tolist(), self._sources, strict=True)), peaks)
