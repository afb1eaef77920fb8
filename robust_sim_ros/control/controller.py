"""The interface without ROS: states and trajectories in, a command out."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, norm
from ..certificate.certificate import Certificate
from ..errors import InputError
from ..planning.trajectory import Trajectory
from .law import InterfaceLaw

_SLACK = 1e-6


class Controller:
    """Holds the reference where the robot first was, until it has a trajectory to follow."""

    def __init__(self, certificate: Certificate, reference: Trajectory | None = None) -> None:
        self.certificate = certificate
        self.reference = reference
        self.error = 0.0
        self._law = InterfaceLaw(certificate)
        self._latest: tuple[float, Array] | None = None

    def observe(self, stamp: float, state: Array) -> None:
        problem = self.certificate.problem
        if state.shape != (problem.plant.states,) or not np.isfinite(state).all():
            raise InputError(f"a state must be {problem.plant.states} finite numbers", "bad_state")
        self._latest = stamp, state
        if self.reference is None:
            at_rest = problem.abstraction.state_at(problem.plant.C @ state)
            self.reference = Trajectory.holding(problem.abstraction, stamp, at_rest)

    def follow(self, trajectory: Trajectory, now: float) -> None:
        """Follow `trajectory` from the end of the present one, or raise why it is not covered."""
        if self.reference is None:
            raise InputError("no state has arrived yet", "no_state")
        limit = self.certificate.problem.max_input
        if np.linalg.norm(trajectory.inputs, axis=1).max() > limit * (1 + _SLACK):
            raise InputError(f"the trajectory's u2 exceeds the certified {limit:g}", "too_fast")
        gap = norm(trajectory.states[0] - self.reference.states[-1])
        if gap > _SLACK:
            raise InputError(f"the trajectory begins {gap:.3g} from the reference", "too_far")
        wait = max(now, self.reference.end_time) - trajectory.start_time
        self.reference = self.reference.then(trajectory.shifted(wait), keep_from=now - 1.0)

    def tick(self, now: float) -> Array:
        """Return u1 for the tick at `now`: zero until there is a state."""
        plant = self.certificate.problem.plant
        if self._latest is None or self.reference is None:
            return np.zeros(plant.inputs)
        error = self._law.error(self.reference, *self._latest)
        self.error = norm(plant.C @ error)
        return self._law.command(self.reference, now, error)
