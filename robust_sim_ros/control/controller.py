"""The interface without ROS: states and trajectories in, a command and a verdict out."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array, norm
from ..certificate.certificate import Certificate
from ..errors import PlanningError
from ..motion.braking import brake_on_path
from ..motion.joining import continuation
from ..motion.limits import require_continuous
from ..motion.trajectory import Trajectory
from .linear.law import InterfaceLaw
from .monitor import TIME_SLACK, Alarm, Monitor, MonitorSettings, Tick
from .phases import CLOSED_LOOP, Event, Phase, after
from .placement import Whereabouts, coasts_to_rest, place_reference
from .states import RecentStates

# The reference's past is kept for this long (s), so that jumps at its joins are seen to add up.
_HISTORY = 1.0


class Controller:
    """Call `observe` with each state, `tick` once a period, and `review` after sending its command.

    The reference starts where the robot is, and moves only while the state is certified. A
    `reference` given here, or `rested`, says that u1 and the unmeasured states start at rest.
    `autopilot` says that the robot brakes by itself when it is sent the stop.
    """

    def __init__(
        self,
        certificate: Certificate,
        reference: Trajectory | None = None,
        settings: MonitorSettings | None = None,
        rested: bool = False,
        autopilot: bool = False,
    ) -> None:
        settings = settings or MonitorSettings()
        self.certificate, self.reference = certificate, reference
        self.monitor = Monitor(certificate, settings)
        self.phase = Phase.WAITING
        self.now = -math.inf
        self.error = 0.0
        # Why the command is the stop, if it is.
        self.stop: Alarm | None = Alarm("state_age", "no state has arrived yet")
        # Why the reference last braked with the certificate intact.
        self.pause: Alarm | None = None
        # The route that the robot was last on, for the reference to resume.
        self.earlier_route: Trajectory | None = None
        self._problem = problem = certificate.problem
        self._brakes = settings.action == "brake"
        self._rested = rested or reference is not None
        self._has_stop = autopilot or coasts_to_rest(certificate)
        self._law = InterfaceLaw(certificate)
        self._states = RecentStates(problem.measured, self.monitor.timeout)
        self._whereabouts = Whereabouts(certificate.epsilon, problem.output_noise)
        self._unreviewed: list[Tick] = []

    @property
    def may_move(self) -> bool:
        return self.phase is Phase.TRACKING or (self.phase in CLOSED_LOOP and not self._brakes)

    def observe(
        self, stamp: float, state: Array, arrival: float | None = None, lead: float = 0.0
    ) -> None:
        """Take a state that came at `arrival`, on a clock that may be up to `lead` s behind.

        Without an arrival, it came in time for a tick that is not overdue.
        """
        if arrival is None:
            arrival = min(stamp, self.now + self.monitor.timeout + 1.0)
        self._states.add(stamp, state, arrival if math.isfinite(arrival) else stamp, lead)

    def drop_state(self, code: str, reason: str) -> None:
        """Note why a state could not be used, which explains the stop if none can."""
        self._states.complaint = Alarm(code, reason)

    def refuse_states(self, code: str, reason: str) -> None:
        """Stop at the next tick, because no state so far can be used."""
        self._states.clear()
        self.drop_state(code, reason)

    def movable_reference(self) -> Trajectory:
        """Return the reference, or raise why it may not move."""
        if self.reference is None or not self.may_move:
            cause = self.stop or self.monitor.alarm
            reason = cause.reason if cause else "it is settling"
            raise PlanningError(f"the state is not certified: {reason}", "not_certified")
        return self.reference

    def follow(self, trajectory: Trajectory, reach: float = 0.0) -> None:
        """Join `trajectory` to the reference. If it cannot be joined, brake and raise why not."""
        reference = self.movable_reference()
        try:
            joined = self._joined(
                continuation(self._problem, reference, trajectory, self.now, reach)
            )
            require_continuous(joined, joins=2)
        except PlanningError as error:
            self.pause = Alarm(error.code, str(error)) if error.code == "late_plan" else None
            self.brake()
            raise
        self.reference, self.pause, self.earlier_route = joined, None, None

    def brake(self) -> None:
        """Bring the reference to rest on its path."""
        if self.reference is not None and self.reference.end_time > self.now:
            self.reference = self._joined(brake_on_path(self._problem, self.reference, self.now))

    def hold(self, code: str, reason: str) -> None:
        """Brake the reference, for a cause that leaves the certificate intact."""
        self.pause = Alarm(code, reason)
        self.brake()

    def fail(self, code: str, reason: str) -> None:
        """Note a broken assumption, and brake the reference."""
        if self.phase not in (Phase.WAITING, Phase.SILENT):
            self.monitor.fail(self.now, code, reason)
            self._follow_verdict()

    def fall_silent(self) -> None:
        """Give up the reference and the guarantee, until `wake`."""
        self._fire(Event.IDLE)
        self.earlier_route = self.earlier_route or self.reference
        self.reference, self.stop, self.pause, self._rested = None, None, None, False
        self.monitor.restart()

    def wake(self) -> None:
        self._fire(Event.WANTED)

    def tick(self, now: float) -> Array | None:
        """Return u1 for the tick at `now`, or None for the stop."""
        timing = self._problem.timing
        self._unreviewed.clear()
        if now < self.now:
            self.rewind(now)
        gap = now - self.now if self.phase in CLOSED_LOOP else timing.period
        missed = round(gap / timing.period) - 1
        off_grid = missed < 0 or abs(gap - (missed + 1) * timing.period) > TIME_SLACK
        if off_grid or missed * timing.period > timing.max_latency:
            self.fail("rate", f"two ticks were {gap:.3g} s apart, not {timing.period:.3g} s")
        else:
            # A tick that was missed counts as one whose command is overtaken at once.
            for count in range(missed, 0, -1):
                self._step(now - count * timing.period)
        return self._step(now)

    def review(self, sent_at: float) -> None:
        """Check the last tick's assumptions. This is apart so that it never delays the command."""
        for tick in self._unreviewed:
            self.monitor.check(tick, sent_at, skipped=tick is not self._unreviewed[-1])
            self._follow_verdict()
            reference, timing = self.reference, self._problem.timing
            assert reference is not None
            self.monitor.check_reference(tick.time, reference)
            resting = tick.time > reference.end_time + timing.period + 2 * timing.max_latency
            if resting and not self.monitor.certified:
                feedforward = self.certificate.R @ self._law.smoothed
                self.monitor.settle(tick, feedforward, self.certificate.Q @ reference.states[-1])
            self._follow_verdict()
        self._unreviewed.clear()

    def rewind(self, now: float) -> None:
        """The clock went back: carry the reference over, and forget all that has a stamp."""
        shift = now - self._problem.timing.period - self.now
        self.fail("clock", f"time went back by {self.now - now:.3g} s")
        self.now += shift
        self.reference = self.reference and self.reference.shifted(shift)
        self._law = InterfaceLaw(self.certificate)
        self._states.clear()
        self.monitor.broken = {code: (now, why) for code, (_, why) in self.monitor.broken.items()}

    def _fire(self, event: Event) -> None:
        self.phase = after(self.phase, event)

    def _follow_verdict(self) -> None:
        if self.phase is Phase.TRACKING and not self.monitor.certified and self._brakes:
            self.brake()
        self._fire(Event.SETTLED if self.monitor.certified else Event.FAULT)

    def _step(self, now: float) -> Array | None:
        sample, self.now = self._states.newest_by(now), now
        if self.phase is Phase.SILENT:
            return None
        if sample is None or now - sample[0] > self.monitor.timeout:
            age = (
                f"the last state is {now - sample[0]:.3g} s old" if sample else "no state has come"
            )
            self.stop = self._states.complaint or Alarm("state_age", age)
            self.fail(*self.stop)
            self._fire(Event.NO_STATE)
            self._note_stop()
            return None
        stamp, state = sample
        position = self._problem.plant.C[:, : len(state)] @ state
        self._whereabouts.add(stamp, position)
        try:
            self._locate(stamp, state, position)
        except PlanningError as error:
            self.stop = Alarm(error.code, str(error))
        if self.phase not in CLOSED_LOOP:
            self._note_stop()
            return None
        assert self.reference is not None
        self.stop, error_state = None, self._law.error(self.reference, now, stamp, state)
        command = self._law.command(self.reference, now, error_state)
        wanted, limit = norm(command), self._problem.max_command or math.inf
        if wanted > limit:
            command = command * (limit / wanted)
        self._law.sent(now, command)
        self._unreviewed.append(Tick(now, stamp, state, error_state, command, wanted))
        return command

    def _note_stop(self) -> None:
        self._law.sent(self.now, np.zeros(self._problem.plant.inputs))
        self._unreviewed.clear()

    def _locate(self, stamp: float, state: Array, position: Array) -> None:
        """Move to the phase that the robot's position calls for, before any command is given."""
        if self.phase is Phase.WAITING:
            self._start(stamp, state, position)
        self._fire(Event.STATE)
        assert self.reference is not None
        self.error = norm(position - self.reference.system.C @ self.reference.state(stamp))
        if self.phase in CLOSED_LOOP and self._is_displaced():
            epsilon = self.certificate.epsilon
            self.stop = Alarm("tube", f"the error is {self.error:.3g} m; ε is {epsilon:.3g} m")
            self.fail(*self.stop)
            self.earlier_route = self.earlier_route or self.reference
            self._fire(Event.LEFT_TUBE)
        if self.phase is Phase.DISPLACED and (self._whereabouts.at_rest or not self._has_stop):
            self._place(stamp, position)
            self.monitor.forget_motion()
            self._fire(Event.AT_REST)

    def _is_displaced(self) -> bool:
        if self.error <= self.monitor.error_limit or not self._brakes:
            return False
        if self._problem.abstraction.integrator_order not in (1, 2):
            return False
        # Where only feedback can stop the plant, a reference that followed it would never do so.
        return self._has_stop or self.phase is not Phase.SETTLING or self._whereabouts.jumped

    def _start(self, stamp: float, state: Array, position: Array) -> None:
        if self.reference is None:
            self._place(stamp, position)
        assert self.reference is not None
        self._fire(Event.STATE)
        # The stop is zero, which is the loop's rest only if Q x2 is.
        held = self.certificate.Q @ self.reference.states[0]
        if self._rested or not (self._problem.measured_states or held.any()):
            self.monitor.start(self._law.error(self.reference, self.now, stamp, state))
        self._follow_verdict()
        if not self.may_move:
            self.brake()

    def _place(self, stamp: float, position: Array) -> None:
        self.reference = place_reference(self.certificate, stamp, position, self.earlier_route)
        self.error = norm(position - self.reference.system.C @ self.reference.states[0])
        self._law = InterfaceLaw(self.certificate)

    def _joined(self, later: Trajectory) -> Trajectory:
        assert self.reference is not None
        needed_from = self.now - max(2 * self.monitor.timeout, _HISTORY)
        return self.reference.then(later, keep_from=needed_from)
