"""The demo launch file, run by the real `ros2 launch` on the package that colcon installed."""

import math
import os
import re
import signal
import subprocess
import time
from contextlib import contextmanager, suppress

import pytest

# A submodule, because the checkout's launch folder also imports as `launch`.
pytest.importorskip("launch.actions", reason="ROS 2's launch is not installed")
pytest.importorskip("launch_ros", reason="ROS 2's launch_ros is not installed")
pytest.importorskip("ros2launch", reason="`ros2 launch` is not installed")

import rclpy
from ament_index_python.resources import has_resource
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data

TIMEOUT = 120.0
# Further than the disturbance alone can push a plant that has no plan to follow.
DISTANCE = 1.0

pytestmark = pytest.mark.skipif(
    not os.environ.get("AMENT_PREFIX_PATH") or not has_resource("packages", "robust_sim_ros"),
    reason="robust_sim_ros is not in a sourced colcon workspace",
)


@contextmanager
def demo(arguments, log):
    with log.open("w") as output:
        process = subprocess.Popen(
            ["ros2", "launch", "--noninteractive", "robust_sim_ros", "demo.launch.py", *arguments],
            stdout=output,
            stderr=subprocess.STDOUT,
            env={**os.environ, "ROS_LOG_DIR": str(log.parent)},
            start_new_session=True,
        )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@pytest.fixture
def listener(ros_domain):
    context = rclpy.Context()
    context.init()
    node = rclpy.create_node("listener", context=context)
    yield node
    node.destroy_node()
    context.shutdown()


def odometry_moves(listener, topic, process):
    points = []
    listener.create_subscription(
        Odometry,
        topic,
        lambda odom: points.append((odom.pose.pose.position.x, odom.pose.pose.position.y)),
        qos_profile_sensor_data,
    )
    executor = SingleThreadedExecutor(context=listener.context)
    executor.add_node(listener)
    deadline = time.monotonic() + TIMEOUT
    while process.poll() is None and time.monotonic() < deadline:
        executor.spin_once(timeout_sec=0.1)
        if points and math.dist(points[0], points[-1]) > DISTANCE:
            return True
    return False


@pytest.mark.parametrize(
    ("arguments", "topic"),
    [([], "/odom"), (["scenario:=maze", "namespace:=robot1"], "/robot1/odom")],
    ids=["defaults", "namespaced"],
)
def test_demo_moves_the_plant_and_stops_cleanly(listener, tmp_path, arguments, topic):
    log = tmp_path / "output.txt"
    with demo(arguments, log) as process:
        assert odometry_moves(listener, topic, process), log.read_text()
        process.send_signal(signal.SIGINT)
        assert process.wait(TIMEOUT) == 0, log.read_text()

    # Launch exits with 0 even when a node dies, so read what it says of each.
    output = log.read_text()
    finished = re.findall(r"\[(\w+)-\d+\]: process has finished cleanly", output)
    assert sorted(finished) == ["interface_node", "planner_node", "plant_node"], output
    assert "Traceback" not in output, output
