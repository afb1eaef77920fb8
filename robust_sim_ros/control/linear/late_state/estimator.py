"""The states that are not measured, from the commands that drive them."""

from __future__ import annotations

from collections import deque

import numpy as np

from ....arrays import Array
from ....certificate.problem import Problem


class LagEstimator:
    """dx/dt = -a x + B u1 for each unmeasured state, taking u1 half the latency after its tick.

    In: u1 (p1) at each tick. Out: the unmeasured states. Both may have a row for each run.
    """

    def __init__(self, problem: Problem, time: float, state: Array, command: Array) -> None:
        self._rates = -np.diag(problem.plant.A)[problem.measured :]
        self._steady = problem.plant.B[problem.measured :] / self._rates[:, None]
        self._delay = problem.timing.max_latency / 2
        self._time, self._state, self._target = time, state, command @ self._steady.T
        self._pending: deque[tuple[float, Array]] = deque()

    def command(self, tick: float, command: Array) -> None:
        # Nobody reads the estimate during a stop, so keep it moving.
        self.state(tick - self._delay)
        self._pending.append((tick + self._delay, command @ self._steady.T))

    def state(self, time: float) -> Array:
        """Times must not go back."""
        while self._pending and self._pending[0][0] <= time:
            switch, target = self._pending.popleft()
            self._advance(switch)
            self._target = target
        self._advance(time)
        return self._state

    def _advance(self, time: float) -> None:
        if time > self._time:
            decay = np.exp(self._rates * (self._time - time))
            self._time, self._state = time, self._target + (self._state - self._target) * decay
