"""rosbag2 recordings as plain arrays, with no ROS. `rosbags` is imported only on use."""

from __future__ import annotations

import tempfile
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ..arrays import Array, frozen
from ..errors import InputError, RobustSimError

_ODOMETRY, _JOINTS = "nav_msgs/msg/Odometry", "sensor_msgs/msg/JointState"
_TWIST, _STAMPED_TWIST = "geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"
_VECTOR = "geometry_msgs/msg/Vector3Stamped"
_COMMANDS = {
    "joint_state": ("command", _JOINTS),
    "twist": ("cmd_vel", _TWIST),
    "twist_stamped": ("cmd_vel", _STAMPED_TWIST),
    "acceleration": ("setpoint_accel/accel", _VECTOR),
}
_HOVER = "setpoint_velocity/cmd_vel"
# A recorder whose clock is further than this from the stamps (s) was on another clock.
_SAME_CLOCK = 1.0


@dataclass(frozen=True, eq=False)
class Series:
    """One topic: a row of `values` for each of `stamps` (s), in the fixed frame.

    Odometry's row is the position and then the velocity, in up to three axes each. A command of
    NaN is the stop. `logged` is when the recorder got each message, by default its stamp, and
    `orientations` are odometry's quaternions (x, y, z, w), by default level.
    """

    stamps: Array
    values: Array
    logged: Array | None = None
    orientations: Array | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, None if value is None else frozen(value))
            if value is not None and len(value) != len(self.stamps):
                raise InputError(f"there are {len(self.stamps)} stamps and {len(value)} {name}")

    @property
    def arrivals(self) -> Array:
        return self.stamps if self.logged is None else self.logged


@dataclass(frozen=True, kw_only=True)
class Source:
    """What to read from a bag. A topic left out is sought by its type and its usual name."""

    odometry: bool
    command: str
    states: int
    axes: int
    inputs: int
    state_topic: str | None = None
    command_topic: str | None = None
    odom_in_child: bool = True
    command_in_child: bool = True


def _typestore() -> Any:
    try:
        from rosbags.typesys import Stores, get_typestore
    except ImportError:
        raise RobustSimError(
            "bags need the rosbags library: pip install rosbags", "no_rosbags"
        ) from None
    # These few messages are the same in every ROS 2 release.
    return get_typestore(Stores.ROS2_JAZZY)


def read_bag(path: str | Path, source: Source) -> tuple[Series, Series]:
    """Return the states and the commands of a bag's folder, or of its .mcap or .db3 file."""
    found = _messages(Path(path).expanduser(), source)
    states, commands, stops = found["state"], found["command"], found.get("hover", [])
    stamps = np.array([_stamp(message) for _, message in states])
    logged = np.array([time for time, _ in states])
    sent = np.array([time for time, _ in commands + stops])
    if (np.diff(stamps) < -_SAME_CLOCK).any():
        raise InputError(f"{path}: its clock was reset; record one run to a bag", "bad_bag")
    yaws = np.zeros(len(sent))
    if poses := found.get("heading", states if source.odometry else []):
        newest = np.searchsorted([time for time, _ in poses], sent, side="right") - 1
        yaws = _yaws(_rotations([message for _, message in poses])[newest.clip(0)])
    if np.abs(np.percentile(logged - stamps, [5, 95])).max() > _SAME_CLOCK:
        warnings.warn(
            "the recorder was on another clock than the stamps, so the latency leaves out the "
            "state's transport; record with --use-sim-time, or synchronise the clocks",
            stacklevel=1,
        )
        sent, logged = np.interp(sent, logged, stamps), stamps
    values = _states([message for _, message in states], source)
    ticks = sent.copy()
    rows = np.full((len(sent), source.inputs), np.nan)
    for index, (_, message) in enumerate(commands):
        rows[index] = _command(message, yaws[index], source)
        # Some publishers leave the stamp at zero.
        if hasattr(message, "header") and (stamp := _stamp(message)):
            ticks[index] = stamp if abs(stamp - sent[index]) < _SAME_CLOCK else sent[index]
    order = np.argsort(sent, kind="stable")
    return Series(stamps, values, logged), Series(ticks[order], rows[order], sent[order])


