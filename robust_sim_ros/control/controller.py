"""The interface without ROS: states and trajectories in, a command out."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, norm
from ..certificate.certificate import Certificate
from ..errors import InputError, PlanningError
from ..planning.braking import brake_on_path
from ..planning.trajectory import Trajectory
from .joining import continuation
from .law import InterfaceLaw


class Controller:
    """Holds the reference where the robot first was, until it has a trajectory to follow."""

    def __init__(self, certificate: Certificate, reference: Trajectory | None = None) -> None:
        self.certificate = certificate
        self.reference = reference
        self.error = 0.0
        self._now = -np.inf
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

    def follow(self, trajectory: Trajectory) -> None:
        """Join `trajectory` to the reference, or raise why not. If it came too late, brake."""
        if self.reference is None:
            raise PlanningError("no state has arrived yet", "no_state")
        now = max(self._now, self.reference.start_time)
        try:
            self._splice(continuation(self.certificate.problem, self.reference, trajectory, now))
        except PlanningError as error:
            if error.code == "late_plan":
                self._splice(brake_on_path(self.certificate.problem, self.reference, now))
            raise

    def _splice(self, later: Trajectory) -> None:
        assert self.reference is not None
        timing = self.certificate.problem.timing
        needed_from = self._now - 2 * (timing.period + timing.max_latency)
        self.reference = self.reference.then(later, keep_from=needed_from)

    def tick(self, now: float) -> Array:
        """Return u1 for the tick at `now`: zero until there is a state."""
        plant, self._now = self.certificate.problem.plant, now
        if self._latest is None or self.reference is None:
            return np.zeros(plant.inputs)
        error = self._law.error(self.reference, *self._latest)
        self.error = norm(plant.C @ error)
        return self._law.command(self.reference, now, error)
