"""Drive a real robot: the planner and the interface, with no simulated plant."""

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
        "scenario": (None, "A scenario file, or a preset: omni_base or multirotor"),
        "certificate": ("", "A saved certificate"),
        "namespace": ("", "The namespace of the nodes and their topics"),
        "params_file": (str(config / "nodes" / "params.yaml"), "Parameters for both nodes"),
        "use_sim_time": ("false", "Whether a simulator owns the clock"),
        "planner": ("true", "Whether to start the planner; false when another stack plans"),
        "rviz": ("false", "Whether to start rviz2"),
        "odom": ("odom", "The robot's odometry topic"),
        "cmd_vel": ("cmd_vel", "A base's command topic"),
        "mavros": ("mavros", "The namespace of MAVROS's set-point topics"),
    }
    given = {name: LaunchConfiguration(name) for name in arguments}
    clock = {"use_sim_time": ParameterValue(given["use_sim_time"], value_type=bool)}
    files = {
        name: ParameterValue(given[name], value_type=str) for name in ("scenario", "certificate")
    }
    remappings = [(topic, given[topic]) for topic in ("odom", "cmd_vel")] + [
        (topic, [given["mavros"], "/", topic])
        for topic in ("setpoint_accel/accel", "setpoint_velocity/cmd_vel")
    ]
    nodes = [
        Node(
            package=PACKAGE,
            executable=f"{name}_node",
            name=name,
            namespace=given["namespace"],
            parameters=[given["params_file"], files | clock],
            remappings=remappings,
            output="screen",
            condition=condition,
        )
        for name, condition in (("planner", IfCondition(given["planner"])), ("interface", None))
    ]
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        namespace=given["namespace"],
        arguments=["-d", str(config / "rviz" / "demo.rviz")],
        parameters=[clock],
        remappings=remappings,
        condition=IfCondition(given["rviz"]),
    )
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    return LaunchDescription([*declarations, *nodes, rviz])
