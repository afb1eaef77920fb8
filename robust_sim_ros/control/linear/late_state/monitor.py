"""What the late-state proof assumes of latency and of the start, and when it holds again."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ....arrays import Array, norm
from ....certificate.certificate import Certificate
from ....certificate.peak.late_state.settling import Settling
from ...monitor import TIME_SLACK, MonitorSettings, Reading
from ..monitor import LinearMonitor
from ..residuals import hidden_doubt


class Tick(NamedTuple):
    """What the law saw and gave. `command` is as sent, and `wanted` its norm before any limit."""

    time: float
    stamp: float
    state: Array
    error: Array
    command: Array
    wanted: float


class LateStateMonitor(LinearMonitor):
    def __init__(self, certificate: Certificate, settings: MonitorSettings) -> None:
        super().__init__(certificate, settings)
        timing = certificate.problem.timing
        self._settling: Settling | None = None
        self._recent: deque[float] = deque(maxlen=math.ceil(timing.max_latency / timing.period) + 2)

    def prepare(self) -> Settling:
        self._settling = self._settling or Settling(self._certificate)
        return self._settling

    def forget_motion(self) -> None:
        super().forget_motion()
        self._recent.clear()

    def check(self, tick: Tick, sent_at: float, skipped: bool) -> None:
        """Check a tick whose command went out at `sent_at`, or was `skipped` for a later one."""
        timing, now = self._problem.timing, tick.time
        latency = sent_at - tick.stamp + timing.actuator_delay
        self.readings["state_age"] = Reading(now - tick.stamp, self.timeout)
        self.readings["latency"] = Reading(latency, timing.max_latency)
        self.readings["rate"] = Reading(sent_at - now, timing.max_latency)
        if late := latency > timing.max_latency + TIME_SLACK:
            cause = "a tick was missed, so " if skipped else ""
            reason = f"{cause}the latency is {latency:.3g} s; its limit is {timing.max_latency:g} s"
            if not skipped and now - tick.stamp > timing.max_latency:
                reason += f". The state is {now - tick.stamp:.3g} s old: check its rate and clocks"
            self.fail(now, "rate" if skipped else "latency", reason)
        window = None if late else (now, max(tick.stamp + timing.max_latency, now))
        self.check_motion(now, tick.stamp, tick.state, tick.command, window)
        self.check_command(now, tick.wanted)
        self.check_tube(now, norm(self._problem.plant.C @ tick.error))

    def settle(self, tick: Tick, feedforward: Array, held: Array) -> None:
        """Count a tick with the reference at rest towards being certified. `held` is Q x2."""
        self._recent.append(norm(tick.command - held))
        if len(self._recent) != self._recent.maxlen or self._certificate.ideal:
            return
        if any(time == tick.time for time, _ in self.broken.values()):
            return
        hidden = np.eye(len(tick.error))[:, self._problem.measured :]
        doubt = hidden_doubt(self._problem, self._residuals.largest_command)
        doubts = [self._noise, hidden * norm(doubt)]
        wait = self.prepare().time(tick.error, doubts, feedforward, max(self._recent))
        self.ready_at = min(self.ready_at, tick.time + wait)
        if tick.time >= self.ready_at:
            if self.readings["tube"].value > self._error_limit:
                self.fail(tick.time, "tube", "the error has had time to settle, and is past ε")
            else:
                self.certify()
                self._recent.clear()
