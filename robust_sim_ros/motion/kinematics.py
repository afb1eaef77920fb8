"""Where a robot is and how it moves, in terms that suit every kind of robot.

Units are m, s and rad. A vector has up to three entries, and is in the map frame unless it says so.
"""

from __future__ import annotations

from typing import NamedTuple

from ..arrays import Array

# Why a message cannot be read as knots.
ONE_BODY = "each point of a trajectory must describe one body"


class Pose(NamedTuple):
    """A goal with no `heading` accepts any. A robot's pose has none if its state has none."""

    position: Array
    heading: float | None = None

    def numbers(self) -> list[float]:
        """Return x, y and any heading, as a scenario or a parameter gives them."""
        return [*self.position[:2].tolist(), *([] if self.heading is None else [self.heading])]


class Velocity(NamedTuple):
    """A twist. As a command to an autopilot, `linear` is an acceleration."""

    linear: Array
    turn_rate: float = 0.0
    in_body: bool = False


class Kinematics(NamedTuple):
    """What odometry tells."""

    position: Array
    yaw: float
    velocity: Array
    turn_rate: float = 0.0


class Knots(NamedTuple):
    """A reference as a table, with a row for each time. Another stack may omit `accelerations`.

    `steps` is text that describes a reference which the table alone cannot rebuild.
    """

    times: Array
    positions: Array
    yaws: Array
    velocities: Array
    turn_rates: Array
    accelerations: Array | None
    steps: str = ""
