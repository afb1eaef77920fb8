"""Real nodes in processes of their own, and one in the test's process to watch and talk to them."""

import json
import os
import signal
import subprocess
import sys
import time

import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile

from robust_sim_ros.nodes.base import LATCHED, RELIABLE

TIMEOUT = 90.0
NODES = ("planner", "interface", "plant")


class Graph:
    def __init__(self, folder):
        self.folder = folder
        self.logs = {}
        self._context = rclpy.Context()
        self._context.init()
        self.node = rclpy.create_node("watcher", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        # Fast DDS leaves its shared memory behind when it is killed.
        for process in self.logs:
            process.terminate()
        for process in self.logs:
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()

    def start(self, name, scenario, namespace="", **parameters):
        command = [sys.executable, "-m", "robust_sim_ros.nodes", name, "--ros-args"]
        command += ["-r", f"__ns:=/{namespace}"]
        for key, value in ({"scenario": str(scenario)} | parameters).items():
            command += ["-p", f"{key}:={json.dumps(value)}"]
        log = self.folder / f"{name}{len(self.logs)}.txt"
        with log.open("w") as output:
            environment = os.environ | {"ROS_LOG_DIR": str(self.folder)}
            process = subprocess.Popen(command, stdout=output, stderr=output, env=environment)
        self.logs[process] = log
        return process

    def start_all(self, scenario, **parameters):
        return {name: self.start(name, scenario, **parameters) for name in NODES}

    def listen(self, kind, topic, latched=False):
        """Return a list that fills with the topic's messages while the test waits."""
        received = []
        quality = LATCHED if latched else QoSProfile(depth=1000)
        self.node.create_subscription(kind, topic, received.append, quality)
        return received

    def publisher(self, kind, topic, latched=False):
        """Return a publisher, once somebody listens to it."""
        publisher = self.node.create_publisher(kind, topic, LATCHED if latched else RELIABLE)
        self.wait(publisher.get_subscription_count)
        return publisher

    def send_goal(self, x, y, frame="map", topic="goal_pose"):
        goal = PoseStamped()
        goal.header.frame_id = frame
        goal.pose.position.x, goal.pose.position.y = float(x), float(y)
        self.publisher(PoseStamped, topic).publish(goal)

    def wait_for_planner(self, state, topic="planner_status"):
        statuses = self.listen(DiagnosticStatus, topic, latched=True)
        self.wait(lambda: any(status.message == state for status in statuses))
        return {pair.key: pair.value for pair in statuses[-1].values}

    def wait(self, condition):
        deadline = time.monotonic() + TIMEOUT
        while not condition():
            assert time.monotonic() < deadline, "timed out:\n" + self.output()
            self._executor.spin_once(timeout_sec=0.02)

    def output(self):
        return "\n".join(log.read_text() for log in self.logs.values())

    def stop_cleanly(self, process, *signals):
        for number in signals or (signal.SIGINT,):
            process.send_signal(number)
        self.wait(lambda: process.poll() is not None)
        assert process.returncode == 0, self.output()
        assert "Traceback" not in self.logs[process].read_text()
