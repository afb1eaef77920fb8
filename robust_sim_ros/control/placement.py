"""When the robot is ready for its reference to be placed afresh."""

from __future__ import annotations

from collections import deque

from ..arrays import Array, norm

# The robot rests once it has kept within this share of ε, plus noise, for this long (s).
_REST_SHARE, _REST_TIME = 0.25, 0.2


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