def _messages(path: Path, source: Source) -> dict[str, list[tuple[float, Any]]]:
    """Return the messages of each of `_topics`, with their times in the log."""
    store = _typestore()
    from rosbags.rosbag2 import Reader

    if path.name == "metadata.yaml":
        path = path.parent
    if not path.exists():
        raise InputError(f"cannot read {path}: no such file or folder", "cannot_read")
    if path.is_dir() and not (path / "metadata.yaml").exists():
        raise InputError(f"{path}: has no metadata.yaml; name its .mcap or .db3 file", "bad_bag")
    if path.suffix == ".bag" and path.is_file():
        raise InputError(f"{path}: is a ROS 1 bag; convert it with rosbags-convert", "bad_bag")
    try:
        with Reader(path) as reader:
            topics = _topics(path, reader.connections, source)
            found: dict[str, list[tuple[float, Any]]] = {role: [] for role in topics.values()}
            wanted = [each for each in reader.connections if (each.topic, each.msgtype) in topics]
            for connection, time, data in reader.messages(wanted):
                message = store.deserialize_cdr(data, connection.msgtype)
                found[topics[connection.topic, connection.msgtype]].append((time / 1e9, message))
    except RobustSimError:
        raise
    # A damaged file surfaces as the error of whichever decoder meets it first.
    except Exception as error:
        raise InputError(
            f"{path}: is not a whole rosbag2 recording ({error}); if the recorder was killed, "
            "try `ros2 bag reindex` or `mcap recover`",
            "bad_bag",
        ) from None
    for (topic, _), role in topics.items():
        if not found[role] and role != "hover":
            raise InputError(f"{path}: {topic} has no messages", "bad_bag")
        found[role].sort(key=lambda pair: pair[0])
    return found


def _topics(path: Path, connections: Sequence[Any], source: Source) -> dict[tuple[str, str], str]:
    """Return the role of each (topic, type) to be read."""
    present = sorted({(each.topic, each.msgtype) for each in connections})

    def choose(option: str, given: str | None, usual: str, kinds: Sequence[str]) -> tuple[str, str]:
        fitting = [pair for pair in present if pair[1] in kinds]
        if given:
            named = [pair for pair in fitting if pair[0].lstrip("/") == given.lstrip("/")]
        else:
            named = [pair for pair in fitting if f"/{pair[0]}".endswith(f"/{usual}")]
            if not named and _JOINTS not in kinds:
                named = [pair for pair in fitting if not pair[0].endswith(("reference", _HOVER))]
        if len(named) == 1:
            return named[0]
        listing = ", ".join(f"{topic} ({kind.rsplit('/')[-1]})" for topic, kind in named or present)
        kind = " or ".join(kind.rsplit("/")[-1] for kind in kinds)
        raise InputError(
            f"{path}: has {'more than one' if named else 'no'} {kind} topic for {given or usual}; "
            f"choose with {option} from: {listing or 'nothing'}",
            "no_topic",
        )

    usual, kind = ("odom", _ODOMETRY) if source.odometry else ("state", _JOINTS)
    state = choose("--odom-topic", source.state_topic, usual, [kind])
    usual, kind = _COMMANDS[source.command]
    kinds = [_TWIST, _STAMPED_TWIST] if usual == "cmd_vel" else [kind]
    command = choose("--command-topic", source.command_topic, usual, kinds)
    topics = {state: "state", command: "command"}
    if kind == _VECTOR:
        topics[command[0].removesuffix(usual) + _HOVER, _STAMPED_TWIST] = "hover"
    elif kind != _JOINTS and source.command_in_child and not source.odometry:
        # A twist is in the body frame, and only odometry says how that is turned.
        topics[state[0].rpartition("/")[0] + "/odom", _ODOMETRY] = "heading"
    return topics


def _stamp(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec * 1e-9)


def _xyz(vector: Any) -> list[float]:
    return [vector.x, vector.y, vector.z]


def _sized(values: Array, size: int, what: str) -> Array:
    if len(values) != size:
        raise InputError(f"a {what} in the bag has {len(values)} numbers, not {size}", "bad_bag")
    return values


def _rotations(odometry: Sequence[Any]) -> Array:
    """Return each body's rotation matrix, which is NaN for a quaternion that is no rotation."""
    poses = [message.pose.pose for message in odometry]
    turns = np.array([[*_xyz(pose.orientation), pose.orientation.w] for pose in poses])
    sizes = np.linalg.norm(turns, axis=1)
    sound = np.isfinite(sizes) & (sizes > 1e-3)
    bodies = Rotation.from_quat(np.where(sound[:, None], turns, [0, 0, 0, 1])).as_matrix()
    return np.where(sound[:, None, None], bodies, np.nan)


def _yaws(rotations: Array) -> Array:
    return np.asarray(np.arctan2(rotations[:, 1, 0], rotations[:, 0, 0]))


def _states(messages: Sequence[Any], source: Source) -> Array:
    if not source.odometry:
        return np.array([_sized(message.position, source.states, "state") for message in messages])
    positions = np.array([_xyz(message.pose.pose.position) for message in messages])
    velocities = np.array([_xyz(message.twist.twist.linear) for message in messages])
    if source.odom_in_child:
        velocities = np.einsum("kij,kj->ki", _rotations(messages), velocities)
    return np.hstack([positions[:, : source.axes], velocities[:, : source.axes]])[
        :, : source.states
    ]


def _command(message: Any, yaw: float, source: Source) -> Array:
    if source.command == "acceleration":
        return np.array(_xyz(message.vector)[: source.inputs])
    if source.command == "joint_state":
        command = _sized(message.effort, source.inputs, "command")
    else:
        linear = _xyz(getattr(message, "twist", message).linear)
        command = _turned(linear, yaw if source.command_in_child else 0.0)[: source.inputs]
    return command if command.any() else np.full(source.inputs, np.nan)


