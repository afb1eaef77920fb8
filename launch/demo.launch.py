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
    parameter_file = config / "nodes" / "params.yaml"
    namespace = LaunchConfiguration("namespace")
    # Without a type, launch reads the value as YAML and a scenario named 2024 becomes a number.
    scenario = ParameterValue(LaunchConfiguration("scenario"), value_type=str)

    certificate = ParameterValue(LaunchConfiguration("certificate"), value_type=str)

    arguments = [
        DeclareLaunchArgument(
            "scenario",
            default_value="maze_bounded",
            description="A scenario file, or the name of a shipped scenario",
        ),
        DeclareLaunchArgument(
            "namespace", default_value="", description="The namespace of the nodes and their topics"
        ),
        DeclareLaunchArgument("certificate", default_value="", description="A saved certificate"),
        DeclareLaunchArgument("rviz", default_value="false", description="Whether to start rviz2"),
    ]
    nodes = [
        Node(
            package=PACKAGE,
            executable=f"{name}_node",
            name=name,
            namespace=namespace,
            parameters=[parameter_file, {"scenario": scenario, "certificate": certificate}],
            output="screen",
        )
        for name in ("planner", "interface", "plant")
    ]
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        namespace=namespace,
        arguments=["-d", str(config / "rviz" / "demo.rviz")],
        parameters=[parameter_file],
        condition=IfCondition(LaunchConfiguration("rviz")),
    )
    return LaunchDescription([*arguments, *nodes, rviz])
