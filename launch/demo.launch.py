"""Run a scenario through the planner, the interface and the simulated plant."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

PACKAGE = "robust_sim_ros"


def generate_launch_description() -> LaunchDescription:
    config = Path(get_package_share_directory(PACKAGE), "config")
    arguments = {
        "scenario": ("maze_bounded", "A scenario file, or the name of a shipped scenario"),
        "certificate": ("", "A saved certificate"),
        "namespace": ("", "The namespace of the nodes, their topics, their clock and their TF"),
        "rviz": ("false", "Whether to start rviz2"),
    }
    parameter_file = config / "nodes" / "params.yaml"
    # Without a type, launch reads the value as YAML and a scenario named 2024 becomes a number.
    files = {
        name: ParameterValue(LaunchConfiguration(name), value_type=str)
        for name in ("scenario", "certificate")
    }
    # Each demo has a time of its own, and so a TF tree of its own.
    placement = {
        "namespace": LaunchConfiguration("namespace"),
        "remappings": [(f"/{topic}", topic) for topic in ("clock", "tf", "tf_static")],
    }
    nodes = [
        Node(
            package=PACKAGE,
            executable=f"{name}_node",
            name=name,
            parameters=[parameter_file, files],
            output="screen",
            **placement,
        )
        for name in ("planner", "interface", "plant")
    ]
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", str(config / "rviz" / "demo.rviz")],
        parameters=[parameter_file],
        condition=IfCondition(LaunchConfiguration("rviz")),
        **placement,
    )
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    return LaunchDescription([*declarations, *nodes, rviz])
