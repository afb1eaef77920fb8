"""Whether a trajectory keeps what the certificate assumes of the reference."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..certificate.problem import Problem
from ..errors import PlanningError
from .trajectory import SAME_STATE, Trajectory

# Less than the padding of ε, so a limit that is met up to round-off is met.
_SLACK = 1 + 1e-6


def require_within_limits(problem: Problem, trajectory: Trajectory) -> None:
    """Raise unless this integrator trajectory is continuous, keeps the limits and ends at rest."""
    times, states, inputs = trajectory.times, trajectory.states, trajectory.inputs
    if not all(np.isfinite(values).all() for values in (times, states, inputs)):
        raise PlanningError("the trajectory has a NaN or an infinity", "bad_trajectory")
    if (np.diff(times) < 0).any():
        raise PlanningError("the trajectory's times go back", "bad_trajectory")
    require_continuous(trajectory)
    velocities = states[:, trajectory.system.outputs :]
    if inputs[-1].any() or velocities[-1].any():
        raise PlanningError("the trajectory does not end at rest", "bad_trajectory")
    # Between knots a double integrator strays from the line between its states by this much.
    sag = _longest(inputs[:-1] * np.diff(times)[:, None] ** 2 / 8) if velocities.size else 0.0
    for key, limit, size in (
        ("max_input", problem.max_input, _longest(inputs)),
        ("max_speed", problem.max_speed, _longest(velocities)),
        ("max_state", problem.max_state, _longest(states) + sag),
    ):
        if limit is not None and size > limit * _SLACK:
            raise PlanningError(
                f"the trajectory reaches {size:.4g}, past abstraction.{key} = {limit:g}",
                "beyond_limits",
            )


def require_continuous(trajectory: Trajectory, joins: int = 0) -> None:
    """Raise if x2 jumps by more than round-off, of which each of `joins` adds a share."""
    if (drift := trajectory.largest_drift()) > (1 + joins) * SAME_STATE:
        raise PlanningError(
            f"the trajectory's x2 jumps by {drift:.3g} within a second from where its u2 leads",
            "bad_trajectory",
        )


def _longest(rows: Array) -> float:
    return float(np.linalg.norm(rows, axis=1).max(initial=0.0))
