"""Each fault is a stop or a hold with its reason, then recovery, and no jump in the reference."""

import copy
import math
from collections import deque

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from nav_msgs.msg import Odometry
from ros_base import MAX_ACCELERATION, MAX_SPEED, PERIOD, TIMEOUT
from ros_graph import Watch, position

from robust_sim_ros.nodes import messages

FAR = 90


def lost(_):
    return []


def with_nan(odometry):
    odometry.twist.twist.linear.y = math.nan
    return [odometry]


def with_no_rotation(odometry):
    odometry.pose.pose.orientation.w = odometry.pose.pose.orientation.z = 0.0
    return [odometry]


def restamped(seconds):
    def tamper(odometry):
        forged = copy.deepcopy(odometry)
        forged.header.stamp = messages.to_stamp(
            messages.to_seconds(odometry.header.stamp) + seconds
        )
        forged.pose.pose.position.y += 50
        return [forged]

    return tamper


def delayed(steps):
    queue = deque()

    def tamper(odometry):
        queue.append(odometry)
        return [queue.popleft()] if len(queue) > steps else []

    return tamper


def set_off(base, **parameters):
    processes = base.launch("planner", "interface", **parameters)
    base.watch.certified()
    base.watch.send_goal(FAR, 0)
    base.watch.moving()
    return processes


def assert_sound_to_the_end(base):
    goal = base.position + np.array([1, 0.5])
    base.watch.send_goal(*goal)
    base.watch.arrived()
    assert math.dist(base.position, goal) <= base.watch.epsilon
    base.watch.assert_no_jump(MAX_SPEED, MAX_ACCELERATION)
    commands = np.array([messages.get_xyz(each.twist.linear) for each in base.commands])
    assert np.linalg.norm(commands, axis=1).max() <= 1.8 + 1e-9


def test_bad_odometry_never_reaches_the_actuator(base):
    set_off(base)
    watch = base.watch

    # Among good messages, bad ones are dropped and change nothing.
    for spoil in (with_nan, restamped(-1), restamped(1000)):
        base.tamper = lambda odometry, spoil=spoil: [*spoil(copy.deepcopy(odometry)), odometry]
        base.drive(0.5)
    assert not watch.alarms and not watch.red_checks() - {"state age", "guarantee"}
    assert abs(base.position[1]) < 1e-6

    base.starving = True
    for tamper, code, words in [
        (lost, "state_age", "old"),
        (with_nan, "bad_state", "NaN"),
        (with_no_rotation, "bad_state", "NaN"),
        (restamped(1000), "bad_state", "future"),
        (restamped(-20), "bad_state", "out of order"),
    ]:
        base.tamper, began, seen = tamper, base.time, len(base.commands)
        assert words in watch.interface_says("stopped", code)
        base.drive(TIMEOUT)
        driven = [each for each in base.commands[seen:] if each.twist.linear.x]
        assert messages.to_seconds(driven[-1].header.stamp) <= began + TIMEOUT + PERIOD / 2
        assert not base.command.any()
        base.tamper = base.honest
        watch.certified()
        watch.moving()

    base.tamper = delayed(6)
    assert "0.08" in watch.interface_says("holding", "latency")
    watch.at_rest()
    base.drive(2)
    assert watch.statuses[-1].message == "holding" and "latency" in watch.red_checks()
    base.tamper = base.honest
    watch.certified()
    assert_sound_to_the_end(base)


def test_the_clock_may_start_late_stand_still_and_go_back(base):
    base.paused = True
    base.launch("planner", "interface", clock_timeout=1)
    watch = base.watch
    base.wait(lambda: base.commands and watch.statuses)
    assert not base.command.any() and watch.statuses[-1].message == "waiting"
    base.paused = False
    watch.certified()
    watch.send_goal(FAR, 0)
    watch.moving()

    # A pause, and then a clock that repeats itself.
    for name, still, running in (("paused", True, False), ("step", 0.0, PERIOD)):
        setattr(base, name, still)
        assert "stood still" in watch.interface_says("stopped", "clock")
        base.wait(lambda: not base.command.any())
        setattr(base, name, running)
        watch.certified()
        watch.moving()

    base.time = 0.0
    assert "went back" in watch.interface_says("holding", "clock")
    watch.certified()
    watch.moving()
    assert_sound_to_the_end(base)


def test_the_planner_and_the_interface_may_be_killed_and_restarted(base):
    planner, interface = set_off(base, planner_timeout=1)
    watch = base.watch

    planner.kill()
    assert "silent" in watch.interface_says("holding", "planner_lost")
    assert watch.at_rest()[0] < FAR / 2
    base.launch("planner")
    watch.moving()
    watch.assert_no_jump(MAX_SPEED, MAX_ACCELERATION)

    # With the interface gone, stopping is up to the base's own time-out.
    interface.kill()
    base.wait(lambda: interface.poll() is not None)
    base.idle(0.2)
    base.commands.clear()
    base.velocity, base.position[1] = np.zeros(2), 0.01
    watch.references.clear()
    stopped_at = base.position.copy()
    base.launch("interface")
    watch.moving()
    # It resumes on the route, and not 1 cm beside it, and goes on to the same goal.
    assert position(watch.references[0])[:2] == pytest.approx([stopped_at[0], 0], abs=5e-3)
    assert messages.status_values(watch.plans[-1])["goal"].startswith(f"{FAR}.0 ")
    assert_sound_to_the_end(base)


def test_the_plant_may_be_killed_and_restarted(graph):
    watch, odometry = Watch(graph), graph.listen(Odometry, "odom")
    nodes = graph.start_all("omni_base", goal=[7, 0], real_time_factor=5)
    watch.moving(at=0.6)
    nodes["plant"].kill()
    assert "stood still" in watch.interface_says("stopped", "clock")
    # It comes back at the start and at time 0, away from the reference.
    graph.start("plant", "omni_base", real_time_factor=10)
    assert "went back" in watch.interface_says("holding", "clock")
    watch.arrived()
    graph.wait(lambda: math.dist(position(odometry[-1]), [7, 0, 0]) <= watch.epsilon)
    watch.assert_no_jump(MAX_SPEED, MAX_ACCELERATION)
