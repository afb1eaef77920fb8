"""Whether one slowly changing offset can explain the residuals."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ...arrays import Array
from ...certificate.problem import Problem
from ...certificate.systems import discretise
from .sums import FadingSum, Step

# The long memory (s) averages out more noise, and the short one follows quicker swings.
_MEMORIES = (0.5, 0.12)


class SlowOffset:
    """Keeps, for each direction, the interval in which the part of the offset along it must lie.

    Each sum of residuals narrows the interval, and time widens it at the declared rate. So it is
    empty only if the push has changed by more than the offset and the bounded push together can.
    """

    def __init__(self, problem: Problem, seen: Array, dwells: list[float]) -> None:
        assert problem.offset
        self._plant, self._offset, self._seen = problem.plant, problem.offset, seen
        self._measured, self._dwells = problem.measured, dwells
        self._rates = -np.diag(problem.plant.A)[problem.measured :]
        # Where a constant offset leaves the unmeasured states, which are never corrected.
        self._settled = self._offset.matrix[problem.measured :] / self._rates[:, None]
        usual = self._effect(problem.timing.period)[0]
        self._axes = usual / np.linalg.norm(usual, axis=1, keepdims=True).clip(1e-300)
        self._gains = lru_cache(32)(self._gains_over)
        self.reset()

    def reset(self) -> None:
        count, largest = len(self._seen), self._offset.max
        self._sums = [FadingSum(count, memory, self._dwells) for memory in _MEMORIES]
        # For each sum: what a unit offset adds, the same without signs, and what its drift adds.
        self._totals = np.zeros((len(_MEMORIES), 3, count))
        self._low, self._high = np.full(count, -largest), np.full(count, largest)
        self._unsettled = 2 * largest * np.linalg.norm(self._settled, axis=1)

    def _effect(self, duration: float) -> tuple[Array, Array]:
        """Return what a constant offset adds to a residual, and what the unmeasured states add."""
        measured = self._measured
        flow, forced = discretise(self._plant.A, self._offset.matrix, duration)
        hidden = self._seen @ flow[:measured, measured:]
        return self._seen @ forced[:measured] + hidden @ self._settled, hidden

    def _gains_over(self, duration: float) -> tuple[Array, Array, Array]:
        effect, hidden = self._effect(duration)
        along = (effect * self._axes).sum(axis=1)
        across = np.linalg.norm(effect - along[:, None] * self._axes, axis=1) * self._offset.max
        trailing = np.linalg.norm(self._settled, axis=1) * self._offset.rate / self._rates
        return along, across + np.abs(hidden) @ trailing, np.abs(hidden)

    def excess(self, step: Step, unit_reach: Array) -> float:
        """Return by how much the push has proved to change too fast, in the offset's unit.

        `step.pushed` leaves the offset out. `unit_reach` is the most that one of size 1 adds.
        """
        duration, rate, largest = step.end - step.start, self._offset.rate, self._offset.max
        along, other, hidden = self._gains(round(duration, 9))
        change = rate * duration
        # The change within the step counts both directly, and through the unmeasured states.
        other = other + change * (unit_reach + hidden @ np.linalg.norm(self._settled, axis=1))
        other += hidden @ self._unsettled + step.stamp_share * largest * unit_reach
        self._unsettled = self._unsettled * np.exp(-self._rates * duration)
        low, high = np.full(len(along), -math.inf), np.full(len(along), math.inf)
        for total, (gain, weight, drift) in zip(self._sums, self._totals, strict=True):
            keep = total.add(step)
            drift[:] = keep * (drift + change * weight) + other
            gain[:], weight[:] = keep * gain + along, keep * weight + np.abs(along)
            telling = gain > 1e-12
            scale = np.where(telling, gain, 1.0)
            spread = np.where(telling, (total.declared + total.doubt + drift) / scale, math.inf)
            low = np.maximum(low, total.value / scale - spread)
            high = np.minimum(high, total.value / scale + spread)
        self._low = np.maximum(self._low - change, low).clip(min=-largest)
        self._high = np.minimum(self._high + change, high).clip(max=largest)
        gaps = self._low - self._high
        # Go on from what is known now, so that a single jump does not alarm for ever.
        self._low = np.where(gaps > 0, low.clip(-largest, largest), self._low)
        self._high = np.where(gaps > 0, high.clip(-largest, largest), self._high)
        return max(float(gaps.max()), 0.0)
