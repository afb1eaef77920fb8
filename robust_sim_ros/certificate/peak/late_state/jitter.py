"""Jitter, as two perturbations of the nominal loop that a small-gain argument closes.

The command in force may belong to another tick than the nominal one, which is a *step* away, and
its K e was sampled early or late, which is a *misreading*. Both are signals of the loop they
perturb. Pairs of sizes are in that order.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....errors import CertificationError
from ..sources import Mix, Signal, Source, peak
from ..timeline import worse_at_each_step
from .drift import Drift
from .lifting import Effect, Lifting


class Stir(NamedTuple):
    """Perturbations as sources of the nominal loop, and their two peak sizes."""

    mix: Mix
    peaks: Array


class Jitter:
    """`steps` are v_k - v_(k-j) for j up to the slip, and `misread` is the drift of K e.

    `unforeseen` is how a command that the estimator does not expect enters z.
    """

    def __init__(
        self, lifting: Lifting, steps: list[Signal], misread: Drift, unforeseen: Array
    ) -> None:
        self.lifting, self.steps, self.misread = lifting, steps, misread
        jitter = lifting.jitter
        always = [lifting.pushed(unforeseen, 0.0, lifting.period)]
        # Where the windows overlap, u1 may be off at every instant, but never by more than a step.
        self.effects = [always, list(always)]
        if lifting.slip == 1:
            early_or_late = (jitter, 2 * jitter), (2 * jitter, 3 * jitter)
            self.effects[0] = [lifting.pushed(unforeseen, *window) for window in early_or_late]
        if (on_estimate := unforeseen - lifting.B).any():
            # The estimator is told of each misreading, but at the nominal time.
            self.effects[1].append(lifting.pushed(on_estimate, 0.0, lifting.period))
        self.sources = [
            _step_source(lifting, self.effects[0]),
            Source("timing", list(map(lifting.summed, self.effects[1])), lifting.edges),
        ]
        self._gains = self.gains(lambda source, signal: peak([(1.0, source)], signal))
        if not (loop_gain := spectral_radius(self._gains)) < 1:
            raise CertificationError(
                f"jitter feeds back on itself with a gain of {loop_gain:.3g}", "too_slow"
            )

    def sizes(self, measure: Callable[[Signal], float]) -> Array:
        return np.array([max(map(measure, group)) for group in (self.steps, self.misread.signals)])

    def gains(self, measure: Callable[[Source, Signal], float]) -> Array:
        """Return Γ: how much of each perturbation a unit of each brings about."""
        gains = np.column_stack([self.sizes(partial(measure, source)) for source in self.sources])
        gains[1] += self.misread.by_perturbations
        return gains * (1 + self.lifting.round_off)

    def stirred_by(self, mix: Mix, direct: Array) -> Stir:
        """Return the perturbations that `mix` can sustain, when `direct` adds to their sizes."""
        peaks = np.linalg.solve(np.eye(2) - self._gains, self.sizes(partial(peak, mix)) + direct)
        return Stir(list(zip(peaks.tolist(), self.sources, strict=True)), peaks)


def _step_source(lifting: Lifting, effects: list[Effect]) -> Source:
    """A step is early or late, never both, and each period of a cell may choose afresh."""
    if len(effects) == 2 and not lifting.rough:
        return Source("timing", lifting.either(*effects), lifting.edges, combine=worse_at_each_step)
    parts = list(map(lifting.summed, effects))
    return Source("timing", parts, lifting.edges, combine=np.maximum.reduce)


def spectral_radius(gains: Array) -> float:
    (a, b), (c, d) = gains.tolist()
    return float((a + d) / 2 + math.sqrt(((a - d) / 2) ** 2 + b * c))
