"""interface_node: the controller that the certificate is about."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import Odometry
from rclpy.subscription import Subscription
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64
from trajectory_msgs.msg import MultiDOFJointTrajectory

from ...arrays import Array
from ...control.controller import Controller
from ...control.monitor import Alarm
from ...control.phases import Phase
from ...motion.trajectory import Trajectory
from .. import messages
from ..base import BEST_EFFORT, LATCHED, RELIABLE, ScenarioNode
from ..frames import FrameError, Frames
from . import diagnostics
from .commands import CommandWriter
from .guidance import Guidance
from .odometry import OdometryReader

# All in seconds of wall time.
_REPORT_PERIOD = 0.05
_DIAGNOSTICS_PERIOD = 0.5
_GRAPH_CHECK_PERIOD = 2.0
# The reference resumes on a running planner's last route. Fast DDS repeats itself every 3 s: the
# first is long enough for a missed announcement, and the second for two more tries at the route.
_DISCOVERY_TIME, _ROUTE_TIME = 4.0, 10.0
# Synchronised hosts may stamp a state this far (s) ahead of its arrival.
_CLOCK_SKEW = 0.005


class InterfaceNode(ScenarioNode):
    """u1 = R u2 + Q x2 + K (x1 - P x2), at a fixed rate.

    In: `state` (n1) or `odom`, and `trajectory`, `path` or `cmd_vel_in`.
    Out: the command (p1), `reference`, `tracking_error`, `epsilon`, `/diagnostics`.
    """

    def __init__(self) -> None:
        super().__init__("interface")
        plan_wait = self.parameter("plan_wait")
        self._clock_timeout = self.parameter("clock_timeout")
        self._frames = Frames(self, self.map_frame, self.parameter("transform_timeout"))
        self._silent_at_rest = self.parameter("silent_at_rest")
        self._odometry = OdometryReader(self, self._frames)
        self._writer = CommandWriter(self, self.command_type, self._odometry)
        self._lockstep = False
        self._guidance = Guidance(self, self._new_controller(), self._frames, self._odometry)
        self._period = self.scenario.problem.timing.period
        self._born = self._last_tick = time.monotonic()
        self._wait_until = self._born + plan_wait if self.scenario.world.goal is not None else 0.0
        self._last_report = self._last_diagnostics = self._last_graph_check = -math.inf
        self._grid: int | None = None
        self._command: Array | None = None
        self._stall: Alarm | None = None
        self._shown: Trajectory | None = None
        self._verdict: DiagnosticStatus | None = None

        self._reference = self.create_publisher(Odometry, "reference", RELIABLE)
        self._active = self.create_publisher(MultiDOFJointTrajectory, "active_trajectory", LATCHED)
        self._error = self.create_publisher(Float64, "tracking_error", RELIABLE)
        self._status = self.create_publisher(DiagnosticStatus, "interface_status", LATCHED)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", RELIABLE)
        epsilon = Float64(data=self.certificate.epsilon)
        self.create_publisher(Float64, "epsilon", LATCHED).publish(epsilon)
        self._sensors: dict[str, Subscription] = {}
        if self.scenario.robot.odometry or self.command_type != "joint_state":
            self._listen(Odometry, "odom", self._on_odom)
        if not self.scenario.robot.odometry:
            self._listen(JointState, "state", self._on_state)
        self.create_subscription(Bool, "lockstep", self._on_lockstep, LATCHED)
        self._timer = self.create_timer(self._period, self._on_timer)

    @property
    def _controller(self) -> Controller:
        return self._guidance.controller

    @cached_property
    def _answers(self) -> CommandWriter:
        """A plant in lockstep needs the stamp of its command, whatever a real one would take."""
        if self.command_type == "joint_state":
            return self._writer
        return CommandWriter(self, "joint_state", self._odometry)

    def _new_controller(self) -> Controller:
        autopilot = self.command_type == "acceleration" and not self._lockstep
        controller = Controller(
            self.certificate, None, self.scenario.monitor, self._lockstep, autopilot
        )
        if self._silent_at_rest:
            controller.fall_silent()
        controller.monitor.prepare()
        return controller

    def _listen(self, kind: type, topic: str, take: Callable[[Any], None]) -> None:
        if topic not in self._sensors:
            self._sensors[topic] = self.create_subscription(kind, topic, take, BEST_EFFORT)

    def _take_waiting_states(self) -> None:
        """rclpy runs timers before subscriptions, so a tick would miss states that have come."""
        for sensor in self._sensors.values():
            for _ in range(BEST_EFFORT.depth):
                with sensor.handle:
                    taken = sensor.handle.take_message(sensor.msg_type, False)
                if taken is None:
                    break
                take: Any = sensor.callback
                take(taken[0])

    def _on_lockstep(self, message: Bool) -> None:
        if message.data == self._lockstep:
            return
        self._lockstep, route = message.data, self._controller.earlier_route
        self._guidance.controller = self._new_controller()
        self._controller.earlier_route = route
        if self._lockstep:
            self._listen(JointState, "state", self._on_state)
            self._timer.cancel()
        else:
            self._grid = None
            self._timer.reset()

    def _listening(self) -> bool:
        age = time.monotonic() - self._born
        if self._controller.reference or self._controller.earlier_route or age > _ROUTE_TIME:
            return True
        if not self._guidance.planner_may_have_route:
            return True
        return age > _DISCOVERY_TIME and not self._guidance.planner_found()

    def _on_odom(self, message: Odometry) -> None:
        try:
            state = self._odometry.read(message)
        except FrameError as error:
            stale = error.code == "stale_transform" and not self._lockstep
            refuse = self._controller.refuse_states if stale else self._controller.drop_state
            refuse(error.code, f"odometry: {error}")
            return
        self._controller.monitor.yaw = self._odometry.yaw
        if self._lockstep:
            return
        if fault := self._writer.heading_fault:
            self._controller.refuse_states("heading", fault)
        elif self.scenario.robot.odometry:
            self._observe(messages.to_seconds(message.header.stamp), state)

    def _observe(self, stamp: float, state: Array) -> None:
        if not self._listening():
            return
        now = self.now()
        if self.get_parameter("use_sim_time").value:
            # A simulator's state may overtake the clock message of the same step.
            self._controller.observe(stamp, state, now, self._period)
        else:
            # Nothing is measured after it arrives, so the arrival is the truer of the two.
            self._controller.observe(now if 0 < stamp - now < _CLOCK_SKEW else stamp, state, now)

    def _on_state(self, message: JointState) -> None:
        controller, stamp = self._controller, messages.to_seconds(message.header.stamp)
        if not self._lockstep:
            if not (self.scenario.robot.odometry or self._writer.heading_fault):
                self._observe(stamp, np.array(message.position))
            return
        if stamp and not self._listening():
            return
        now = math.ceil(stamp / self._period - 1e-6) * self._period
        if now < controller.now:
            controller.rewind(now)
        # The plant repeats a state until it is answered.
        if now != controller.now:
            controller.observe(stamp, np.array(message.position))
            self._command = controller.tick(now)
        waiting = not (now or self._guidance.answered) and time.monotonic() < self._wait_until
        if not (waiting and controller.may_move):
            self._answers.send(now, self._command)
        self._after_tick(now)

    def _on_timer(self) -> None:
        clock, period = self.get_clock().now().nanoseconds, self._timer.timer_period_ns
        went_back = clock * 1e-9 < self._controller.now
        if went_back:
            self._frames.forget()
        if self._grid is None or went_back:
            self._grid = clock + (self._timer.time_until_next_call() or 0)
        # The tick is when the timer was due, which is what the certificate counts from.
        now = (clock - (clock - self._grid) % period) * 1e-9
        if now != self._controller.now:
            if went_back:
                self._controller.rewind(now)
            self._take_waiting_states()
            command = self._controller.tick(now)
            if self._controller.phase is not Phase.SILENT:
                self._writer.send(now, command)
            self._after_tick(self.now())

    def _after_tick(self, sent_at: float) -> None:
        controller = self._controller
        controller.review(sent_at)
        self._last_tick, self._stall = time.monotonic(), None
        reference, now = controller.reference, controller.now
        recent = self._last_tick < self._last_report + _REPORT_PERIOD
        if reference is None or (recent and reference is self._shown):
            return
        self._last_report = self._last_tick
        if reference is not self._shown and reference.system.integrator_order in (1, 2):
            self._report_verdict()
            self._active.publish(
                messages.trajectory_message(reference, self.map_frame, "reference")
            )
        self._shown = reference
        position, head = (
            reference.system.C @ reference.state(now),
            messages.header(now, self.map_frame),
        )
        self._reference.publish(
            messages.odometry(head, "reference", position, reference.velocity(now))
        )
        self._error.publish(Float64(data=controller.error))

    def housekeep(self) -> None:
        wall = time.monotonic()
        patience = max(self._controller.monitor.timeout, self._clock_timeout)
        if not self._lockstep:
            self._guidance.check_planner()
        if self._silent_at_rest:
            self._yield_when_idle()
        if wall > self._last_tick + patience and self._controller.phase is not Phase.SILENT:
            self._stall = Alarm(
                "clock",
                f"time has stood still for over {patience:g} s; check /clock and use_sim_time",
            )
            self._send_stop()
            if not self._lockstep:
                self._controller.fail(*self._stall)
        if wall > self._last_graph_check + _GRAPH_CHECK_PERIOD:
            self._last_graph_check = wall
            self._writer.check_subscribers()
            self._guidance.check_publishers()
        self._report_verdict()

    def _yield_when_idle(self) -> None:
        if self._guidance.has_work():
            self._controller.wake()
        elif self._controller.phase is not Phase.SILENT:
            self._send_stop()
            self._controller.fall_silent()

    def _report_verdict(self) -> None:
        name, last = self.get_fully_qualified_name(), self._verdict
        self._verdict = verdict = diagnostics.verdict(name, self._guidance, self._stall)
        if verdict != last:
            self._status.publish(verdict)
        news = last is None or (verdict.message, verdict.values[0]) != (
            last.message,
            last.values[0],
        )
        if news:
            reason = messages.status_values(verdict)["reason"]
            self.get_logger().info(": ".join(filter(None, [verdict.message, reason])))
        if news or time.monotonic() > self._last_diagnostics + _DIAGNOSTICS_PERIOD:
            self._last_diagnostics = time.monotonic()
            statuses = [verdict, *diagnostics.checks(name, self._controller)]
            head = messages.header(self.now(), "")
            self._diagnostics.publish(DiagnosticArray(header=head, status=statuses))

    def _send_stop(self) -> CommandWriter:
        writer = self._answers if self._lockstep else self._writer
        # In lockstep, a stop stamped with a tick would pass for that tick's command.
        writer.send(max(self._controller.now, 0.0) + 1e-6 if self._lockstep else self.now(), None)
        return writer

    def stop(self) -> None:
        if self._controller.phase is not Phase.SILENT:
            self._send_stop().flush()
