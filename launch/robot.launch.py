"""Drive a real robot: the planner and the interface, with no simulated plant."""

from launch import LaunchDescription

from robust_sim_ros.nodes.launching.arguments import ROBOT
from robust_sim_ros.nodes.launching.description import describe


def generate_launch_description() -> LaunchDescription:
    return describe(ROBOT)
