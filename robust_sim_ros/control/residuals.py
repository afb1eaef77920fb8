"""The disturbance that the measurements prove, against the one that was declared."""

from __future__ import annotations

import math
from collections import deque
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array, norm
from ..certificate.peak.directions import spread
from ..certificate.problem import Problem
from ..certificate.systems import discretise

# Residuals are also summed with this time constant (s), over which noise cancels and wind adds up.
_MEMORY = 0.5
_GRID = 8
# Durations are rounded up to powers of this, so that a few tables serve any jitter.
_LADDER = 1.1
# In a fast loop, judging every state (s apart) would cost more than the law, and show no more.
_SHORTEST_STEP = 0.016
# A wall-clock stamp, as a float, is only this good (s).
_STAMP_ERROR = 2e-6


class Finding(NamedTuple):
    """`ratio` is a lower bound on the bounded disturbance over its limit, averaged of late."""

    ratio: float
    code: str = ""
    reason: str = ""


def hidden_doubt(problem: Problem, command_limit: float) -> Array:
    """Bound each unmeasured state's distance from its estimate, knowing nothing of the past."""
    plant, hidden = problem.plant, slice(problem.measured, None)
    if problem.measured == plant.states:
        return np.zeros(0)
    rates = -np.diag(plant.A)[hidden]
    drive = 2 * command_limit * np.linalg.norm(plant.B[hidden], axis=1)
    if problem.bounded:
        drive += problem.bounded.max * np.linalg.norm(problem.bounded.matrix[hidden], axis=1)
    return np.asarray(drive / rates + _hidden_kicks(problem))


def _hidden_kicks(problem: Problem) -> Array | float:
    if not (impulse := problem.impulse):
        return 0.0
    rates = -np.diag(problem.plant.A)[problem.measured :]
    sizes = impulse.max * np.linalg.norm(impulse.matrix[problem.measured :], axis=1)
    return np.asarray(sizes / -np.expm1(-rates * impulse.dwell))


