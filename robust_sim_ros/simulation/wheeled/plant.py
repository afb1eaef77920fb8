"""A base with the true kinematics, and the loop that joins it to a tracker."""

from __future__ import annotations

import cmath
import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ...arrays import Array
from ...certificate.wheeled.problem import WheeledProblem
from ...control.wheeled.predictor import STOP, Twist, lagged
from ...control.wheeled.tracker import WheeledTracker
from ...motion.wheeled.reference import Pose, Reference


class Errors(NamedTuple):
    """Each of the base's three errors, as a share of its limit, from -1 to 1."""

    forward: float = 0.0
    left: float = 0.0
    turning: float = 0.0


class Schedule(NamedTuple):
    """For one tick, as shares of what timing allows: its state's age, its command's delay, and
    the time until the next tick."""

    age: float = 0.0
    delay: float = 0.0
    hold: float = 0.0


@dataclass
class WheeledPlant:
    """`pose` is the pivot's. `drivetrain` multiplies the lag's (v, ω), to model a fault."""

    problem: WheeledProblem
    pose: Pose
    time: float = 0.0
    twist: Twist = STOP
    command: Twist = STOP
    errors: Errors = Errors()  # noqa: RUF009
    drivetrain: tuple[tuple[float, float], tuple[float, float]] = ((1.0, 0.0), (0.0, 1.0))

    def __post_init__(self) -> None:
        self.times, self.poses = [self.time], [self.pose]

    def advance(self, until: float) -> None:
        """Integrate by Simpson's rule, and keep the pose after each step."""
        lag = self.problem.lag
        while self.time < until:
            end = min(until, self.time + lag / 4)
            step = end - self.time
            twists = [
                lagged(self.twist, self.command, math.exp(-share * step / lag))
                for share in (0, 0.5, 1)
            ]
            (first, turn0), (middle, turn1), (last, turn2) = map(self._rates, twists)
            heading = self.pose.heading
            turned = step * (turn0 + 4 * turn1 + turn2) / 6
            halfway = step * (5 * turn0 + 8 * turn1 - turn2) / 24
            chord = first + 4 * middle * cmath.exp(1j * halfway) + last * cmath.exp(1j * turned)
            point = self.pose.point + step / 6 * chord * cmath.exp(1j * heading)
            self.time, self.twist = end, twists[-1]
            self.pose = Pose(point.real, point.imag, heading + turned)
            self.times.append(end)
            self.poses.append(self.pose)

    def earliest_since(self, time: float) -> tuple[float, Pose]:
        """Return the first time from `time` on for which the pose was kept, and that pose."""
        index = min(bisect_right(self.times, time - 1e-12), len(self.times) - 1)
        return self.times[index], self.poses[index]

    def state(self, pose: Pose, position: complex = 0j, heading: float = 0.0) -> Array:
        """Return the origin's measured state, with errors given as shares of their limits."""
        problem = self.problem
        origin = pose.point - complex(*problem.pivot) * cmath.exp(1j * pose.heading)
        origin += position * problem.position_error
        measured = math.remainder(pose.heading + heading * problem.heading_error, math.tau)
        return np.array([origin.real, origin.imag, measured])

    def _rates(self, twist: Twist) -> tuple[complex, float]:
        problem, errors = self.problem, self.errors
        speed, turn = (row[0] * twist[0] + row[1] * twist[1] for row in self.drivetrain)
        scrub = problem.turn_slip * abs(turn)
        forward = speed + errors.forward * (problem.speed_error * abs(speed) + scrub)
        left = errors.left * (problem.slip * abs(speed) + scrub)
        turn += errors.turning * (problem.turn_error * abs(turn) + problem.veer * abs(speed))
        return complex(forward, left), turn


class Adversary(Protocol):
    def choose(self, plant: WheeledPlant) -> tuple[Errors, Schedule, complex, float]:
        """Return this tick's errors and timing, and the localiser's errors as for `state`."""


def run(
    tracker: WheeledTracker, reference: Reference, plant: WheeledPlant, adversary: Adversary
) -> Iterator[float]:
    """Yield the time of each tick, for ever, once its command is in force."""
    timing = plant.problem.timing
    period = 1 / timing.rate
    tracker.start(reference, plant.time, plant.time, plant.state(plant.pose), rested=True)
    while True:
        now = plant.time
        plant.errors, schedule, position, heading = adversary.choose(plant)
        stamp, pose = plant.earliest_since(now - schedule.age * timing.max_age)
        tracker.steps(None, now)
        command = tracker.command(reference, now, stamp, plant.state(pose, position, heading))
        tracker.review(reference, now)
        plant.advance(now + schedule.delay * timing.actuator_delay)
        if command is not None:
            plant.command = Twist(*command.tolist())
        yield now
        latest = min(stamp + timing.lifetime, now + timing.max_hold) - timing.actuator_delay
        plant.advance(now + period + schedule.hold * (latest - now - period))
