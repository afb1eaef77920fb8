"""interface_node: the controller that the certificate is about."""

from __future__ import annotations

import math
import time

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64, String
from trajectory_msgs.msg import MultiDOFJointTrajectory

from ..arrays import Array
from ..certificate.storage import identity
from ..control.controller import Controller
from ..errors import InputError, RobustSimError
from ..planning.trajectory import Trajectory
from . import messages
from .base import BEST_EFFORT, LATCHED, RELIABLE, ScenarioNode

_REPORT_PERIOD = 0.05


class InterfaceNode(ScenarioNode):
    """u1 = R u2 + Q x2 + K (x1 - P x2), at a fixed rate.

    In: `state` (n1), `trajectory`. Out: `command` (p1), `reference`, `tracking_error`, `epsilon`.
    """

    def __init__(self) -> None:
        super().__init__("interface")
        plan_wait = self.parameter(
            "plan_wait", 10.0, "In lockstep, the longest that time 0 waits for the first plan (s)."
        )
        self._controller = Controller(self.certificate)
        self._identity = identity(self.certificate)
        self._period = self.scenario.problem.timing.period
        has_goal = self.scenario.world.goal is not None
        self._wait_until = time.monotonic() + plan_wait if has_goal else 0.0
        self._lockstep = False
        self._tick_time = self._last_report = -math.inf
        self._last_command: JointState | None = None
        self._shown: Trajectory | None = None

        self._command = self.create_publisher(JointState, "command", RELIABLE)
        self._reference = self.create_publisher(Odometry, "reference", RELIABLE)
        self._active = self.create_publisher(MultiDOFJointTrajectory, "active_trajectory", LATCHED)
        self._error = self.create_publisher(Float64, "tracking_error", RELIABLE)
        epsilon = Float64(data=self._controller.certificate.epsilon)
        self.create_publisher(Float64, "epsilon", LATCHED).publish(epsilon)
        self.create_publisher(String, "certificate", LATCHED).publish(String(data=self._identity))
        self.create_subscription(JointState, "state", self._on_state, BEST_EFFORT)
        self.create_subscription(Bool, "lockstep", self._on_lockstep, LATCHED)
        self.create_subscription(MultiDOFJointTrajectory, "trajectory", self._on_plan, LATCHED)
        self.create_subscription(DiagnosticStatus, "planner_status", self._on_status, LATCHED)
        self._timer = self.create_timer(self._period, lambda: self._tick(self.now()))

    def _on_lockstep(self, message: Bool) -> None:
        if message.data and not self._lockstep:
            self._lockstep = True
            self._timer.cancel()
            self._controller = Controller(self._controller.certificate)
            self._tick_time = -math.inf

    def _on_status(self, message: DiagnosticStatus) -> None:
        if message.message == "failed":
            self._wait_until = 0.0

    def _on_state(self, message: JointState) -> None:
        stamp = messages.to_seconds(message.header.stamp)
        try:
            self._controller.observe(stamp, np.array(message.position))
        except InputError as error:
            self.get_logger().warning(str(error), throttle_duration_sec=5.0)
            return
        if not self._lockstep:
            return
        now = math.ceil(stamp / self._period - 1e-6) * self._period
        if now == self._tick_time and self._last_command:
            self._command.publish(self._last_command)
        elif now == 0 and time.monotonic() < self._wait_until:
            self._report(now)
        else:
            self._tick(now)

    def _on_plan(self, message: MultiDOFJointTrajectory) -> None:
        try:
            for name in message.joint_names:
                planned_with = name.removeprefix(messages.CERTIFICATE_TAG)
                if planned_with not in (name, self._identity):
                    raise InputError(
                        f"it was planned with certificate {planned_with}, not {self._identity}",
                        "certificate_mismatch",
                    )
            trajectory = messages.read_trajectory(message, self.scenario.problem.abstraction)
            self._controller.follow(trajectory)
            self._wait_until = 0.0
        except RobustSimError as error:
            self.get_logger().warning(f"refused a trajectory: {error}")

    def _tick(self, now: float) -> None:
        self._tick_time = now
        self._publish_command(now, self._controller.tick(now))
        self._report(now)

    def _publish_command(self, now: float, command: Array) -> None:
        head = messages.header(now, self.map_frame)
        self._last_command = JointState(header=head, effort=command.tolist())
        self._command.publish(self._last_command)

    def _report(self, now: float) -> None:
        reference = self._controller.reference
        recent = time.monotonic() < self._last_report + _REPORT_PERIOD
        if reference is None or (recent and reference is self._shown):
            return
        self._last_report = time.monotonic()
        system, state = reference.system, reference.state(now)
        if reference is not self._shown:
            self._shown = reference
            self._active.publish(
                messages.trajectory_message(reference, self.map_frame, "reference")
            )
        velocity = reference.velocity(now)
        head = messages.header(now, self.map_frame)
        self._reference.publish(messages.odometry(head, "reference", system.C @ state, velocity))
        self._error.publish(Float64(data=self._controller.error))

    def stop(self) -> None:
        stamp = max(self._tick_time, 0.0) + 1e-6
        self._publish_command(stamp, np.zeros(self.scenario.problem.plant.inputs))
        self._command.wait_for_all_acked(Duration(seconds=0.5))
