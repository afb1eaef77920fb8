"""The launch files, run by the real `ros2 launch` on the package that colcon installed."""

import math
import os
import re
import signal
from contextlib import contextmanager

import pytest

# A submodule, because the checkout's launch folder also imports as `launch`.
pytest.importorskip("launch.actions", reason="ROS 2's launch is not installed")
pytest.importorskip("launch_ros", reason="ROS 2's launch_ros is not installed")
pytest.importorskip("ros2launch", reason="`ros2 launch` is not installed")

from ament_index_python.resources import has_resource
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from ros_graph import Watch, position
from rosgraph_msgs.msg import Clock

from benchmarks.graph import NODES

# Further than the disturbance alone can push a plant that has no plan to follow.
DISTANCE = 1.0

pytestmark = pytest.mark.skipif(
    not os.environ.get("AMENT_PREFIX_PATH") or not has_resource("packages", "robust_sim_ros"),
    reason="robust_sim_ros is not in a sourced colcon workspace",
)


@contextmanager
def launched(graph, name, arguments, nodes):
    """Run a launch file, and check at the end that Ctrl-C stops these nodes cleanly."""
    command = ["ros2", "launch", "--noninteractive", "robust_sim_ros", name, *arguments]
    process = graph.run("launch", command)
    try:
        yield
    finally:
        graph.stop_cleanly(process, signal.SIGINT)
    # Launch exits with 0 even when a node dies, so read what it says of each.
    output = graph.logs[process].read_text()
    finished = re.findall(r"\[(\w+)_node-\d+\]: process has finished cleanly", output)
    assert sorted(finished) == sorted(nodes), output


@pytest.mark.parametrize(
    ("arguments", "topic"),
    [([], "/odom"), (["scenario:=maze", "namespace:=robot1"], "/robot1/odom")],
    ids=["defaults", "namespaced"],
)
def test_demo_moves_the_plant_and_stops_cleanly(graph, arguments, topic):
    odometry = graph.listen(Odometry, topic)
    with launched(graph, "demo.launch.py", arguments, ["planner", "interface", "plant"]):
        graph.wait(lambda: odometry)
        graph.wait(lambda: math.dist(position(odometry[0]), position(odometry[-1])) > DISTANCE)


def test_a_base_is_driven_through_its_own_topics(base, tmp_path):
    parameters = tmp_path / "base.yaml"
    parameters.write_text(
        "/**: {ros__parameters: {command_type: twist_stamped, clock_timeout: 60}}"
    )
    arguments = ["scenario:=omni_base", "use_sim_time:=true", f"params_file:={parameters}"]
    arguments += ["namespace:=robot1", "odom:=/odom", "cmd_vel:=/cmd_vel"]
    watch = Watch(base, "robot1")
    with launched(base, "robot.launch.py", arguments, ["planner", "interface"]):
        watch.certified()
        watch.send_goal(1, -1)
        watch.arrived()
        assert math.dist(base.position, [1, -1]) <= watch.epsilon
    base.wait(lambda: not base.command.any())


def test_a_multirotor_with_no_odometry_is_told_to_hover_on_the_wall_clock(graph):
    hovers = graph.listen(TwistStamped, "/uav/setpoint_velocity/cmd_vel")
    arguments = ["scenario:=multirotor", "mavros:=/uav", "planner:=false"]
    with launched(graph, "robot.launch.py", arguments, ["interface"]):
        graph.wait(lambda: hovers and graph.node.count_publishers("/uav/setpoint_accel/accel"))
        assert hovers[-1].twist == Twist() and hovers[-1].header.stamp.sec > 1e9


def test_two_namespaced_demos_keep_their_own_clocks(graph):
    clocks = [graph.listen(Clock, f"/{name}/clock") for name in ("one", "two")]
    with (
        launched(graph, "demo.launch.py", ["namespace:=one"], NODES),
        launched(graph, "demo.launch.py", ["namespace:=two"], NODES),
    ):
        graph.wait(lambda: all(ticks and ticks[-1].clock.sec >= 2 for ticks in clocks))
        for topic in ("/clock", "/tf"):
            assert graph.node.count_publishers(topic) == graph.node.count_subscribers(topic) == 0
