"""A flight to be flown, and the verdict on it from the vehicle's true path."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from robust_sim_ros import Certificate
from robust_sim_ros.arrays import Array
from robust_sim_ros.motion.trajectory import Trajectory
from robust_sim_ros.scenario import Scenario
from robust_sim_ros.simulation.outcome import SETTLING_TIME, Outcome

# A flight that has not left after this long (s) is given up.
LONGEST_WAIT = 30.0


@dataclass
class Flight:
    """From the scenario's start through `goals`. The seed and the wind are the vehicle's."""

    scenario: Scenario
    certificate: Certificate
    goals: list[Array]
    seed: int
    wind: float = 1.0
    wind_from: float = 0.0
    alarms: list[str] = field(default_factory=list)
    reference: Trajectory | None = None
    # When the interface first claimed the guarantee.
    certified_at: float | None = None
    alarmed_at: float | None = None
    failure: str = ""

    def follow(self, trajectory: Trajectory) -> None:
        self.reference = self.reference.then(trajectory) if self.reference else trajectory

    def note(self, now: float, certified: bool, alarm: str) -> None:
        if certified and self.certified_at is None:
            self.certified_at = now
        if alarm and alarm not in self.alarms:
            self.alarms.append(alarm)
            self.alarmed_at = self.alarmed_at or now

    def over(self, now: float) -> bool:
        """Whether it cannot go on: no certified state came, or an alarm has brought it to rest."""
        if self.alarmed_at is not None and self.reference:
            return now > max(self.reference.end_time, self.alarmed_at) + SETTLING_TIME
        return self.certified_at is None and now > LONGEST_WAIT

    def outcome(self, truth: Array) -> Outcome:
        """`truth` has a row of time, position and velocity for each step."""
        assert self.reference is not None
        claimed = truth[truth[:, 0] >= (self.certified_at or self.reference.start_time)]
        return Outcome(
            epsilon=self.certificate.epsilon,
            reference=self.reference,
            times=claimed[:, 0],
            positions=claimed[:, 1:4],
            world=self.scenario.world.load(),
            robot_radius=self.scenario.world.robot_radius,
            goal=self.goals[-1],
        )

    def summary(self, truth: Array) -> dict[str, Any]:
        outcome = self.outcome(truth)
        names = ("reached", "collided", "left_tube", "epsilon", "max_error", "min_clearance")
        return {name: getattr(outcome, name) for name in names} | {
            "top_speed": float(np.linalg.norm(truth[:, 4:], axis=1).max()),
            "duration": float(truth[-1, 0]),
            "alarms": ", ".join(self.alarms) or None,
            "alarmed_at": self.alarmed_at,
            "failure": self.failure or None,
        }
