"""The commands that were sent, and what a linear system does under them."""

from __future__ import annotations

import math
from bisect import bisect_right

import numpy as np
from scipy.linalg import expm

from ....arrays import Array

# Up to this ‖A t‖, so many terms of the exponential's series are exact to round-off.
_SERIES_REACH, _SERIES_TERMS = 1.0, 19


class Flow:
    """x(t + s) = F(s) x(t) + G(s) u for dx/dt = A x + B u, quickly and for any s."""

    def __init__(self, A: Array, B: Array) -> None:
        self._states, inputs = B.shape
        self._joint = np.vstack([np.hstack([A, B]), np.zeros((inputs, self._states + inputs))])
        self._rate = max(float(np.abs(A).sum(axis=0).max()), 1.0)
        terms = [np.eye(len(self._joint))[: self._states]]
        for order in range(1, _SERIES_TERMS):
            terms.append(terms[-1] @ self._joint / (self._rate * order))
        self._series, self._orders = np.array(terms).transpose(1, 2, 0), np.arange(_SERIES_TERMS)

    def __call__(self, state: Array, command: Array, duration: float) -> Array:
        if duration * self._rate <= _SERIES_REACH:
            flow = self._series @ (duration * self._rate) ** self._orders
        else:
            flow = expm(self._joint * duration)[: self._states]
        return np.asarray(flow @ np.concatenate([state, command]))


class History:
    """Each command is taken to be in force from its time until the next one's."""

    def __init__(self, first: Array) -> None:
        self.times, self.commands = [-math.inf], [first]

    def add(self, time: float, command: Array) -> None:
        self.times.append(max(time, self.times[-1]))
        self.commands.append(command)

    def pop(self) -> Array:
        self.times.pop()
        return self.commands.pop()

    def since(self, time: float) -> list[Array]:
        """Return the commands that are in force at `time` or later."""
        return self.commands[bisect_right(self.times, time) - 1 :]

    def forget(self, time: float) -> None:
        """Drop those that were replaced by `time`."""
        replaced = bisect_right(self.times, time) - 1
        del self.times[:replaced], self.commands[:replaced]
        self.times[0] = -math.inf

    def carry(self, flow: Flow, state: Array, start: float, end: float) -> Array:
        """Return the state at `end` of a system that is in `state` at `start`."""
        index, times = bisect_right(self.times, start) - 1, self.times
        while start < end:
            until = min(times[index + 1], end) if index + 1 < len(times) else end
            if until > start:
                state, start = flow(state, self.commands[index], until - start), until
            index += 1
        return state
