"""The vehicle behind the topics of MAVROS. It owns /clock, so give the other nodes use_sim_time.

In: `setpoint_accel/accel`, `setpoint_velocity/cmd_vel`. Out: `odom`, `/clock`.
"""

from __future__ import annotations

import math
import signal
import time

import numpy as np
import rclpy
from geometry_msgs.msg import Quaternion, TwistStamped, Vector3Stamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock
from scipy.spatial.transform import Rotation

from robust_sim_ros.nodes import messages
from robust_sim_ros.nodes.base import BEST_EFFORT, RELIABLE

from .vehicle import STEP, Vehicle

# Time waits this long (s) on the wall for a set-point that is due, then gives its sender up.
_PATIENCE = 0.8
_REPEAT = 0.1
# Until the first acceleration it waits longer, for discovery.
_FIRST_PATIENCE = 10.0


class VehicleNode(Node):
    """Time runs no faster than the wall's, and waits for each set-point that is due."""

    def __init__(self) -> None:
        super().__init__("vehicle")
        defaults = {"position": [0.0, 0.0, 1.5], "seed": 0, "wind": 1.0, "wind_from": 0.0}
        defaults |= {"setpoint_rate": 50.0, "record": "", "truth_file": ""}
        self.settings = {
            name: self.declare_parameter(name, default).value for name, default in defaults.items()
        }
        names = ("position", "seed", "wind", "wind_from")
        self.vehicle = Vehicle(*(self.settings[name] for name in names))
        self._due, self._patience = 1 / self.settings["setpoint_rate"], _FIRST_PATIENCE
        self._odom = self.create_publisher(Odometry, "odom", RELIABLE)
        self._time = self.create_publisher(Clock, "/clock", RELIABLE)
        self.create_subscription(Vector3Stamped, "setpoint_accel/accel", self._on, BEST_EFFORT)
        self.create_subscription(TwistStamped, "setpoint_velocity/cmd_vel", self._on, BEST_EFFORT)

    def _on(self, message: Vector3Stamped | TwistStamped) -> None:
        stamp = messages.to_seconds(message.header.stamp)
        self._due = stamp + 1 / self.settings["setpoint_rate"]
        if isinstance(message, Vector3Stamped):
            self._patience = _PATIENCE
            self.vehicle.accelerate(stamp, messages.get_xyz(message.vector))
        else:
            self.vehicle.cruise(stamp, messages.get_xyz(message.twist.linear))

    def step(self, executor: SingleThreadedExecutor) -> None:
        started = time.monotonic()
        if odometry := self.vehicle.step():
            stamp, motion, attitude = odometry
            in_body = Rotation.from_quat(attitude).inv().apply(motion[3:])
            message = messages.odometry(messages.header(stamp, "map"), "base_link", motion, in_body)
            message.pose.pose.orientation = Quaternion(**dict(zip("xyzw", attitude, strict=True)))
            self._odom.publish(message)
        clock = Clock(clock=messages.to_stamp(self.vehicle.time))
        self._time.publish(clock)
        executor.spin_once(0.0)
        while (left := started + self._wait() - time.monotonic()) > 0:
            executor.spin_once(min(left, _REPEAT))
            # Nodes take /clock best-effort, and one that lost this time would never answer.
            if time.monotonic() > started + _REPEAT:
                self._time.publish(clock)
        if self._wait() > STEP:
            self.get_logger().warning("no set-point came in time; flying on without")
            self._due = math.inf

    def _wait(self) -> float:
        return self._patience if self.vehicle.time > self._due - STEP / 2 else STEP


def main() -> None:
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node, executor = VehicleNode(), SingleThreadedExecutor()
    executor.add_node(node)
    while not signals:
        node.step(executor)
    if node.settings["truth_file"]:
        np.save(node.settings["truth_file"], node.vehicle.truth)
    if node.settings["record"]:
        node.vehicle.save_bag(node.settings["record"])
    node.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    main()
