"""Conversions between the core's arrays and standard messages."""

from __future__ import annotations

import array
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from builtin_interfaces.msg import Duration, Time
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseStamped, Quaternion, Transform, Twist
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from ..arrays import Array
from ..errors import InputError
from ..motion.kinematics import ONE_BODY, Knots
from ..motion.protocols import Reference
from ..world.grid import GridWorld
from ..world.occupancy import PROBABILITIES, Reading
from ..world.world import RasterWorld

# A trajectory's one joint is named after the certificate that it was planned with.
CERTIFICATE_TAG = "certificate:"
# After this mark, that name holds the `steps` of the trajectory's knots, if it has any.
STEPS_MARK = " steps:"


class Placement(NamedTuple):
    """Where one frame is in another."""

    rotation: Array
    translation: Array

    def point(self, point: Array) -> Array:
        return self.rotation @ point + self.translation

    def yaw(self, orientation: Quaternion) -> float:
        """Return the heading, in the outer frame, of a body that is turned so in the inner one."""
        yaw = yaw_of(orientation)
        x, y = self.rotation[:2, :2] @ [math.cos(yaw), math.sin(yaw)]
        return math.atan2(y, x)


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
    head: Header,
    child_frame: str,
    position: Array,
    velocity: Array,
    yaw: float = 0.0,
    turn_rate: float = 0.0,
) -> Odometry:
    """`velocity` is in the parent frame; the message has it in the child's."""
    message = Odometry(header=head, child_frame_id=child_frame)
    set_xyz(message.pose.pose.position, position)
    if yaw:
        message.pose.pose.orientation = about_z(yaw)
        velocity = in_3d(velocity) @ rotation_of(message.pose.pose.orientation)
    set_xyz(message.twist.twist.linear, velocity)
    message.twist.twist.angular.z = float(turn_rate)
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


def occupancy_grid(head: Header, grid: RasterWorld) -> OccupancyGrid:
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
    origin = (x, y, frame.yaw(info.origin.orientation))
    return GridWorld.from_occupancy(values, info.resolution, origin, allow_unknown, reading)


def trajectory_message(reference: Reference, frame: str, body: str) -> MultiDOFJointTrajectory:
    """Return a point for each knot."""
    knots, points = reference.knots(), []
    for index, time in enumerate(knots.times):
        transform, velocity, acceleration = Transform(), Twist(), Twist()
        set_xyz(transform.translation, knots.positions[index])
        if yaw := knots.yaws[index]:
            transform.rotation = about_z(yaw)
        set_xyz(velocity.linear, knots.velocities[index])
        velocity.angular.z = float(knots.turn_rates[index])
        if knots.accelerations is not None:
            set_xyz(acceleration.linear, knots.accelerations[index])
        points.append(
            MultiDOFJointTrajectoryPoint(
                transforms=[transform],
                velocities=[velocity],
                accelerations=[acceleration],
                time_from_start=to_stamp(time - reference.start_time, Duration),
            )
        )
    head = header(reference.start_time, frame)
    name = body + STEPS_MARK + knots.steps if knots.steps else body
    return MultiDOFJointTrajectory(header=head, joint_names=[name], points=points)


def read_knots(message: MultiDOFJointTrajectory, frame: Placement = HERE) -> Knots:
    points = message.points
    if not points:
        raise InputError("the trajectory has no points", "bad_trajectory")
    if any(len(point.transforms) != 1 or len(point.velocities) != 1 for point in points):
        raise InputError(ONE_BODY, "bad_trajectory")

    def in_map(vectors: Iterable[Any]) -> Array:
        return np.array([get_xyz(vector) for vector in vectors]) @ frame.rotation.T

    transforms = [point.transforms[0] for point in points]
    twists = [point.velocities[0] for point in points]
    accelerations = None
    if all(len(point.accelerations) == 1 for point in points):
        accelerations = in_map(point.accelerations[0].linear for point in points)
    offsets = np.array([to_seconds(point.time_from_start) for point in points])
    return Knots(
        times=to_seconds(message.header.stamp) + offsets,
        positions=in_map(each.translation for each in transforms) + frame.translation,
        yaws=np.array([frame.yaw(each.rotation) for each in transforms]),
        velocities=in_map(twist.linear for twist in twists),
        turn_rates=np.array([twist.angular.z for twist in twists]),
        accelerations=accelerations,
        steps="".join(message.joint_names).partition(STEPS_MARK)[2],
    )
