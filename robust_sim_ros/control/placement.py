"""Where the reference is placed when it starts afresh, and when the robot is ready for that."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ..arrays import Array, norm
from ..certificate.certificate import Certificate
from ..certificate.peak.reference_size import reference_size
from ..errors import PlanningError
from ..motion.following import nearest_on_path
from ..motion.trajectory import Trajectory

# A robot that coasts for longer than this (s) is stopped sooner by feedback.
_LONGEST_COAST = 1.0
# The robot rests once it has kept within this share of ε, plus noise, for this long (s).
_REST_SHARE, _REST_TIME = 0.25, 0.2


def coasts_to_rest(certificate: Certificate) -> bool:
    """Whether u1 = 0 soon brings the plant to rest, wherever it is."""
    plant = certificate.problem.plant
    slow = np.linalg.eigvals(plant.A).real > -1 / _LONGEST_COAST
    return bool(slow.sum() == plant.outputs and not certificate.Q[:, : plant.outputs].any())


def place_reference(
    certificate: Certificate, time: float, position: Array, route: Trajectory | None
) -> Trajectory:
    """Return a reference that rests at the robot, or on `route` if the robot is in its tube.

    Raises PlanningError if the certificate does not cover a reference there.
    """
    problem, epsilon = certificate.problem, certificate.epsilon
    if route is not None:
        # The route is clear of obstacles, which the robot's own position need not be.
        on_route = nearest_on_path(route, position)
        position = on_route if norm(on_route - position) <= epsilon else position
    state = problem.abstraction.state_at(position)
    if problem.max_state is not None and norm(state) > problem.max_state:
        raise PlanningError(
            f"a reference at the robot has a size of {norm(state):.4g}, past "
            f"abstraction.max_state = {problem.max_state:g}; raise that, or move the robot",
            "beyond_limits",
        )
    unlimited = problem.max_state is None and problem.max_speed is None
    if unlimited and 0 < reference_size(problem, certificate.Q) < math.inf:
        if norm(position) > epsilon:
            raise PlanningError(
                f"the robot is {norm(position):.4g} from the origin, where the certificate "
                "assumes that the reference starts; set abstraction.max_state",
                "beyond_limits",
            )
        state = 0 * state
    return Trajectory.holding(problem.abstraction, time, state)


class Whereabouts:
    """The robot's last measured positions."""

    def __init__(self, epsilon: float, noise: float) -> None:
        self._epsilon, self._noise = epsilon, noise
        self._fixes: deque[tuple[float, Array]] = deque()

    def add(self, stamp: float, position: Array) -> None:
        fixes = self._fixes
        if fixes and stamp == fixes[-1][0]:
            return
        if fixes and stamp < fixes[-1][0]:
            fixes.clear()
        fixes.append((stamp, position))
        while len(fixes) > 3 and fixes[1][0] <= stamp - _REST_TIME:
            fixes.popleft()

    @property
    def at_rest(self) -> bool:
        (since, _), (stamp, here) = self._fixes[0], self._fixes[-1]
        still = _REST_SHARE * self._epsilon + 2 * self._noise
        return stamp - since >= _REST_TIME and all(
            norm(position - here) <= still for _, position in self._fixes
        )

    @property
    def jumped(self) -> bool:
        """Whether the last step was over ε, and not for the robot's speed."""
        if len(self._fixes) < 3:
            return False
        first, second, third = (self._fixes[index][1] for index in (-3, -2, -1))
        return norm(third - second) > self._epsilon + 2 * norm(second - first)
