"""A tick sees every state that came before it, however many are queued."""

import time

import pytest

rclpy = pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import Int32

from robust_sim_ros.nodes.interface.inbox import StateInbox


@pytest.fixture
def node(ros_domain):
    context = rclpy.Context()
    context.init(args=[])
    node = rclpy.create_node("listener", context=context)
    yield node
    node.destroy_node()
    context.shutdown()


def matched_publisher(node, topic):
    """Within a process, Fast DDS delivers a message before `publish` returns."""
    publisher, deadline = node.create_publisher(Int32, topic, 10), time.monotonic() + 60
    while not publisher.get_subscription_count():
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return publisher


def test_a_timer_sees_the_states_that_queued_during_a_pause_and_nothing_else(node):
    inbox, seen, at_tick = StateInbox(node), {"odom": [], "state": [], "path": []}, []
    inbox.listen(Int32, "odom", lambda message: seen["odom"].append(message.data))
    inbox.listen(Int32, "state", lambda message: seen["state"].append(message.data))
    node.create_subscription(Int32, "path", lambda message: seen["path"].append(message.data), 10)
    publishers = {topic: matched_publisher(node, topic) for topic in seen}

    def tick():
        for topic, count in (("odom", 25), ("state", 3), ("path", 1)):
            for number in range(count):
                publishers[topic].publish(Int32(data=number))
        for numbers in seen.values():
            numbers.clear()
        inbox.take_waiting()
        at_tick.append({topic: list(numbers) for topic, numbers in seen.items()})

    node.create_timer(0.001, tick)
    executor = SingleThreadedExecutor(context=node.context)
    executor.add_node(node)
    while len(at_tick) < 3:
        executor.spin_once()
    executor.shutdown()
    inbox.shutdown()
    assert at_tick == 3 * [{"odom": list(range(15, 25)), "state": [0, 1, 2], "path": []}]


def test_an_error_in_a_callback_is_not_lost(node):
    inbox = StateInbox(node)
    inbox.listen(Int32, "state", lambda message: 1 / message.data)
    matched_publisher(node, "state").publish(Int32(data=0))
    with pytest.raises(ZeroDivisionError):
        inbox.take_waiting()
    inbox.shutdown()
