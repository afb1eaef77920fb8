"""Real nodes in processes of their own, and one in this process to watch and talk to them."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import rclpy
import yaml
from geometry_msgs.msg import PoseStamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile

from robust_sim_ros.cli.isolation import private_domain
from robust_sim_ros.nodes.base import LATCHED, RELIABLE
from robust_sim_ros.scenario import load_scenario

TIMEOUT = 90.0
NODES = ("planner", "interface", "plant")


class Graph:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.logs: dict[subprocess.Popen, Path] = {}
        self._context = rclpy.Context()
        self._context.init()
        self.node = rclpy.create_node("watcher", context=self._context)
        self.executor = SingleThreadedExecutor(context=self._context)
        self.executor.add_node(self.node)
        self._goals: dict[str, Any] = {}

    def __enter__(self) -> Graph:
        return self

    def __exit__(self, *_: object) -> None:
        # Fast DDS leaves its shared memory behind when it is killed.
        for process in self.logs:
            process.terminate()
        for process in self.logs:
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
        self.executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()

    def run(self, name: str, command: Sequence[str]) -> subprocess.Popen:
        log = self.folder / f"{name}{len(self.logs)}.txt"
        with log.open("w") as output:
            environment = os.environ | {"ROS_LOG_DIR": str(self.folder)}
            process = subprocess.Popen(command, stdout=output, stderr=output, env=environment)
        self.logs[process] = log
        return process

    def start(
        self,
        name: str,
        scenario: Path | str,
        namespace: str = "",
        prefix: Sequence[str] = (),
        **parameters: Any,
    ) -> subprocess.Popen:
        command = [*prefix, sys.executable, "-m", "robust_sim_ros.nodes", name, "--ros-args"]
        command += ["-r", f"__ns:=/{namespace}"]
        for key, value in ({"scenario": str(scenario)} | parameters).items():
            command += ["-p", f"{key}:={json.dumps(value)}"]
        return self.run(name, command)

    def start_all(self, scenario: Path | str, **parameters: Any) -> dict[str, subprocess.Popen]:
        return {name: self.start(name, scenario, **parameters) for name in NODES}

    def listen(self, kind: type, topic: str, latched: bool = False) -> list[Any]:
        """Return a list that fills with the topic's messages during `wait`."""
        received: list[Any] = []
        quality = QoSProfile(depth=1000)
        if latched:
            quality.durability = LATCHED.durability
        self.node.create_subscription(kind, topic, received.append, quality)
        return received

    def publisher(self, kind: type, topic: str, latched: bool = False) -> Any:
        """Return a publisher, once somebody listens to it."""
        publisher = self.node.create_publisher(kind, topic, LATCHED if latched else RELIABLE)
        self.wait(publisher.get_subscription_count)
        return publisher

    def send_goal(self, x: float, y: float, frame: str = "map", topic: str = "goal_pose") -> None:
        goal = PoseStamped()
        goal.header.frame_id = frame
        goal.pose.position.x, goal.pose.position.y = float(x), float(y)
        if topic not in self._goals:
            self._goals[topic] = self.publisher(PoseStamped, topic)
        self._goals[topic].publish(goal)

    def spin(self) -> None:
        self.executor.spin_once(timeout_sec=0.02)

    def wait(self, condition: Callable[[], object], timeout: float = TIMEOUT) -> None:
        deadline = time.monotonic() + timeout
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError("the nodes said:\n" + self.output())
            self.spin()

    def idle(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() > end, seconds + TIMEOUT)

    def output(self) -> str:
        return "\n".join(log.read_text() for log in self.logs.values())


@contextmanager
def loopback_graph() -> Iterator[Graph]:
    """For a program of its own: this replaces the process's environment."""
    with private_domain() as environment, TemporaryDirectory() as folder:
        os.environ.clear()
        os.environ.update(environment, ROS_LOG_DIR=folder)
        with Graph(Path(folder)) as graph:
            yield graph


def write_preset(folder: Path, name: str, **sections: dict[str, Any] | None) -> Path:
    """Write a shipped scenario with some keys changed. None removes a section."""
    keys = yaml.safe_load(load_scenario(name).path.read_text("utf-8"))
    for section, changes in sections.items():
        old = keys.pop(section, {})
        if changes is not None:
            keys[section] = old | changes
    path = folder / f"{name}.yaml"
    path.write_text(yaml.safe_dump(keys), "utf-8")
    return path
