"""Jitter, as two extra inputs of the nominal loop, which a small-gain argument bounds.

The *switching error* arises when a command comes into force early or late, so that another tick's
command acts. The *sampling error* arises when the state is measured early or late. Both are signals
of the loop that they drive. Every pair in this package is in that order.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....errors import CertificationError
from ..sources import Signal, Source, WeightedSources, peak
from ..timeline import worse_at_each_step
from .drift import Drift
from .lifting import InputEffect, Lifting


class JitterInputs(NamedTuple):
    """The two extra inputs by which a jittered loop differs from the nominal one, and their bounds.

        real u1 = nominal u1 + switching error + sampling error

    `peaks` is (S, D), the largest norm of each, in the lifting's unit of command. `sources` is
    their effect on the nominal loop. Proof: "Feeding back a late state".
    """

    sources: WeightedSources
    peaks: Array


class Jitter:
    """The small-gain bound on the switching error S and the sampling error D.

        S = max ‖v_k - v_(k-j)‖ for j ≤ J,    D = max ‖K (e(s_k) - e(τ_k))‖
        (S, D) ≤ b + Γ (S, D)

    S and D are in the lifting's unit of command, and Γ has no unit. If its spectral radius is not
    under 1, the loop is refused. `command_changes` are the signals v_k - v_(k-j), and
    `sampling_drift` is the drift of K e over L/2. `unexpected_entry` is how a command that the
    estimator does not expect enters z. Proof: "Feeding back a late state".
    """

    def __init__(
        self,
        lifting: Lifting,
        command_changes: list[Signal],
        sampling_drift: Drift,
        unexpected_entry: Array,
    ) -> None:
        self.lifting = lifting
        self.command_changes, self.sampling_drift = command_changes, sampling_drift
        jitter = lifting.jitter
        always = [lifting.input_response(unexpected_entry, 0.0, lifting.period)]
        # Where the windows overlap, u1 may be off at every instant, but never by more than S.
        self.effects = [always, list(always)]
        if lifting.max_tick_offset == 1:
            early_or_late = (jitter, 2 * jitter), (2 * jitter, 3 * jitter)
            self.effects[0] = [
                lifting.input_response(unexpected_entry, *window) for window in early_or_late
            ]
        if (on_estimate := unexpected_entry - lifting.B).any():
            # The estimator is told of each sampling error, but at the nominal time.
            self.effects[1].append(lifting.input_response(on_estimate, 0.0, lifting.period))
        self.sources = [
            _switching_source(lifting, self.effects[0]),
            Source("timing", list(map(lifting.summed, self.effects[1])), lifting.edges),
        ]
        self._gains = self.gains(lambda source, signal: peak([(1.0, source)], signal))
        if not (loop_gain := spectral_radius(self._gains)) < 1:
            raise CertificationError(
                f"jitter feeds back on itself with a gain of {loop_gain:.3g}", "too_slow"
            )

    def sizes(self, measure: Callable[[Signal], float]) -> Array:
        """Return (S, D), given the `measure` of each signal that they are made of."""
        groups = self.command_changes, self.sampling_drift.signals
        return np.array([max(map(measure, group)) for group in groups])

    def gains(self, measure: Callable[[Source, Signal], float]) -> Array:
        """Return Γ (2 x 2): how much of each jitter input a unit of each brings about."""
        gains = np.column_stack([self.sizes(partial(measure, source)) for source in self.sources])
        gains[1] += self.sampling_drift.by_jitter
        return gains * (1 + self.lifting.round_off)

    def inputs_from(self, causes: WeightedSources, direct: Array) -> JitterInputs:
        """Return the jitter inputs that `causes` can sustain: (S, D) = (I - Γ)⁻¹ b.

        b is what `causes` add to (S, D) through the loop, plus `direct`.
        """
        peaks = np.linalg.solve(np.eye(2) - self._gains, self.sizes(partial(peak, causes)) + direct)
        return JitterInputs(list(zip(peaks.tolist(), self.sources, strict=True)), peaks)


def _switching_source(lifting: Lifting, effects: list[InputEffect]) -> Source:
    """A switch is early or late, never both, and each period of a cell may choose afresh."""
    if len(effects) == 2 and not lifting.approximate:
        parts = lifting.worse_of(*effects)
        return Source("timing", parts, lifting.edges, combine=worse_at_each_step)
    parts = list(map(lifting.summed, effects))
    return Source("timing", parts, lifting.edges, combine=np.maximum.reduce)


def spectral_radius(gains: Array) -> float:
    """Return the larger eigenvalue of a 2 x 2 matrix with no negative entry."""
    (a, b), (c, d) = gains.tolist()
    return float((a + d) / 2 + math.sqrt(((a - d) / 2) ** 2 + b * c))
