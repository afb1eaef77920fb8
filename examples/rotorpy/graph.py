"""Flies through the planner, the interface and the vehicle, as three ROS 2 processes."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from trajectory_msgs.msg import MultiDOFJointTrajectory

from robust_sim_ros import RobustSimError, save_certificate
from robust_sim_ros.arrays import Array
from robust_sim_ros.cli.isolation import private_domain
from robust_sim_ros.motion.trajectory import Trajectory
from robust_sim_ros.nodes import messages
from robust_sim_ros.nodes.base import NEWEST, RELIABLE

from .flight import Flight

_CHECKOUT = Path(__file__).resolve().parents[2]
_MODULES = {
    "planner": ["robust_sim_ros.nodes", "planner"],
    "interface": ["robust_sim_ros.nodes", "interface"],
    "vehicle": [f"{__package__}.vehicle_node"],
}
_EVERY_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Pilot:
    """Sends each goal when the one before is reached, and takes notes."""

    def __init__(self, node: rclpy.node.Node, flight: Flight) -> None:
        self._flight, self._goals = flight, list(flight.goals)
        self._now, self._state = 0.0, ""
        self._goal = node.create_publisher(PoseStamped, "goal_pose", RELIABLE)
        node.create_subscription(Odometry, "reference", self._on_reference, NEWEST)
        for kind, topic, take in (
            (MultiDOFJointTrajectory, "active_trajectory", self._on_trajectory),
            (DiagnosticStatus, "interface_status", self._on_interface),
            (DiagnosticStatus, "planner_status", self._on_planner),
        ):
            node.create_subscription(kind, topic, take, _EVERY_LATCHED)

    @property
    def done(self) -> bool:
        arrived = self._state == "reached" and not self._goals
        return arrived or bool(self._flight.failure) or self._flight.over(self._now)

    def _on_reference(self, message: Odometry) -> None:
        self._now = messages.to_seconds(message.header.stamp)

    def _on_trajectory(self, message: MultiDOFJointTrajectory) -> None:
        abstraction = self._flight.scenario.problem.abstraction
        self._flight.follow(Trajectory.from_knots(abstraction, messages.read_knots(message)))

    def _on_interface(self, message: DiagnosticStatus) -> None:
        alarm = messages.status_values(message)["alarm"]
        self._flight.note(self._now, message.message == "certified", alarm)

    def _on_planner(self, message: DiagnosticStatus) -> None:
        if message.message == "failed":
            self._flight.failure = messages.status_values(message)["reason"]
        if message.message == "reached" and self._state != "reached":
            self._goals = self._goals[1:]
        self._state = message.message
        # The status repeats, so a goal that was sent before the planner listened is sent again.
        if self._goals and self._state in ("idle", "reached"):
            goal = PoseStamped(header=messages.header(self._now, "map"))
            messages.set_xyz(goal.pose.position, self._goals[0])
            self._goal.publish(goal)


def _end(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    try:
        process.wait(60)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def fly_through_nodes(flight: Flight, record: Path | None = None) -> Array:
    """Return the vehicle's true path."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="robust-sim-")))
        environment = stack.enter_context(private_domain()) | {"ROS_LOG_DIR": str(folder)}
        stack.enter_context(mock.patch.dict(os.environ, environment, clear=True))
        save_certificate(flight.certificate, folder / "certificate.json")
        ours = {"scenario": str(flight.scenario.path), "use_sim_time": True}
        ours["certificate"] = str(folder / "certificate.json")
        vehicle = {"position": flight.scenario.start_state[:3].tolist(), "seed": flight.seed}
        vehicle |= {"wind": flight.wind, "wind_from": flight.wind_from}
        vehicle["truth_file"] = str(folder / "truth.npy")
        vehicle["setpoint_rate"] = flight.scenario.problem.timing.rate
        vehicle["record"] = str(record.absolute()) if record else ""

        def start(name: str) -> subprocess.Popen[bytes]:
            parameters = {"/**": {"ros__parameters": vehicle if name == "vehicle" else ours}}
            (file := folder / f"{name}.yaml").write_text(json.dumps(parameters, ensure_ascii=False))
            command = [sys.executable, "-m", *_MODULES[name], "--ros-args", "--params-file", file]
            with (folder / f"{name}.txt").open("wb") as log:
                process = subprocess.Popen(command, cwd=_CHECKOUT, stdout=log, stderr=log)
            stack.callback(_end, process)
            return process

        def check(name: str, healthy: int | None) -> None:
            if processes[name].poll() != healthy:
                log = (folder / f"{name}.txt").read_text("utf-8", "replace")
                raise RobustSimError(f"the {name} failed:\n{log[-2000:]}", "node_failed")

        processes = {name: start(name) for name in ("planner", "interface")}
        context = rclpy.Context()
        context.init(args=[], initialize_logging=False)
        stack.callback(context.try_shutdown)
        node = rclpy.create_node("pilot", context=context)
        stack.callback(node.destroy_node)
        pilot, executor = Pilot(node, flight), SingleThreadedExecutor(context=context)
        executor.add_node(node)
        while not pilot.done:
            executor.spin_once(0.2)
            if "vehicle" not in processes and node.count_publishers("interface_status"):
                processes["vehicle"] = start("vehicle")
            for name in processes:
                check(name, None)
        if flight.reference is None:
            raise RobustSimError(f"the flight never began: {flight.failure}", "node_failed")
        _end(processes["vehicle"])
        check("vehicle", 0)
        return np.load(folder / "truth.npy")
