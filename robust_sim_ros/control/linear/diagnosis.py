"""Faults of a base or of its odometry that would otherwise pass for a disturbance.

This only names an alarm that the disturbance check has raised. The guarantee does not rest on it.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ...arrays import Array, norm
from ...certificate.problem import Problem

# The motion is judged over this long (s), and over at least this many states.
_WINDOW, _FEWEST = 0.16, 4
# Speeds under this (m/s) show nothing.
_CREEP = 0.02
# A base that gives under this share of what it is asked is not responding.
_DEAF = 0.2
# A base that has moved against its command within this long (s) is being pushed.
_PUSH_MEMORY = 2.0


class Diagnosis:
    """Compares three velocities: the odometry's twist, the rate of its pose, and the model's.

    The twist is blamed only if the state comes from `odometry`, and the base only if the model's
    command is a velocity.
    """

    def __init__(self, problem: Problem, odometry: bool) -> None:
        plant, axes = problem.plant, problem.plant.outputs
        self._axes, self._problem, self._odometry = axes, problem, odometry
        # Positions come first, and nothing but the velocities moves them.
        self._applies = (
            plant.states >= 2 * axes
            and np.array_equal(plant.A[:axes], np.eye(axes, plant.states, axes))
            and not (problem.bounded and problem.bounded.matrix[:axes].any())
        )
        self._rates = -np.diag(plant.A)[axes:]
        self._takes_velocity = (
            self._applies
            and plant.B.shape == (2 * axes, axes)
            and np.allclose(plant.B[axes:], np.diag(self._rates))
        )
        self._rows: deque[Array] = deque()
        self._pushed_at = -math.inf
        self._time, self._expected, self._command = math.inf, np.zeros(axes), np.zeros(axes)

    def see(self, now: float, stamp: float, state: Array, command: Array) -> None:
        if not self._applies:
            return
        rows = self._rows
        if now < self._time:
            rows.clear()
            self._pushed_at = -math.inf
        elif self._takes_velocity:
            decay = np.exp(self._rates * (self._time - now))
            self._expected = self._command + (self._expected - self._command) * decay
        self._time, self._command = now, command
        if not rows or stamp > rows[-1][0]:
            rows.append(np.concatenate([[stamp], self._expected, state[: 2 * self._axes]]))
            while len(rows) > _FEWEST and rows[1][0] <= stamp - _WINDOW:
                rows.popleft()
            position = slice(1 + self._axes, 1 + 2 * self._axes)
            moved = rows[-1][position] - rows[0][position]
            allowed = _CREEP * (stamp - rows[0][0]) + 2 * self._problem.output_noise
            if moved @ self._expected < -allowed * norm(self._expected):
                self._pushed_at = now

    def cause(self, yaw: float) -> tuple[str, str] | None:
        """Return a code and a reason, if the recent motion has a plainer cause than a push."""
        if len(self._rows) < _FEWEST:
            return None
        axes = self._axes
        stamps, expected, positions, twists = np.hsplit(
            np.array(self._rows), [1, 1 + axes, 1 + 2 * axes]
        )
        rates = np.diff(positions, axis=0) / np.diff(stamps, axis=0)
        # A median, because localisation makes the pose jump.
        moving = np.median(rates, axis=0)
        blur = _CREEP + 2 * self._problem.output_noise / float(np.ptp(stamps))
        if self._odometry and twists.size:
            twist = np.median(twists, axis=0)
            steady = (rates @ moving > 0).mean() > 0.7 and norm(moving) > _CREEP
            if not twists.any() and steady:
                return "bad_twist", (
                    f"the odometry's twist is zero while its pose moves at {norm(moving):.2g} m/s; "
                    "set robot.state: pose in the scenario"
                )
            if steady and norm(twist - moving) > blur + _CREEP + 0.3 * norm(moving):
                return "bad_twist", (
                    f"the odometry's twist differs by {norm(twist - moving):.2g} m/s from how its "
                    "pose moves; check the parameter odom_twist_frame, or set robot.state: pose"
                )
        if not self._takes_velocity or axes != 2 or self._time < self._pushed_at + _PUSH_MEMORY:
            return None
        to_body = np.array([[math.cos(yaw), -math.sin(yaw)], [math.sin(yaw), math.cos(yaw)]])
        return _unresponsive(expected @ to_body, (twists if twists.size else rates) @ to_body)


def _unresponsive(expected: Array, measured: Array) -> tuple[str, str] | None:
    """Both have a row (forward, sideways) for each state."""
    asked, given = np.abs(expected).mean(axis=0), np.abs(measured).mean(axis=0)
    deaf = (asked > 2 * _CREEP) & (given < _DEAF * asked)
    if deaf[1] and not deaf[0] and (given[0] > _CREEP or asked[1] > 2 * asked[0]):
        return "no_sideways", (
            f"the base was asked for {asked[1]:.2g} m/s sideways and gave {given[1]:.2g}: unless "
            "it is blocked, it ignores linear.y, so plant.model: velocity_lag does not describe it"
        )
    if norm(asked) > 2 * _CREEP and norm(given) < _DEAF * norm(asked):
        return "blocked", (
            f"the base was asked for {norm(asked):.2g} m/s and does not move; check its emergency "
            "stop, any mux, and the parameter command_type"
        )
    # A cap may be on the speed, or on each axis.
    wanted, reached = (
        np.column_stack([np.linalg.norm(rows, axis=1), np.abs(rows)])
        for rows in (expected, measured)
    )
    rise, cap = wanted[-1] - wanted[0], np.median(reached, axis=0)
    half = len(reached) // 2
    level = 2 * np.abs(reached[-half:].mean(axis=0) - reached[:half].mean(axis=0)) < _DEAF * rise
    capped = level & (rise > _CREEP) & (cap > 2 * _CREEP) & (wanted[-1] > cap + 2 * _CREEP)
    if capped.any():
        index = int(np.argmax(capped))
        return "speed_cap", (
            f"the base stays at {cap[index]:.2g} m/s while it is asked for "
            f"{wanted[-1, index]:.2g}; set interface.max_input to its top speed, and lower "
            "abstraction.max_speed until that certifies"
        )
    return None
