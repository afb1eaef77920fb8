"""The verdict on a run, from the plant's true path."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, norm
from ..motion.protocols import Reference
from ..world.world import World

# A run lasts this long (s) after the reference stops.
SETTLING_TIME = 2.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """`positions` holds the true y1 at each of `times`. `alarm` is a time and a code."""

    epsilon: float
    reference: Reference
    times: Array
    positions: Array
    world: World
    robot_radius: float
    goal: Array
    alarm: tuple[float, str] | None = None

    @cached_property
    def errors(self) -> Array:
        offsets = self.positions - self.reference.outputs(self.times)
        with np.errstate(over="ignore"):
            errors = np.linalg.norm(offsets, axis=1)
        # A plant that has overflowed is outside every tube.
        return np.where(np.isnan(errors), np.inf, errors)

    @property
    def max_error(self) -> float:
        return float(self.errors.max())

    @cached_property
    def min_clearance(self) -> float:
        """The least distance from the robot's edge to an obstacle."""
        return self.world.path_clearance(self.positions[:, :2]) - self.robot_radius

    @property
    def collided(self) -> bool:
        return self.min_clearance <= 0

    @property
    def left_tube(self) -> bool:
        return self.max_error > self.epsilon

    @property
    def reached(self) -> bool:
        """Whether the robot ended within ε of the goal, and hit nothing on the way."""
        return not self.collided and norm(self.positions[-1, :2] - self.goal) <= self.epsilon

    @property
    def succeeded(self) -> bool:
        return self.reached and not self.left_tube
