"""planner_node: plans for the abstract system, ε plus the robot's radius from obstacles."""

from __future__ import annotations

import math
import threading
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

from ...arrays import norm
from ...control.monitor import BROKEN_BASE
from ...errors import RobustSimError
from ...mission.mission import Mission, Status
from ...mission.protocols import Planner
from ...motion.kinematics import Pose
from ...world.occupancy import CostmapWarning
from ...world.world import World
from .. import messages
from ..base import LATCHED, NEWEST, RELIABLE, ScenarioNode
from ..frames import FrameError, Frames
from .scene import Scene

_HEARTBEAT_PERIOD = 0.25
# Odometry stamped further than this ahead of the reference is on another clock (s).
_ODOMETRY_LEAD = 1.0
_SAME_PLACE = 1e-3  # m
_NO_ROOM = ("start_blocked", "goal_blocked", "no_route")


class PlannerNode(ScenarioNode):
    """In: `map`, `goal_pose`, `odom`, `reference`. Out: `plan`, `trajectory`, `inflated_map`.

    Its time is the stamp of `reference`, so a plan is never late through a difference of clocks.
    """

    def __init__(self) -> None:
        super().__init__("planner")
        self.kind.require_plannable()
        settings = self.scenario.world
        method = self.parameter("planner", settings.planner)
        self._settings = replace(settings, planner=method)
        self._identity = self.kind.bound.identity(self.certificate)
        self._agreed = False
        self._foreign_offer: str | None = None
        self._mission = Mission(self.motion, self._report)
        self._map: OccupancyGrid | None = None
        self._placed: tuple[Any, ...] = ()
        self._map_fault = self._map_advice = ""
        self._goal: PoseStamped | None = None
        self._odometry: Odometry | None = None
        self._fresh, self._routed = True, False
        self._frames = Frames(self, self.map_frame)
        self._undrawn: Planner[Any] | None = None
        self._scene = Scene(self)
        self._stopping, self._reporting = threading.Event(), threading.Lock()
        self._heartbeat = threading.Thread(target=self._beat, daemon=True)

        self._plan = self.create_publisher(Path, "plan", LATCHED)
        self._trajectory = self.create_publisher(MultiDOFJointTrajectory, "trajectory", LATCHED)
        self._inflated = self.create_publisher(OccupancyGrid, "inflated_map", LATCHED)
        self._world = self.create_publisher(OccupancyGrid, "world_map", LATCHED)
        self._status = self.create_publisher(DiagnosticStatus, "planner_status", LATCHED)
        self.create_subscription(PoseStamped, "goal_pose", self._on_goal, RELIABLE)
        self.create_subscription(Odometry, "odom", self._on_odom, NEWEST)
        self.create_subscription(
            MultiDOFJointTrajectory, "active_trajectory", self._on_active, LATCHED
        )
        self.create_subscription(Odometry, "reference", self._on_reference, NEWEST)
        self.create_subscription(DiagnosticStatus, "interface_status", self._on_interface, LATCHED)
        self.create_service(Trigger, "cancel_goal", self._on_cancel)

        self._report(self._mission.status)
        self._heartbeat.start()
        if world := self.scenario.world.load():
            self._set_world(world).prepare()
        else:
            # A latched subscription does not match a volatile publisher.
            for quality in (LATCHED, RELIABLE):
                self.create_subscription(OccupancyGrid, "map", self._on_map, quality)

    def _set_world(self, world: World) -> Planner[Any]:
        self._undrawn = self._settings.make_planner(self.certificate, world)
        self._mission.set_world(self._undrawn)
        return self._undrawn

    def _on_map(self, message: OccupancyGrid) -> None:
        self._map = message
        self._place_map()

    def _place_map(self) -> None:
        """Called again and again, because the map's frame may move, or arrive late."""
        if (message := self._map) is None:
            return
        try:
            if (frame := self._frames.find_patiently(message)) is None:
                return
            info = message.info
            placed = (
                np.append(*frame).tolist(),
                info.origin,
                info.width,
                info.resolution,
                message.data,
            )
            if placed != self._placed:
                self._placed = placed
                self._set_world(self._read_map(message, frame))
                self._map_fault = ""
        except FrameError as error:
            self._mission.abandon("failed", error.code, f"the map: {error}")
            return
        except RobustSimError as error:
            self._map_fault = str(error)
        # Each later goal fails too, until a sound map comes.
        if self._map_fault:
            self._mission.abandon("failed", "bad_map", self._map_fault)

    def _read_map(self, message: OccupancyGrid, frame: messages.Placement) -> World:
        settings = self._settings
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", CostmapWarning)
            world = messages.grid_world(message, frame, settings.allow_unknown, settings.reading)
        advice = "; ".join(str(each.message) for each in caught if each.category is CostmapWarning)
        if advice and advice != self._map_advice:
            self.get_logger().warning(advice)
        self._map_advice = advice
        return world

    def _on_interface(self, message: DiagnosticStatus) -> None:
        values = messages.status_values(message)
        self._scene.verdict = message
        theirs = values.get("certificate")
        self._agreed = theirs == self._identity
        moves = message.message in ("certified", "uncertified")
        self._mission.paused = "" if moves else values.get("reason") or message.message
        last_offer, self._foreign_offer = self._foreign_offer, values.get("foreign_offer", "")
        if last_offer is not None and self._foreign_offer not in ("", last_offer):
            self._mission.yield_to(self._foreign_offer.split()[0])
        if not self._agreed:
            reason = (
                f"the interface has certificate {theirs} and the planner {self._identity}; "
                "give both the same `certificate` file"
            )
            self._report(Status("failed", "certificate_mismatch", reason))
        elif self._fresh:
            # The interface remembers the goal of an earlier planner.
            numbers = [float(word) for word in values.get("goal", "").split()]
            remembered = Pose(np.array(numbers[:2]), *numbers[2:]) if numbers else None
            self._fresh = False
            if goal := remembered or self._settings.goal_pose:
                self._mission.set_goal(goal)
        elif values.get("alarm") in BROKEN_BASE and self._mission.goal is not None:
            self._mission.abandon("failed", values["alarm"], values["alarm_reason"])

    def _on_goal(self, message: PoseStamped) -> None:
        self._fresh, self._goal = False, message
        self._place_goal()

    def _place_goal(self) -> None:
        if (message := self._goal) is None:
            return
        try:
            if (frame := self._frames.find_patiently(message)) is None:
                return
        except FrameError as error:
            self._goal = None
            self._mission.abandon("failed", error.code, f"the goal: {error}")
            return
        self._goal, goal = None, frame.point(messages.get_xyz(message.pose.position))[:2]
        heading = frame.yaw(message.pose.orientation) if self.motion.turns else None
        if np.isfinite(goal).all() and math.isfinite(heading or 0.0):
            self._mission.set_goal(Pose(goal, heading))
        else:
            self._mission.abandon("failed", "bad_goal", "the goal has a NaN or an infinity")

    def _on_cancel(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success, self._fresh, self._goal = True, False, None
        response.message = "there was no goal" if self._mission.goal is None else "braking"
        self._mission.abandon("canceled")
        return response

    def _on_odom(self, message: Odometry) -> None:
        self._odometry = message

    def _locate(self, now: float) -> None:
        """Unsound odometry must not decide a goal. It is the interface that names the fault."""
        if (message := self._odometry) is None:
            return
        stamp = messages.to_seconds(message.header.stamp)
        with suppress(FrameError):
            frame = self._frames.find(message.header.frame_id)
            position = frame.point(messages.get_xyz(message.pose.pose.position))
            if stamp <= now + _ODOMETRY_LEAD and np.isfinite(position).all():
                self._mission.locate(stamp, position, frame.yaw(message.pose.pose.orientation))
                self._scene.locate(stamp, position)

    def _on_active(self, message: MultiDOFJointTrajectory) -> None:
        self._mission.active = self.kind.signals.reference(messages.read_knots(message))

    def _on_reference(self, message: Odometry) -> None:
        now = messages.to_seconds(message.header.stamp)
        self._scene.tick(now)
        if not self._agreed or (active := self._mission.active) is None:
            return
        # A reference that was placed afresh may be heard of before its trajectory is.
        position = messages.get_xyz(message.pose.pose.position)[:2]
        if norm(active.position(now)[:2] - position) > _SAME_PLACE:
            return
        self._locate(now)
        trajectory = self._mission.step(now)
        if trajectory is not None:
            name = messages.CERTIFICATE_TAG + self._identity
            self._routed = True
            self._trajectory.publish(messages.trajectory_message(trajectory, self.map_frame, name))
            head = messages.header(trajectory.start_time, self.map_frame)
            self._plan.publish(messages.path(head, trajectory.polyline()))
        elif self._mission.status.state != "planning":
            self._draw_inflation()

    def _beat(self) -> None:
        """On a thread of its own, so that a slow plan does not look like a dead planner."""
        while not self._stopping.wait(_HEARTBEAT_PERIOD):
            with self._reporting:
                self._status.publish(self._last_status)

    def stop(self) -> None:
        self._stopping.set()
        self._heartbeat.join()

    def housekeep(self) -> None:
        self._place_goal()
        self._place_map()
        if self._mission.active is None or self._mission.paused:
            self._draw_inflation()
        self._scene.show(self._mission.active)

    def _draw_inflation(self) -> None:
        """This is slow and only for show, so it waits until no plan does."""
        planner, self._undrawn = self._undrawn, None
        if planner:
            head = messages.header(self.now(), self.map_frame)
            grid = planner.world.inflated(planner.margin)
            self._inflated.publish(messages.occupancy_grid(head, grid))
            # Not on `map`, which belongs to a map server.
            if self._map is None:
                self._world.publish(messages.occupancy_grid(head, planner.world.inflated(0.0)))

    def _report(self, status: Status) -> None:
        if self._map_advice and status.code in _NO_ROOM:
            status = status._replace(reason=f"{status.reason}; {self._map_advice}")
        level = DiagnosticStatus.ERROR if status.code else DiagnosticStatus.OK
        pose = self._mission.goal
        goal = "" if pose is None else " ".join(map(repr, pose.numbers()))
        values = {"code": status.code, "reason": status.reason, "goal": goal}
        values["routed"] = "true" if self._routed else "false"
        with self._reporting:
            self._last_status = messages.status("planner", level, status.state, values)
            self._status.publish(self._last_status)
        self.get_logger().info(": ".join(filter(None, [status.state, status.reason])))
