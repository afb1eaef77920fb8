"""The least that an rclpy node can do with the interface's messages and timer."""

import sys

import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy


def main(namespace: str, rate: str, gain: str) -> None:
    rclpy.init(args=[])
    node = rclpy.create_node("empty", namespace=namespace)
    commands, newest = node.create_publisher(Twist, "cmd_vel", 10), Odometry()

    def keep(message: Odometry) -> None:
        nonlocal newest
        newest = message

    def answer() -> None:
        command = Twist()
        command.linear.y = float(gain) * newest.pose.pose.position.y
        commands.publish(command)

    quality = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
    node.create_subscription(Odometry, "odom", keep, quality)
    node.create_timer(1 / float(rate), answer)
    rclpy.spin(node)


if __name__ == "__main__":
    main(*sys.argv[1:])