class Residuals:
    """Compares each state with the model's prediction from the one before.

    Along each of a few directions it bounds what the declared disturbance, noise and latency can
    explain. So it raises no false alarm, and may miss a small excess.
    """

    def __init__(self, problem: Problem) -> None:
        plant, measured = problem.plant, problem.measured
        self._problem, self._measured = problem, measured
        none = np.zeros((plant.states, 1))
        self._pushes = problem.bounded.matrix * problem.bounded.max if problem.bounded else none
        self._kicks = problem.impulse.matrix * problem.impulse.max if problem.impulse else none
        sensing = problem.sensing
        self._noise = sensing.matrix * sensing.max if sensing else none[:measured]
        rows = [np.eye(measured)]
        for matrix in (self._pushes[:measured], self._kicks[:measured]):
            if matrix.any() and matrix.shape[1] <= 3:
                rows.append(spread(matrix.shape[1]) @ np.linalg.pinv(matrix))
        self._seen = np.vstack(rows)
        self._count = len(self._seen)
        # The last rows follow the unmeasured states, whose error enters the next prediction.
        self._directions = np.vstack(
            [self._seen @ np.eye(measured, plant.states), np.eye(plant.states)[measured:]]
        )
        self._fresh_noise = np.linalg.norm(self._seen @ self._noise, axis=1)
        self.largest_command = 0.0
        self._hold = lru_cache(32)(partial(discretise, plant.A, plant.B))
        self._reach = lru_cache(256)(self._reaches)
        self.reset()

    def reset(self) -> None:
        """Forget the past, because what was in force is no longer known."""
        self._commands: deque[tuple[float, float, Array]] = deque()
        self._last: tuple[float, Array] | None = None
        self._sum, self._declared, self._unknown = np.zeros((3, self._count))
        self._last_kick = (-math.inf, -math.inf)
        self._finding = Finding(0.0)

    def sent(self, tick: float, stamp: float, command: Array) -> None:
        """Note a command, which comes into force between its tick and its latency's limit."""
        latest = max(stamp + self._problem.timing.max_latency, tick)
        self._commands.append((tick, latest, command))

    def see(self, stamp: float, state: Array) -> Finding:
        while self._last and len(self._commands) > 1 and self._commands[1][1] <= self._last[0]:
            self._commands.popleft()
        if self._last is None:
            if self._commands and self._commands[0][1] <= stamp:
                self._doubt = hidden_doubt(self._problem, self.largest_command)
                self._last = stamp, np.pad(state, (0, len(self._doubt)))
        elif stamp > self._last[0] + _SHORTEST_STEP:
            self._finding = self._judge(*self._last, stamp, state)
        return self._finding

    def _predict(self, start: float, state: Array, end: float) -> tuple[Array, float]:
        """Return the state at `end`, and a bound on ∫ ‖u1 - the u1 assumed‖ dt."""
        time, command, mistimed = start, self._commands[0][2], 0.0
        previous, switch = command, -math.inf
        for earliest, latest, following in list(self._commands)[1:]:
            overlap = min(latest + _STAMP_ERROR, end) - max(earliest - _STAMP_ERROR, start)
            mistimed += max(overlap, 0.0) * norm(following - previous)
            previous, switch = following, max(switch, (earliest + latest) / 2)
            if switch < end:
                if switch > time:
                    state, time = self._flow(state, command, switch - time), switch
                command = following
        return self._flow(state, command, end - time), mistimed

    def _flow(self, state: Array, command: Array, duration: float) -> Array:
        F, G = self._hold(round(duration, 9))
        return np.asarray(F @ state + G @ command)

    def _reaches(self, duration: float) -> Array:
        """Bound the effect of a unit of d, of u1 and of a kick, up to `duration` later."""
        plant = self._problem.plant
        wanted = _GRID + 4 * duration * np.abs(np.linalg.eigvals(plant.A)).max()
        doublings = min(math.ceil(math.log2(wanted)), 10)
        flow = discretise(plant.A, plant.B, duration / (2**doublings - 1))[0]
        rows = self._directions[None]
        for _ in range(doublings):
            rows, flow = np.concatenate([rows, rows @ flow]), flow @ flow
        reaches = []
        for matrix in (self._pushes, plant.B, self._kicks):
            effects = rows @ matrix
            between = np.linalg.norm(np.diff(effects, axis=0), axis=2).max(axis=0)
            reaches.append(np.linalg.norm(effects, axis=2).max(axis=0) + between)
        return np.array(reaches)

    def _judge(self, start: float, before: Array, stamp: float, state: Array) -> Finding:
        problem, measured, seen = self._problem, self._measured, slice(self._count)
        duration = stamp - start
        predicted, mistimed = self._predict(start, before, stamp)
        by_push, by_command, by_kick = self._reach(
            _LADDER ** math.ceil(math.log(duration, _LADDER))
        )
        flow = self._hold(round(duration, 9))[0]
        carried = self._seen @ flow[:measured]
        pushed, late = duration * by_push, mistimed * by_command
        speed = np.abs(self._seen) @ np.abs(predicted - before)[:measured] / duration
        unknown = late[seen] + np.abs(carried[:, measured:]) @ (
            self._doubt + _hidden_kicks(problem)
        )
        unknown += _STAMP_ERROR * (speed + by_push[seen])
        unknown += 1e-9 * (1 + np.abs(self._seen) @ np.abs(state))
        residual = self._seen @ (state - predicted[:measured])
        self._last = stamp, np.concatenate([state, predicted[measured:]])
        self._doubt = np.diag(flow)[measured:] * self._doubt + (pushed + late)[self._count :]

        # The last state's noise is in both residuals, so in their sum it nearly cancels.
        keep = math.exp(-duration / _MEMORY)
        first = not self._unknown.any()
        noise = (carried[:, :measured] - (0.0 if first else keep) * self._seen) @ self._noise
        self._sum = keep * self._sum + residual
        self._declared = keep * self._declared + pushed[seen]
        self._unknown = keep * self._unknown + unknown + np.linalg.norm(noise, axis=1)
        dwell = problem.impulse.dwell if problem.impulse else math.inf
        kicks = by_kick[seen] * (duration // dwell + 1)
        trains = kicks + by_kick[seen] * (
            math.exp(duration / _MEMORY) / math.expm1(min(dwell / _MEMORY, 500))
        )
        proven = np.abs(self._sum) - self._unknown - self._fresh_noise - trains
        ratio = float((np.maximum(proven, 0.0) / self._declared.clip(1e-300)).max())

        unknown += self._fresh_noise + np.linalg.norm(carried[:, :measured] @ self._noise, axis=1)
        jump = np.abs(residual) - unknown - pushed[seen]
        if (jump > kicks).any() or ratio > 1:
            return Finding(ratio, "disturbance", self._excess(ratio, bool((jump > kicks).any())))
        if (jump > 0).any():
            (earliest, latest), self._last_kick = self._last_kick, (start, stamp)
            if latest == start and stamp - earliest < dwell:
                return Finding(
                    ratio, "disturbance", "a push outlasts a kick, and is past its limit"
                )
            if stamp - earliest < dwell - _STAMP_ERROR:
                reason = f"two kicks came within {stamp - earliest:.3g} s; the dwell is {dwell:g} s"
                return Finding(ratio, "impulse_dwell", reason)
        return Finding(ratio)

    def _excess(self, ratio: float, sudden: bool) -> str:
        if not (self._problem.bounded or self._problem.impulse):
            return "the plant is disturbed, and no disturbance is declared"
        if sudden or not self._problem.bounded or ratio > 1e6:
            return "the state moved by more than the declared disturbance and noise can explain"
        return f"the disturbance is at least {ratio:.3g} times its declared limit"
