"""The late-state law on its fixed grid of ticks, with its monitor."""

from __future__ import annotations

from collections import deque

import numpy as np

from ....arrays import Array
from ....certificate.certificate import Certificate
from ....motion.trajectory import Trajectory
from ...monitor import TIME_SLACK, MonitorSettings
from ..tracker import LinearTracker
from .law import LateStateLaw
from .monitor import LateStateMonitor, Tick


class LateStateTracker(LinearTracker):
    """A `Tracker` whose ticks are whole periods apart, and which sends a command at each."""

    def __init__(self, certificate: Certificate, settings: MonitorSettings) -> None:
        super().__init__(certificate)
        self.monitor = LateStateMonitor(certificate, settings)
        self._law = LateStateLaw(certificate)
        self._unreviewed: deque[Tick] = deque()

    def prepare(self) -> None:
        self.monitor.prepare()

    def reset(self) -> None:
        self._law = LateStateLaw(self._certificate)
        self.monitor.forget_motion()

    def start(
        self, reference: Trajectory, now: float, stamp: float, state: Array, rested: bool
    ) -> None:
        # The stop is zero, which is the loop's rest only if Q x2 is.
        held = self._certificate.Q @ reference.states[0]
        if rested or not (self._problem.measured_states or held.any()):
            measured = self._law.measured_error(reference, stamp, state)
            self.monitor.start(self._law.error(reference, now, measured))

    def steps(self, last: float | None, now: float) -> list[float]:
        self._unreviewed.clear()
        if last is None:
            return [now]
        period, gap = self._problem.timing.period, now - last
        missed = round(gap / period) - 1
        off_grid = missed < 0 or abs(gap - (missed + 1) * period) > TIME_SLACK
        if off_grid or missed * period > self._problem.timing.max_latency:
            self.monitor.fail(last, "rate", f"two ticks were {gap:.3g} s apart, not {period:.3g} s")
            return [now]
        # A tick that was missed counts as one whose command is overtaken at once.
        return [now - count * period for count in range(missed, -1, -1)]

    def command(self, reference: Trajectory, now: float, stamp: float, state: Array) -> Array:
        measured = self._law.measured_error(reference, stamp, state)
        error, command, wanted = self._law.step(reference, now, measured)
        self._unreviewed.append(Tick(now, stamp, state, error, command, float(wanted)))
        return command

    def stopped(self, now: float) -> None:
        self._law.sent(now, np.zeros(self._problem.plant.inputs))
        self._unreviewed.clear()

    def review(self, reference: Trajectory, sent_at: float) -> bool:
        if not self._unreviewed:
            return False
        tick, timing, gains = self._unreviewed.popleft(), self._problem.timing, self._certificate
        self.monitor.check(tick, sent_at, skipped=bool(self._unreviewed))
        self.monitor.check_reference(tick.time, reference)
        resting = tick.time > reference.end_time + timing.period + 2 * timing.max_latency
        if resting and not self.monitor.certified:
            self.monitor.settle(tick, gains.R @ self._law.smoothed, gains.Q @ reference.states[-1])
        return True
