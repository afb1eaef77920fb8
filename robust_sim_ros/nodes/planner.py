"""planner_node: plans for the abstract system, ε plus the robot's radius from obstacles."""

from __future__ import annotations

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from std_msgs.msg import String
from trajectory_msgs.msg import MultiDOFJointTrajectory

from ..arrays import Array, norm
from ..certificate.storage import identity
from ..errors import RobustSimError
from ..planning.planner import Planner
from ..planning.trajectory import Trajectory
from ..planning.world import World
from ..simulation.outcome import SETTLING_TIME
from . import messages
from .base import BEST_EFFORT, LATCHED, RELIABLE, ScenarioNode


class PlannerNode(ScenarioNode):
    """In: `map`, `goal_pose`, `odom`. Out: `plan`, `trajectory`, `inflated_map`."""

    def __init__(self) -> None:
        super().__init__("planner")
        self._identity = identity(self.certificate)
        self._interface_identity: str | None = None
        self._planner: Planner | None = None
        self._active: Trajectory | None = None
        self._wanted = self.scenario.world.goal
        self._heading_for: Array | None = None

        self._plan = self.create_publisher(Path, "plan", LATCHED)
        self._trajectory = self.create_publisher(MultiDOFJointTrajectory, "trajectory", LATCHED)
        self._inflated = self.create_publisher(OccupancyGrid, "inflated_map", LATCHED)
        self._status = self.create_publisher(DiagnosticStatus, "planner_status", LATCHED)
        self.create_subscription(PoseStamped, "goal_pose", self._on_goal, BEST_EFFORT)
        self.create_subscription(Odometry, "odom", self._on_odom, BEST_EFFORT)
        self.create_subscription(
            MultiDOFJointTrajectory, "active_trajectory", self._on_active, LATCHED
        )
        self.create_subscription(String, "certificate", self._on_certificate, LATCHED)
        self._report("idle")
        world = self.scenario.world.load()
        if world:
            self._set_world(world)
        else:
            for quality in (LATCHED, RELIABLE):
                self.create_subscription(OccupancyGrid, "map", self._on_map, quality)

    def _set_world(self, world: World) -> None:
        settings = self.scenario.world
        self._planner = Planner(self.certificate, world, settings.robot_radius, settings.seed)
        head = messages.header(self.now(), self.map_frame)
        self._inflated.publish(messages.occupancy_grid(head, world.inflated(self._planner.margin)))

    def _on_map(self, message: OccupancyGrid) -> None:
        try:
            self._set_world(messages.grid_world(message, self.scenario.world.allow_unknown))
        except RobustSimError as error:
            self._report("failed", error.code, str(error))

    def _on_certificate(self, message: String) -> None:
        self._interface_identity = message.data
        if message.data != self._identity:
            reason = (
                f"the interface has certificate {message.data} and the planner {self._identity}; "
                "give both the same `certificate` file"
            )
            self._report("failed", "certificate_mismatch", reason)

    def _on_goal(self, message: PoseStamped) -> None:
        self._wanted = messages.get_xyz(message.pose.position)[:2]

    def _on_active(self, message: MultiDOFJointTrajectory) -> None:
        self._active = messages.read_trajectory(message, self.scenario.problem.abstraction)

    def _on_odom(self, message: Odometry) -> None:
        if self._heading_for is None or self._active is None:
            return
        waited = messages.to_seconds(message.header.stamp) - self._active.end_time
        if waited < 0 or not np.allclose(self._active.states[-1, :2], self._heading_for):
            return
        miss = norm(messages.get_xyz(message.pose.pose.position)[:2] - self._heading_for)
        if miss <= self.certificate.epsilon:
            self._report("reached")
        elif waited > SETTLING_TIME:
            self._report("failed", "not_arrived", f"the robot is {miss:.3g} m from the goal")
        else:
            return
        self._heading_for = None

    def housekeep(self) -> None:
        if self._wanted is None or self._planner is None or self._active is None:
            return
        if self._interface_identity != self._identity:
            return
        goal, self._wanted = self._wanted, None
        self._report("planning")
        try:
            plan = self._planner.plan(self._active.states[-1], goal, self._active.end_time)
        except RobustSimError as error:
            self._report("failed", error.code, str(error))
            return
        head = messages.header(plan.trajectory.start_time, self.map_frame)
        self._plan.publish(messages.path(head, plan.points))
        self._trajectory.publish(
            messages.trajectory_message(
                plan.trajectory, self.map_frame, messages.CERTIFICATE_TAG + self._identity
            )
        )
        self._heading_for = goal
        self._report("moving")

    def _report(self, state: str, code: str = "", reason: str = "") -> None:
        level = DiagnosticStatus.ERROR if code else DiagnosticStatus.OK
        values = {"code": code, "reason": reason}
        self._status.publish(messages.status("planner", level, state, values))
        self.get_logger().info(f"{state}: {reason}" if reason else state)