def _turned(vector: Any, yaw: float) -> Array:
    x, y, z = vector
    return np.array([x * np.cos(yaw) - y * np.sin(yaw), x * np.sin(yaw) + y * np.cos(yaw), z])


def write_bag(
    folder: str | Path,
    odometry: Series,
    commands: Series,
    command_type: str,
    *,
    reference: Series | None = None,
    state: Series | None = None,
) -> None:
    """Write an MCAP rosbag2 with the nodes' topics, whole or not at all, as a new folder."""
    store, folder = _typestore(), Path(folder).expanduser()
    from rosbags.rosbag2 import StoragePlugin, Writer

    if folder.exists():
        raise InputError(f"cannot write {folder}: it exists; name a new folder", "cannot_write")
    build = _Messages(store.types)
    entries = [*build.odometry("odom", odometry, "base_link")]
    entries += build.odometry("reference", reference, "reference") if reference else []
    entries += build.states(state) if state else []
    entries += build.commands(commands, command_type, odometry)
    entries.sort(key=lambda entry: entry[0])
    try:
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder.parent) as scratch:
            draft, connections = Path(scratch, folder.name), {}
            with Writer(draft, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
                for time, topic, message in entries:
                    kind = message.__msgtype__
                    if topic not in connections:
                        connections[topic] = writer.add_connection(
                            f"/{topic}", kind, typestore=store
                        )
                    data = store.serialize_cdr(message, kind)
                    writer.write(connections[topic], round(time * 1e9), data)
            draft.rename(folder)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"cannot write {folder}: {reason}", "cannot_write") from error


def _in_3d(rows: Array) -> Array:
    return np.pad(rows[:, :3], [(0, 0), (0, max(3 - rows.shape[1], 0))])


def _bodies(odometry: Series) -> Any:
    if odometry.orientations is None:
        return Rotation.identity(len(odometry.stamps))
    return Rotation.from_quat(np.array(odometry.orientations))


class _Messages:
    """Each public method yields (time in the log, topic, message)."""

    def __init__(self, types: Any) -> None:
        self._types = types

    def odometry(self, topic: str, series: Series, child: str) -> Iterator[tuple[float, str, Any]]:
        positions, velocities = map(_in_3d, np.hsplit(series.values, 2))
        bodies, make, unknown = _bodies(series), self._geometry, np.zeros(36)
        rows = zip(positions, bodies.as_quat(), bodies.inv().apply(velocities), strict=True)
        for index, (position, turn, velocity) in enumerate(rows):
            pose = make("Pose", make("Point", *position), make("Quaternion", *turn))
            message = self._types[_ODOMETRY](
                self._header(series.stamps[index]),
                child,
                make("PoseWithCovariance", pose, unknown),
                make("TwistWithCovariance", self._twist(velocity), unknown),
            )
            yield series.arrivals[index], topic, message

    def states(self, series: Series) -> Iterator[tuple[float, str, Any]]:
        for stamp, time, row in zip(series.stamps, series.arrivals, series.values, strict=True):
            yield time, "state", self._joints(stamp, row, row[:0])

    def commands(
        self, series: Series, command_type: str, odometry: Series
    ) -> Iterator[tuple[float, str, Any]]:
        topic, kind = _COMMANDS[command_type]
        newest = (np.searchsorted(odometry.arrivals, series.arrivals, side="right") - 1).clip(0)
        yaws = _yaws(_bodies(odometry).as_matrix()[newest])
        stops = np.isnan(series.values.sum(axis=1))
        values = np.where(stops[:, None], 0.0, series.values)
        for index, vector in enumerate(_in_3d(values)):
            stamp, time = series.stamps[index], series.arrivals[index]
            if kind == _JOINTS:
                yield time, topic, self._joints(stamp, vector[:0], values[index])
            elif kind == _VECTOR and not stops[index]:
                vector = self._geometry("Vector3", *vector)
                yield time, topic, self._types[kind](self._header(stamp), vector)
            else:
                message = self._twist(_turned(vector, -yaws[index]))
                if kind != _TWIST:
                    header = self._header(stamp, "map" if kind == _VECTOR else "base_link")
                    message = self._types[_STAMPED_TWIST](header, message)
                yield time, _HOVER if kind == _VECTOR else topic, message

    def _geometry(self, name: str, *fields: Any) -> Any:
        return self._types[f"geometry_msgs/msg/{name}"](*fields)

    def _twist(self, linear: Array) -> Any:
        make = self._geometry
        return make("Twist", make("Vector3", *linear), make("Vector3", 0.0, 0.0, 0.0))

    def _joints(self, stamp: float, position: Array, effort: Array) -> Any:
        arrays = map(np.ascontiguousarray, (position, position[:0], effort))
        return self._types[_JOINTS](self._header(stamp), [], *arrays)

    def _header(self, stamp: float, frame: str = "map") -> Any:
        time = self._types["builtin_interfaces/msg/Time"](*divmod(round(stamp * 1e9), 10**9))
        return self._types["std_msgs/msg/Header"](time, frame)
