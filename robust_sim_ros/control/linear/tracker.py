"""What a linear robot's trackers share: all that depends on the plant, and not on the law."""

from __future__ import annotations

import numpy as np

from ...arrays import Array, norm
from ...certificate.certificate import Certificate
from ...motion.kinematics import Pose
from ...motion.trajectory import Trajectory

# A robot that coasts for longer than this (s) is stopped sooner by feedback.
_LONGEST_COAST = 1.0


class LinearTracker:
    ticks_on_grid = True

    def __init__(self, certificate: Certificate) -> None:
        problem, plant = certificate.problem, certificate.problem.plant
        self._certificate, self._problem = certificate, problem
        self.period = problem.timing.period
        self._output = plant.C[:, : problem.measured]
        self.state_size, self.position_noise = problem.measured, problem.output_noise
        slow = np.linalg.eigvals(plant.A).real > -1 / _LONGEST_COAST
        self.coasts_to_rest = bool(
            slow.sum() == plant.outputs and not certificate.Q[:, : plant.outputs].any()
        )

    def confirm(self, time: float) -> bool:
        return True

    def is_spent(self, reference: Trajectory, now: float, stamp: float) -> bool:
        return False

    def pose(self, state: Array) -> Pose:
        return Pose(self._output @ state)

    def distance(self, reference: Trajectory, stamp: float, state: Array) -> float:
        return norm(self._output @ state - reference.position(stamp))
