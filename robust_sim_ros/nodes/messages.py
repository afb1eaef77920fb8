"""Conversions between the core's arrays and standard messages."""

from __future__ import annotations

import array
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from builtin_interfaces.msg import Duration, Time
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseStamped, Quaternion, Transform, Twist
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from ..arrays import Array
from ..certificate.systems import LinearSystem
from ..errors import InputError
from ..motion.trajectory import Trajectory
from ..world.grid import GridWorld
from ..world.occupancy import PROBABILITIES, Reading

# A trajectory's one joint is named after the certificate that it was planned with.
CERTIFICATE_TAG = "certificate:"


class Placement(NamedTuple):
    """Where one frame is in another."""

    rotation: Array
    translation: Array

    def point(self, point: Array) -> Array:
        return self.rotation @ point + self.translation


HERE = Placement(np.eye(3), np.zeros(3))


def to_seconds(stamp: Time | Duration) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)


def to_stamp(seconds: float, kind: Any = Time) -> Any:
    whole, nanoseconds = divmod(round(seconds * 1e9), 1_000_000_000)
    return kind(sec=whole, nanosec=nanoseconds)


def header(seconds: float, frame: str) -> Header:
    return Header(stamp=to_stamp(seconds), frame_id=frame)


def set_xyz(target: Any, values: Array) -> None:
    """Copy up to three values into a point or vector."""
    for axis, value in zip("xyz", values.tolist(), strict=False):
        setattr(target, axis, value)


def get_xyz(source: Any) -> Array:
    return np.array([source.x, source.y, source.z])


def yaw_of(q: Quaternion) -> float:
    return math.atan2(2 * (q.w * q.z + q.x * q.y), q.w**2 + q.x**2 - q.y**2 - q.z**2)


def rotation_of(q: Quaternion) -> Array:
    """Return the rotation matrix, which is NaN for a quaternion that is no rotation."""
    x, y, z, w = q.x, q.y, q.z, q.w
    size = x * x + y * y + z * z + w * w
    s = 2 / size if size > 1e-6 else math.nan
    return np.array(
        [
            [1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w)],
            [s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w)],
            [s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y)],
        ]
    )


def about_z(yaw: float) -> Quaternion:
    return Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def in_3d(vector: Array) -> Array:
    return np.append(vector, np.zeros(3))[:3]


def odometry(
    head: Header, child_frame: str, position: Array, velocity: Array, yaw: float = 0.0
) -> Odometry:
    """`velocity` is in the parent frame; the message has it in the child's."""
    message = Odometry(header=head, child_frame_id=child_frame)
    set_xyz(message.pose.pose.position, position)
    if yaw:
        message.pose.pose.orientation = about_z(yaw)
        velocity = in_3d(velocity) @ rotation_of(message.pose.pose.orientation)
    set_xyz(message.twist.twist.linear, velocity)
    return message


def path(head: Header, points: Array) -> Path:
    poses = [PoseStamped(header=head) for _ in points]
    for pose, point in zip(poses, points, strict=True):
        set_xyz(pose.pose.position, point)
    return Path(header=head, poses=poses)


def status(name: str, level: bytes, message: str, values: Mapping[str, Any]) -> DiagnosticStatus:
    pairs = [KeyValue(key=key, value=str(value)) for key, value in values.items()]
    return DiagnosticStatus(name=name, level=level, message=message, values=pairs)


def status_values(message: DiagnosticStatus) -> dict[str, str]:
    return {pair.key: pair.value for pair in message.values}


def occupancy_grid(head: Header, grid: GridWorld) -> OccupancyGrid:
    message = OccupancyGrid(header=head)
    message.info.height, message.info.width = grid.blocked.shape
    message.info.resolution = float(grid.resolution)
    x, y, yaw = grid.origin
    set_xyz(message.info.origin.position, np.array([x, y], dtype=float))
    message.info.origin.orientation = about_z(yaw)
    message.data = array.array("b", (grid.blocked.astype(np.int8) * 100).tobytes())
    return message


def grid_world(
    message: OccupancyGrid, frame: Placement, allow_unknown: bool, reading: Reading = PROBABILITIES
) -> GridWorld:
    info = message.info
    if len(message.data) != info.height * info.width:
        raise InputError(
            f"the map has {len(message.data)} cells, not {info.width} x {info.height}", "bad_map"
        )
    values = np.frombuffer(message.data, dtype=np.int8).reshape(info.height, info.width)
    x, y, _ = frame.point(get_xyz(info.origin.position))
    along = frame.rotation[:2, :2] @ rotation_of(about_z(yaw_of(info.origin.orientation)))[:2, 0]
    origin = (x, y, math.atan2(along[1], along[0]))
    return GridWorld.from_occupancy(values, info.resolution, origin, allow_unknown, reading)


def trajectory_message(trajectory: Trajectory, frame: str, body: str) -> MultiDOFJointTrajectory:
    """A point per knot. u2 is the velocity of a single integrator, the acceleration of a double."""
    axes = trajectory.system.outputs
    points = []
    for time, state, u2 in zip(trajectory.times, trajectory.states, trajectory.inputs, strict=True):
        derivatives = np.concatenate([state, u2, np.zeros(axes)])
        transform, velocity, acceleration = Transform(), Twist(), Twist()
        set_xyz(transform.translation, derivatives[:axes])
        set_xyz(velocity.linear, derivatives[axes : 2 * axes])
        set_xyz(acceleration.linear, derivatives[2 * axes : 3 * axes])
        points.append(
            MultiDOFJointTrajectoryPoint(
                transforms=[transform],
                velocities=[velocity],
                accelerations=[acceleration],
                time_from_start=to_stamp(time - trajectory.start_time, Duration),
            )
        )
    head = header(trajectory.start_time, frame)
    return MultiDOFJointTrajectory(header=head, joint_names=[body], points=points)


def read_trajectory(
    message: MultiDOFJointTrajectory, system: LinearSystem, frame: Placement = HERE
) -> Trajectory:
    axes, order = system.outputs, system.states // system.outputs
    rows = []
    for point in message.points:
        parts = [point.transforms, point.velocities, point.accelerations][: order + 1]
        if any(len(part) != 1 for part in parts):
            raise InputError("each point of a trajectory must describe one body", "bad_trajectory")
        vectors = [frame.point(get_xyz(parts[0][0].translation))]
        vectors += [frame.rotation @ get_xyz(part[0].linear) for part in parts[1:]]
        rows.append(np.concatenate([vector[:axes] for vector in vectors]))
    if not rows:
        raise InputError("the trajectory has no points", "bad_trajectory")
    offsets = np.array([to_seconds(point.time_from_start) for point in message.points])
    table = np.array(rows)
    times = to_seconds(message.header.stamp) + offsets
    return Trajectory(system, times, table[:, : system.states], table[:, system.states :])
