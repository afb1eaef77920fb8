"""Checks each assumption of the certificate by name, and decides when the guarantee holds."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, norm
from ..certificate.certificate import Certificate
from ..certificate.peak.late_state.settling import Settling
from ..motion.trajectory import Trajectory
from .linear.diagnosis import Diagnosis
from .linear.residuals import Residuals, hidden_doubt

ACTIONS = ("brake", "report")
# A wall-clock time, as a float, is only this good (s).
TIME_SLACK = 1e-6
# The motion goes on being searched for a plainer cause for this long (s) after a disturbance alarm.
_DIAGNOSIS_TIME = 1.0


@dataclass(frozen=True, kw_only=True)
class MonitorSettings:
    """`timeout` is the state's age (s) at which the stop is commanded."""

    action: str = "brake"
    timeout: float | None = None


class Alarm(NamedTuple):
    code: str
    reason: str


class Reading(NamedTuple):
    value: float
    limit: float


class Tick(NamedTuple):
    """What the law saw and gave. `command` is as sent, and `wanted` its norm before any limit."""

    time: float
    stamp: float
    state: Array
    error: Array
    command: Array
    wanted: float


class Monitor:
    """`alarm` is the first assumption that broke since the state was last `certified`."""

    def __init__(self, certificate: Certificate, settings: MonitorSettings) -> None:
        problem, timing = certificate.problem, certificate.problem.timing
        self._certificate, self._problem = certificate, problem
        self.timeout = settings.timeout or max(0.25, 3 * (timing.period + timing.max_latency))
        self.certified = False
        self.alarm: Alarm | None = None
        self.broken: dict[str, tuple[float, str]] = {}
        self.readings: dict[str, Reading] = {}
        self.ready_at = math.inf
        self._command_limit = problem.max_command or certificate.peak_input
        self._settling: Settling | None = None
        self._residuals = Residuals(problem)
        if math.isfinite(self._command_limit):
            self._residuals.largest_command = self._command_limit
        self._recent: deque[float] = deque(maxlen=math.ceil(timing.max_latency / timing.period) + 2)
        sensing = problem.sensing
        self._noise = np.zeros((problem.plant.states, 1))
        if sensing:
            self._noise = (
                np.eye(problem.plant.states, problem.measured) @ sensing.matrix * sensing.max
            )
        self.error_limit = certificate.epsilon + problem.output_noise + 1e-9
        # The robot's heading (rad), by which a diagnosis tells forwards from sideways.
        self.yaw = 0.0
        self._diagnosis = Diagnosis(problem)
        self._alarm_time = -math.inf

    def prepare(self) -> Settling:
        """Do the slow part, which a node should not leave until a fault."""
        self._settling = self._settling or Settling(self._certificate)
        return self._settling

    def fail(self, now: float, code: str, reason: str) -> None:
        """Note a broken assumption."""
        self.certified, self.ready_at = False, math.inf
        if self.alarm is None:
            self.alarm, self._alarm_time = Alarm(code, reason), now
        self.broken[code] = now, reason
        if code not in ("tube", "saturation", "disturbance", "impulse_dwell"):
            self.forget_motion()

    def forget_motion(self) -> None:
        """Call this when the commands in force are no longer known."""
        self._residuals.reset()
        self._recent.clear()

    def restart(self) -> None:
        """Claim nothing and blame nothing, as before the first state."""
        self.certified, self.alarm, self.ready_at = False, None, math.inf
        self.broken.clear()
        self.readings.clear()
        self.forget_motion()

    def start(self, error: Array) -> bool:
        """Certify a loop at rest if its first error is within what the certificate assumes."""
        noise = np.linalg.lstsq(self._noise, error, rcond=None)[0]
        left = norm(error - self._noise @ noise / max(norm(noise), 1.0))
        self.certified = min(left, norm(error)) <= self._problem.initial_error + 1e-9
        return self.certified

    def check(self, tick: Tick, sent_at: float, skipped: bool) -> None:
        """Check a tick whose command went out at `sent_at`, or was `skipped` for a later one."""
        timing, now = self._problem.timing, tick.time
        # Outside the certificate, nothing keeps a command under peak_input.
        self._residuals.largest_command = max(self._residuals.largest_command, norm(tick.command))
        latency = sent_at - tick.stamp + timing.actuator_delay
        error = norm(self._problem.plant.C @ tick.error)
        self.readings["state_age"] = Reading(now - tick.stamp, self.timeout)
        self.readings["latency"] = Reading(latency, timing.max_latency)
        self.readings["rate"] = Reading(sent_at - now, timing.max_latency)
        self.readings["saturation"] = Reading(tick.wanted, self._command_limit)
        self.readings["tube"] = Reading(error, self._certificate.epsilon)
        if latency > timing.max_latency + TIME_SLACK:
            cause = "a tick was missed, so " if skipped else ""
            reason = f"{cause}the latency is {latency:.3g} s; its limit is {timing.max_latency:g} s"
            if not skipped and now - tick.stamp > timing.max_latency:
                reason += f". The state is {now - tick.stamp:.3g} s old: check its rate and clocks"
            self.fail(now, "rate" if skipped else "latency", reason)
        else:
            finding = self._residuals.see(tick.stamp, tick.state)
            self._residuals.sent(now, tick.stamp, tick.command)
            self.readings["disturbance"] = Reading(finding.ratio, 1.0)
            if finding.code:
                self.fail(now, finding.code, finding.reason)
        self._diagnosis.see(now, tick.stamp, tick.state, tick.command)
        self._diagnose(now)
        if tick.wanted > (self._problem.max_command or math.inf):
            reason = f"the command is {tick.wanted:.3g}; its limit is {self._command_limit:g}"
            self.fail(now, "saturation", reason)
        # While it settles, an error that is still outside the tube is no news.
        if self.certified and error > self.error_limit:
            self.fail(
                now, "tube", f"the error is {error:.3g} m; ε is {self._certificate.epsilon:.3g} m"
            )

    def _diagnose(self, now: float) -> None:
        pushed = self.alarm and self.alarm.code in ("disturbance", "impulse_dwell")
        if pushed and now < self._alarm_time + _DIAGNOSIS_TIME:
            cause = self._diagnosis.cause(self.yaw)
            self.alarm = Alarm(*cause) if cause else self.alarm

    def check_reference(self, now: float, reference: Trajectory) -> None:
        """An offer is checked when it is made, but an abstraction may also move with no input."""
        problem = self._problem
        if problem.max_state is None or problem.abstraction.integrator_order:
            return
        ahead = now + problem.timing.period + problem.timing.max_latency
        if (size := norm(reference.state(ahead))) > problem.max_state * (1 + 1e-6):
            reason = f"x2 reaches {size:.4g}, past abstraction.max_state = {problem.max_state:g}"
            self.fail(now, "beyond_limits", reason)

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
            if self.readings["tube"].value > self.error_limit:
                self.fail(tick.time, "tube", "the error has had time to settle, and is past ε")
            else:
                self.certified, self.alarm = True, None
                self._recent.clear()
