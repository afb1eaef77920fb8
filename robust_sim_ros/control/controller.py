"""The interface without ROS: states and trajectories in, a command and a verdict out."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ..arrays import Array, norm
from ..certificate.certificate import Certificate
from ..errors import PlanningError
from ..planning.braking import brake_on_path
from ..planning.following import nearest_on_path
from ..planning.timing import assemble, straight_pieces
from ..planning.trajectory import Trajectory
from .joining import continuation
from .law import InterfaceLaw
from .monitor import TIME_SLACK, Alarm, Monitor, MonitorSettings, Tick
from .states import RecentStates


class Controller:
    """Call `observe` with each state, `tick` once a period, and `review` after sending its command.

    The reference starts where the robot is, and moves only while the state is certified. A
    `reference` given here, or `rested`, says that u1 and the unmeasured states start at rest.
    """

    def __init__(
        self,
        certificate: Certificate,
        reference: Trajectory | None = None,
        settings: MonitorSettings | None = None,
        rested: bool = False,
    ) -> None:
        settings = settings or MonitorSettings()
        self.certificate, self.reference = certificate, reference
        self.monitor = Monitor(certificate, settings)
        self.now = -math.inf
        self.error = 0.0
        self.stop: Alarm | None = Alarm("state_age", "no state has arrived yet")
        # Why the reference last braked with the certificate intact.
        self.pause: Alarm | None = None
        # A route that an earlier interface was on, for the reference to resume.
        self.earlier_route: Trajectory | None = None
        self._problem = problem = certificate.problem
        self._brakes = settings.action == "brake"
        self._rested = rested or reference is not None
        self._law = InterfaceLaw(certificate)
        self._states = RecentStates(problem.measured)
        self._unreviewed: list[Tick] = []
        self._anchor: Trajectory | None = None
        self._started = self._fetched = False

    @property
    def may_move(self) -> bool:
        return self.stop is None and (self.monitor.certified or not self._brakes)

    def observe(self, stamp: float, state: Array) -> None:
        horizon = self.now + self.monitor.timeout + 1.0 if math.isfinite(self.now) else math.inf
        self._states.add(stamp, state, horizon)

    def drop_state(self, code: str, reason: str) -> None:
        """Note why a state could not be used, which explains the stop if none can."""
        self._states.complaint = Alarm(code, reason)

    def movable_reference(self) -> Trajectory:
        """Return the reference, or raise why it may not move."""
        if self.reference is None or not self.may_move:
            cause = self.stop or self.monitor.alarm
            reason = cause.reason if cause else "it is settling"
            raise PlanningError(f"the state is not certified: {reason}", "not_certified")
        return self.reference

    def follow(self, trajectory: Trajectory, reach: float = 0.0) -> None:
        """Join `trajectory` to the reference, or raise why not. If it came too late, brake."""
        reference = self.movable_reference()
        try:
            self._splice(continuation(self._problem, reference, trajectory, self.now, reach))
            self.pause = None
        except PlanningError as error:
            if error.code == "late_plan":
                self.hold(error.code, str(error))
            raise

    def hold(self, code: str, reason: str) -> None:
        """Brake the reference, for a cause that leaves the certificate intact."""
        self.pause = Alarm(code, reason)
        self._brake()

    def fail(self, code: str, reason: str) -> None:
        """Note a broken assumption, and brake the reference."""
        if self._started:
            self._guarded(lambda: self.monitor.fail(self.now, code, reason))

    def tick(self, now: float) -> Array | None:
        """Return u1 for the tick at `now`, or None for the stop."""
        timing = self._problem.timing
        self._unreviewed.clear()
        if now < self.now:
            self.rewind(now)
        gap = now - self.now if self.stop is None else timing.period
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
            skipped = tick is not self._unreviewed[-1]
            self._guarded(partial(self.monitor.check, tick, sent_at, skipped))
            reference, timing = self.reference, self._problem.timing
            assert reference is not None
            resting = tick.time > reference.end_time + timing.period + 2 * timing.max_latency
            if resting and not self.monitor.certified:
                feedforward = self.certificate.R @ self._law.smoothed
                self.monitor.settle(tick, feedforward, self.certificate.Q @ reference.states[-1])
        self._unreviewed.clear()
        self._fetched &= not self.monitor.certified

    def _guarded(self, check: Callable[[], None]) -> None:
        was_certified = self.monitor.certified
        check()
        if was_certified and not self.monitor.certified and self._brakes:
            self._brake()

    def _step(self, now: float) -> Array | None:
        sample = self._states.newest_by(now)
        if sample is None or now - sample[0] > self.monitor.timeout:
            age = (
                f"the last state is {now - sample[0]:.3g} s old" if sample else "no state has come"
            )
            self.stop = self._states.complaint or Alarm("state_age", age)
            self.fail(*self.stop)
            self.now, self._fetched = now, False
            self._law.sent(now, np.zeros(self._problem.plant.inputs))
            return None
        self.now, self.stop = now, None
        error = self._error(now, *sample)
        assert self.reference is not None
        command = self._law.command(self._anchor or self.reference, now, error)
        wanted, limit = norm(command), self._problem.max_command or math.inf
        if wanted > limit:
            command = command * (limit / wanted)
        self._law.sent(now, command)
        self._unreviewed.append(Tick(now, *sample, error, command, wanted))
        return command

    def _error(self, now: float, stamp: float, state: Array) -> Array:
        output = self._problem.plant.C
        if self.reference is None:
            self.reference = Trajectory.holding(self._problem.abstraction, stamp, self._seat(state))
        if self._anchor and now >= self.reference.end_time:
            self._anchor = None
        error = self._law.error(self._anchor or self.reference, now, stamp, state)
        last, self.error = self.error, norm(output @ error)
        if not self._started:
            self._started = True
            # The stop is zero, which is the loop's rest only if Q x2 is.
            held = self.certificate.Q @ self.reference.states[0]
            rested = self._rested or not (self._problem.measured_states or held.any())
            if not (rested and self.monitor.start(error)) and self._brakes:
                self._brake()
        elif self.error - last > self._far and self._brakes and not self._fetched:
            # Only once: following a plant that runs away would leave it with no feedback.
            self._fetched = True
            self._fetch(now, state)
            return self._error(now, stamp, state)
        return error

    @cached_property
    def _far(self) -> float:
        """No stop or kick leaves a robot this far from its reference: it has been carried off."""
        problem = self._problem
        speed = problem.max_speed or problem.max_input
        braking = speed**2 / problem.max_input if problem.max_speed and problem.max_input else 0.0
        return max(3 * self.certificate.epsilon, 0.5) + speed * self.monitor.timeout + braking

    def _position(self, state: Array) -> Array:
        return np.asarray(self._problem.plant.C[:, : len(state)] @ state)

    def _seat(self, state: Array) -> Array:
        position = self._position(state)
        if self.earlier_route is not None:
            # The route is clear of obstacles, which the robot's own position need not be.
            on_route = nearest_on_path(self.earlier_route, position)
            if norm(on_route - position) <= self.certificate.epsilon:
                position = on_route
        return self._problem.abstraction.state_at(position)

    def _fetch(self, now: float, state: Array) -> None:
        """Hold the robot where it is, rather than drag it back, while the reference goes to it."""
        problem, position = self._problem, self._position(state)
        self.fail("tube", f"the robot is suddenly {self.error:.3g} m from the reference")
        self._brake()
        assert self.reference is not None
        self._anchor = Trajectory.holding(
            problem.abstraction, now, problem.abstraction.state_at(position)
        )
        start, since = self.reference.states[-1, : len(position)], max(self.reference.end_time, now)
        if problem.abstraction.integrator_order in (1, 2) and problem.max_input:
            self._splice(
                assemble(problem, since, straight_pieces(problem, start, position), position)
            )
        else:
            self._splice(self._anchor)
        self.error = math.inf

    def rewind(self, now: float) -> None:
        """The clock went back: carry the reference over, and forget all that has a stamp."""
        shift = now - self._problem.timing.period - self.now
        self.fail("clock", f"time went back by {self.now - now:.3g} s")
        self.now += shift
        self.reference = self.reference and self.reference.shifted(shift)
        self._anchor = self._anchor and self._anchor.shifted(shift)
        self._law = InterfaceLaw(self.certificate)
        self._states.clear()
        self._fetched = False
        self.monitor.broken = {code: (now, why) for code, (_, why) in self.monitor.broken.items()}

    def _brake(self) -> None:
        if self.reference is not None and self.reference.end_time > self.now:
            self._splice(brake_on_path(self._problem, self.reference, self.now))

    def _splice(self, later: Trajectory) -> None:
        assert self.reference is not None
        needed_from = self.now - 2 * self.monitor.timeout
        self.reference = self.reference.then(later, keep_from=needed_from)
