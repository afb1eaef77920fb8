"""The command and the stop, as each type of driver takes them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped, Vector3Stamped
from rclpy.duration import Duration
from sensor_msgs.msg import JointState

from ...arrays import Array
from ...motion.kinematics import Velocity
from ...simulation.protocols import Robot
from .. import messages
from ..base import BEST_EFFORT, RELIABLE, ScenarioNode
from .odometry import OdometryReader

TOPICS = {
    "joint_state": (JointState, "command"),
    "twist": (Twist, "cmd_vel"),
    "twist_stamped": (TwistStamped, "cmd_vel"),
    "acceleration": (Vector3Stamped, "setpoint_accel/accel"),
}
# Zero acceleration coasts, so a multirotor is stopped by a velocity of zero on this topic.
_HOVER = (TwistStamped, "setpoint_velocity/cmd_vel")


def twist_of(message: Twist | TwistStamped) -> Twist:
    return message.twist if isinstance(message, TwistStamped) else message


def velocity_of(message: Twist | TwistStamped) -> Velocity:
    twist = twist_of(message)
    return Velocity(messages.get_xyz(twist.linear), twist.angular.z, in_body=True)


def type_clash(node: ScenarioNode, endpoints: list[Any], kind: type, parameter: str) -> None:
    """Warn of an endpoint with another type, to which DDS silently delivers nothing."""
    for endpoint in endpoints:
        theirs = endpoint.topic_type.rsplit("/", 1)[-1]
        if theirs != kind.__name__ and theirs in ("Twist", "TwistStamped"):
            value = "twist" if theirs == "Twist" else "twist_stamped"
            node.get_logger().warning(
                f"{endpoint.node_name} uses {theirs}, not {kind.__name__}: "
                f"set {parameter}:={value}",
                throttle_duration_sec=10.0,
            )


class CommandWriter:
    def __init__(self, node: ScenarioNode, command_type: str, odometry: OdometryReader) -> None:
        self._node, self._odometry = node, odometry
        self._kind, topic = TOPICS[command_type]
        self._publisher = self._stopper = node.create_publisher(self._kind, topic, RELIABLE)
        if self._kind is Vector3Stamped:
            self._stopper = node.create_publisher(*_HOVER, RELIABLE)
        self._in_body = (
            self._kind in (Twist, TwistStamped) and node.parameter("command_twist_frame") == "child"
        )
        self._signals = node.kind.signals

    @property
    def heading_fault(self) -> str:
        """Why the model does not describe the base as it is now turned, if it does not."""
        takes_twist = self._kind in (Twist, TwistStamped)
        return self._signals.heading_fault(self._odometry.yaw) if takes_twist else ""

    def send(
        self, time: float, command: Array | None, confirm: Callable[[], bool] = lambda: True
    ) -> None:
        """Publish the command, or for None the stop, if at the last moment `confirm` agrees."""
        message = self._message(time, command)
        if confirm():
            (self._stopper if command is None else self._publisher).publish(message)

    def _message(self, time: float, command: Array | None) -> Any:
        node, odometry = self._node, self._odometry
        if self._kind is JointState:
            effort = np.zeros(self._signals.command_size) if command is None else command
            head = messages.header(time, node.map_frame)
            return JointState(header=head, effort=effort.tolist())
        velocity = Velocity(np.zeros(3)) if command is None else self._signals.velocity(command)
        kind = self._kind if command is not None else self._stopper.msg_type
        message = kind()
        if kind is not Twist:
            frame = node.base_frame if self._in_body else odometry.parent_frame
            message.header = messages.header(time, frame)
        if command is not None and kind is Vector3Stamped:
            messages.set_xyz(message.vector, self._in_driver_frame(velocity))
        elif command is not None:
            messages.set_xyz(twist_of(message).linear, self._in_driver_frame(velocity))
            twist_of(message).angular.z = float(velocity.turn_rate)
        return message

    def _in_driver_frame(self, velocity: Velocity) -> Array:
        vector, odometry = messages.in_3d(velocity.linear), self._odometry
        if velocity.in_body and self._in_body:
            return vector
        in_map = odometry.heading @ vector if velocity.in_body else vector
        return in_map @ (odometry.heading if self._in_body else odometry.parent_rotation)

    def check_subscribers(self) -> None:
        if self._kind in (Twist, TwistStamped):
            endpoints = self._node.get_subscriptions_info_by_topic(self._publisher.topic_name)
            type_clash(self._node, endpoints, self._kind, "command_type")

    def flush(self) -> None:
        self._stopper.wait_for_all_acked(Duration(seconds=0.5))


def receive_commands(
    node: ScenarioNode, robot: Robot, take: Callable[[Array | None], None]
) -> None:
    """Be the robot: pass on each command, and None for the autopilot's stop."""
    kind, topic = TOPICS[node.command_type]
    signals = node.kind.signals

    def on_command(message: Any) -> None:
        if kind is JointState:
            take(np.array(message.effort))
        elif kind is Vector3Stamped:
            take(signals.command(Velocity(messages.get_xyz(message.vector)), robot.yaw))
        else:
            take(signals.command(velocity_of(message), robot.yaw))

    node.create_subscription(kind, topic, on_command, BEST_EFFORT)
    if kind is Vector3Stamped:
        node.create_subscription(*_HOVER, lambda _: take(None), BEST_EFFORT)
