"""From a certificate and a world to a trajectory whose whole tube is clear."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..certificate.certificate import Certificate
from ..errors import PlanningError
from .roadmap import Roadmap
from .trajectory import Trajectory
from .world import World


@dataclass(frozen=True, eq=False)
class Plan:
    """`points` is the path in the plane, and `clearance` its least distance to obstacles."""

    trajectory: Trajectory
    points: Array
    clearance: float

    @property
    def length(self) -> float:
        return float(np.linalg.norm(np.diff(self.points, axis=0), axis=1).sum())

    @property
    def duration(self) -> float:
        return self.trajectory.end_time - self.trajectory.start_time


class Planner:
    """Plans for the first two outputs, `margin` = ε + the robot's radius from obstacles."""

    def __init__(
        self, certificate: Certificate, world: World, robot_radius: float = 0.0, seed: int = 0
    ) -> None:
        self._problem = certificate.problem
        abstraction = self._problem.abstraction
        if abstraction.integrator_order != 1 or abstraction.outputs not in (2, 3):
            raise PlanningError(
                "the planner plans for a single_integrator abstraction with 2 or 3 outputs",
                "unsupported_abstraction",
            )
        if self._problem.max_input == 0:
            raise PlanningError("abstraction.max_input is 0, so nothing can move", "cannot_move")
        self.world = world
        self.margin = certificate.epsilon + robot_radius
        self._roadmap = Roadmap(world, self.margin, seed)

    def plan(self, state: Array, goal: Array, start_time: float = 0.0) -> Plan:
        """Plan from x2 = `state` at `start_time` to rest at `goal` (x, y)."""
        points = self._roadmap.route(state[:2], goal)
        steps = np.diff(points, axis=0)
        steps = steps[np.linalg.norm(steps, axis=1) > 0]
        durations = np.linalg.norm(steps, axis=1) / self._problem.max_input
        inputs = np.zeros((len(steps), len(state)))
        inputs[:, :2] = steps / durations[:, None]
        times = start_time + np.concatenate([[0.0], np.cumsum(durations)])
        trajectory = Trajectory.from_inputs(self._problem.abstraction, times, state, inputs)
        return Plan(trajectory, points, self.world.path_clearance(points))
