"""planner_node: plans for the abstract system, ε plus the robot's radius from obstacles."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from std_msgs.msg import String
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

from ..certificate.storage import identity
from ..errors import RobustSimError
from ..planning.curves import chords
from ..planning.mission import Mission, Status
from ..planning.planner import PLANNERS, Planner, require_plannable
from ..planning.world import World
from . import messages
from .base import LATCHED, NEWEST, RELIABLE, ScenarioNode


class PlannerNode(ScenarioNode):
    """In: `map`, `goal_pose`, `odom`, `reference`. Out: `plan`, `trajectory`, `inflated_map`.

    Its time is the stamp of `reference`, so a plan is never late through a difference of clocks.
    """

    def __init__(self) -> None:
        super().__init__("planner")
        require_plannable(self.scenario.problem)
        settings = self.scenario.world
        method = self.choice("planner", PLANNERS, settings.planner, "In place of the scenario's.")
        self._settings = replace(settings, planner=method)
        self._identity = identity(self.certificate)
        self._agreed = False
        self._mission = Mission(self.certificate, self._report)
        self._map: OccupancyGrid | None = None
        self._undrawn: Planner | None = None

        self._plan = self.create_publisher(Path, "plan", LATCHED)
        self._trajectory = self.create_publisher(MultiDOFJointTrajectory, "trajectory", LATCHED)
        self._inflated = self.create_publisher(OccupancyGrid, "inflated_map", LATCHED)
        self._status = self.create_publisher(DiagnosticStatus, "planner_status", LATCHED)
        self.create_subscription(PoseStamped, "goal_pose", self._on_goal, RELIABLE)
        self.create_subscription(Odometry, "odom", self._on_odom, NEWEST)
        self.create_subscription(
            MultiDOFJointTrajectory, "active_trajectory", self._on_active, LATCHED
        )
        self.create_subscription(Odometry, "reference", self._on_reference, NEWEST)
        self.create_subscription(String, "certificate", self._on_certificate, LATCHED)
        self.create_service(Trigger, "cancel_goal", self._on_cancel)

        self._report(self._mission.status)
        self._scenario_goal = self.scenario.world.goal
        if world := self.scenario.world.load():
            self._set_world(world).prepare()
        else:
            # A latched subscription does not match a volatile publisher.
            for quality in (LATCHED, RELIABLE):
                self.create_subscription(OccupancyGrid, "map", self._on_map, quality)

    def _set_world(self, world: World) -> Planner:
        self._undrawn = self._settings.make_planner(self.certificate, world)
        self._mission.set_world(self._undrawn)
        return self._undrawn

    def _on_map(self, message: OccupancyGrid) -> None:
        last, self._map = self._map, message
        if last and (last.info.origin, last.info.width, last.info.resolution, last.data) == (
            message.info.origin,
            message.info.width,
            message.info.resolution,
            message.data,
        ):
            return
        try:
            self._set_world(messages.grid_world(message, self.scenario.world.allow_unknown))
        except RobustSimError as error:
            self._mission.abandon("failed", "bad_map", str(error))

    def _on_certificate(self, message: String) -> None:
        self._agreed = message.data == self._identity
        if not self._agreed:
            reason = (
                f"the interface has certificate {message.data} and the planner {self._identity}; "
                "give both the same `certificate` file"
            )
            self._report(Status("failed", "certificate_mismatch", reason))

    def _on_goal(self, message: PoseStamped) -> None:
        goal, self._scenario_goal = messages.get_xyz(message.pose.position)[:2], None
        if np.isfinite(goal).all():
            self._mission.set_goal(goal)
        else:
            self._mission.abandon("failed", "bad_goal", "the goal has a NaN or an infinity")

    def _on_cancel(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success, self._scenario_goal = True, None
        response.message = "braking" if self._mission.has_goal else "there was no goal"
        self._mission.abandon("canceled")
        return response

    def _on_odom(self, message: Odometry) -> None:
        position = messages.get_xyz(message.pose.pose.position)
        self._mission.locate(messages.to_seconds(message.header.stamp), position)

    def _on_active(self, message: MultiDOFJointTrajectory) -> None:
        self._mission.active = messages.read_trajectory(message, self.scenario.problem.abstraction)

    def _on_reference(self, message: Odometry) -> None:
        if not self._agreed or self._mission.active is None:
            return
        if self._scenario_goal is not None:
            self._mission.set_goal(self._scenario_goal)
            self._scenario_goal = None
        trajectory = self._mission.step(messages.to_seconds(message.header.stamp))
        if trajectory is not None:
            name = messages.CERTIFICATE_TAG + self._identity
            self._trajectory.publish(messages.trajectory_message(trajectory, self.map_frame, name))
            head = messages.header(trajectory.start_time, self.map_frame)
            self._plan.publish(messages.path(head, chords(trajectory)[0]))
        elif self._mission.status.state != "planning":
            self._draw_inflation()

    def housekeep(self) -> None:
        if self._mission.active is None:
            self._draw_inflation()

    def _draw_inflation(self) -> None:
        """This is slow and only for show, so it waits until no plan does."""
        planner, self._undrawn = self._undrawn, None
        if planner:
            head = messages.header(self.now(), self.map_frame)
            grid = planner.world.inflated(planner.margin)
            self._inflated.publish(messages.occupancy_grid(head, grid))

    def _report(self, status: Status) -> None:
        level = DiagnosticStatus.ERROR if status.code else DiagnosticStatus.OK
        values = {"code": status.code, "reason": status.reason}
        self._status.publish(messages.status("planner", level, status.state, values))
        self.get_logger().info(": ".join(filter(None, [status.state, status.reason])))
