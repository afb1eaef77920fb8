"""The simulated plant as an interface meets it: one state and one command per tick."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..certificate.problem import Problem
from .conditions import Conditions
from .disturbances import seeded_disturbance
from .plant import Plant

# Looks at the plant this often in each period, since the error can peak between ticks.
_LOOKS_PER_TICK = 4


class SimulatedRobot:
    """Ticks are at whole periods from 0. Call `sense`, then `actuate`, once for each."""

    def __init__(self, problem: Problem, state: Array, conditions: Conditions) -> None:
        if conditions.initial_error is not None:
            state = state + conditions.initial_error
        self.plant = Plant(problem.plant, state, seeded_disturbance(problem.plant, conditions))
        self._period = problem.timing.period
        self._ticks = 0
        self._times: list[float] = []
        self._states: list[Array] = []

    @property
    def tick_time(self) -> float:
        """The time of the tick that awaits its command."""
        return self._ticks * self._period

    def sense(self) -> tuple[float, Array]:
        """Return the stamp and the state that this tick's command is computed from."""
        stamp = self.tick_time
        if self.plant.watcher:
            for look in range(_LOOKS_PER_TICK - 1, 0, -1):
                self.plant.advance(stamp - look * self._period / _LOOKS_PER_TICK)
        self.plant.advance(stamp)
        return stamp, self.plant.state

    def actuate(self, command: Array) -> None:
        self.plant.apply(command, self.tick_time)
        self._ticks += 1

    def record(self) -> None:
        """Keep the true path from now on."""
        self.plant.watcher = self._keep
        self._keep(self.plant.time, self.plant.state)

    def path(self) -> tuple[Array, Array]:
        """Return the recorded times, and y1 at each."""
        return np.array(self._times), np.array(self._states) @ self.plant.system.C.T

    def _keep(self, time: float, state: Array) -> None:
        self._times.append(time)
        self._states.append(state)
