"""Carries a late pose forward, through the lag and the commands that were already sent."""

from __future__ import annotations

import cmath
import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...certificate.wheeled.bound import LEFTOVER
from ...certificate.wheeled.problem import WheeledProblem
from ...motion.wheeled.reference import Pose

# Gauss-Legendre's rule on [0, 1], as (node, weight).
_QUADRATURE = [
    (float(node + 1) / 2, float(weight) / 2)
    for node, weight in zip(*np.polynomial.legendre.leggauss(4), strict=True)
]
# Commands are kept for this long (s), and for as long as a state can be used.
_HISTORY = 2.0


class Twist(NamedTuple):
    speed: float
    turn_rate: float


STOP = Twist(0.0, 0.0)


class _Hold(NamedTuple):
    """A command from the time at which it is taken to act, and the lag's state then."""

    time: float
    command: Twist
    twist: Twist
    doubt: Twist


def pivot_pose(problem: WheeledProblem, state: Sequence[float]) -> Pose:
    """Return the pivot's pose, from the (x, y, heading) of the base's origin."""
    x, y, heading = (float(value) for value in state[:3])
    point = complex(x, y) + complex(*problem.pivot) * cmath.exp(1j * heading)
    return Pose(point.real, point.imag, heading)


def lagged(twist: Twist, command: Twist, fade: float) -> Twist:
    """Return the lag's state once its distance from `command` has shrunk to `fade` times."""
    return Twist(
        command[0] + (twist[0] - command[0]) * fade, command[1] + (twist[1] - command[1]) * fade
    )


class Predictor:
    """The base without its errors. Each command acts halfway through the actuator's delay."""

    def __init__(self, problem: WheeledProblem) -> None:
        self._problem, self._lag = problem, problem.lag
        self._delay = problem.timing.actuator_delay
        self._holds: list[_Hold] = []
        self.restart(-math.inf, rested=True)

    @property
    def command(self) -> Twist:
        return self._holds[-1].command

    def restart(self, now: float, rested: bool) -> None:
        """Forget every command. Unless `rested`, the base may be at its top speeds `now`."""
        self._holds = [_Hold(-math.inf, STOP, STOP, STOP)]
        if not rested:
            fastest = self._problem.max_speed, self._problem.max_turn_rate
            doubt = Twist(*(self._lag * limit for limit in fastest))
            self._holds.append(_Hold(now + self._delay, STOP, STOP, doubt))

    def sent(self, time: float, command: Twist) -> None:
        last = self._holds[-1]
        if command == last.command:
            return
        time = max(time + self._delay / 2, last.time)
        fade = math.exp((last.time - time) / self._lag)
        doubts = zip(last.doubt, last.command, command, strict=True)
        doubt = Twist(*(old * fade + abs(to - was) * self._delay / 2 for old, was, to in doubts))
        self._holds.append(_Hold(time, command, lagged(last.twist, last.command, fade), doubt))
        while self._holds[1].time < time - _HISTORY - self._problem.timing.lifetime:
            del self._holds[0]

    def twist(self, time: float) -> Twist:
        hold = self._holds[self._index(time)]
        return lagged(hold.twist, hold.command, math.exp(min(hold.time - time, 0) / self._lag))

    def fastest_turn(self, time: float) -> float:
        """Return the largest turn rate that any command asks for from `time` on."""
        return max(abs(hold.command.turn_rate) for hold in self._holds[self._index(time) :])

    def doubt(self, stamp: float) -> Twist:
        """Return the most (m, rad) that the unknown delays add to the motion after `stamp`."""
        first = self._index(stamp - self._delay / 2)
        hold = self._holds[first]
        fade = math.exp(min(hold.time + self._delay / 2 - stamp, 0) / self._lag)
        distance, angle = hold.doubt[0] * fade, hold.doubt[1] * fade
        for hold, later in zip(self._holds[first:], self._holds[first + 1 :], strict=False):
            # The doubt with which a restart begins is not from a change of command.
            fade = math.exp((hold.time - later.time) / self._lag)
            distance += later.doubt[0] - hold.doubt[0] * fade
            angle += later.doubt[1] - hold.doubt[1] * fade
        return Twist(distance, angle)

    def at_rest(self, now: float) -> bool:
        """Whether all motion that is yet to come, or to be seen, is within the proof's LEFTOVER."""
        problem, seen = self._problem, now - self._problem.timing.max_age
        if self.command != STOP or self._holds[-1].time + self._delay / 2 > seen:
            return False
        left = zip(self.twist(seen), self.doubt(seen), strict=True)
        distance, angle = (self._lag * abs(rate) + doubt for rate, doubt in left)
        moved = (1 + problem.speed_error + problem.slip) * distance + 2 * problem.turn_slip * angle
        return max(moved, (1 + problem.turn_error) * angle + problem.veer * distance) <= LEFTOVER

    def carry(self, pose: Pose, start: float, end: float) -> Pose:
        """Return the pose at `end` of a base that had `pose` at `start`."""
        point, heading = pose.point, pose.heading
        for length, twist, command in self.pieces(start, end):
            for node, weight in _QUADRATURE:
                fade = math.exp(-node * length / self._lag)
                course = heading + self._covered(twist[1], command[1], node * length)
                speed = command[0] + (twist[0] - command[0]) * fade
                point += weight * length * cmath.rect(speed, course)
            heading += self._covered(twist[1], command[1], length)
        return Pose(point.real, point.imag, heading)

    def effort(self, start: float, end: float) -> tuple[float, float]:
        """Return upper bounds on the integrals of |v| and |ω| between two times."""
        distance = angle = 0.0
        for length, twist, command in self.pieces(start, end):
            distance += self._covered(abs(twist[0]), abs(command[0]), length)
            angle += self._covered(abs(twist[1]), abs(command[1]), length)
        return distance, angle

    def pieces(self, start: float, end: float) -> Iterator[tuple[float, Twist, Twist]]:
        """Yield (duration, the lag's state, the command) for stretches of at most one lag."""
        while start < end:
            index = self._index(start)
            change = self._holds[index + 1].time if index + 1 < len(self._holds) else end
            until = min(change, end, start + self._lag)
            yield until - start, self.twist(start), self._holds[index].command
            start = until

    def _covered(self, rate: float, command: float, duration: float) -> float:
        return command * duration - (rate - command) * self._lag * math.expm1(-duration / self._lag)

    def _index(self, time: float) -> int:
        return max(bisect_right(self._holds, time, key=lambda hold: hold.time) - 1, 0)
