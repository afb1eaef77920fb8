"""Run a scenario through the planner, the interface and the simulated plant."""

from launch import LaunchDescription

from robust_sim_ros.nodes.launching.arguments import DEMO
from robust_sim_ros.nodes.launching.description import describe


def generate_launch_description() -> LaunchDescription:
    return describe(DEMO)
