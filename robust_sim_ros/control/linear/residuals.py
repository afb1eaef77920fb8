"""The disturbance that the measurements prove, against the one that was declared."""

from __future__ import annotations

import math
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...certificate.peak.directions import spread
from ...certificate.problem import Problem
from ...certificate.systems import discretise
from .allowances import KickTrains, Reach, reaches, through_lags
from .sent_commands import SentCommands

# Residuals are also summed with this time constant (s), over which noise cancels and wind adds up.
_MEMORY = 0.5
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
    doubt = _left_by_commands(problem, command_limit) + _hidden_kicks(problem)
    if bounded := problem.bounded:
        pushes = bounded.max * np.linalg.norm(bounded.matrix[hidden], axis=1)
        doubt += pushes / -np.diag(plant.A)[hidden]
    return np.asarray(doubt)


def _left_by_commands(problem: Problem, command_limit: float) -> Array:
    plant, hidden = problem.plant, slice(problem.measured, None)
    drive = 2 * command_limit * np.linalg.norm(plant.B[hidden], axis=1)
    return np.asarray(drive / -np.diag(plant.A)[hidden])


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
        through_hidden = plant.A[:measured, measured:] @ self._pushes[measured:]
        for matrix in (self._pushes[:measured], through_hidden, self._kicks[:measured]):
            if matrix.any() and matrix.shape[1] <= 3:
                rows.append(spread(matrix.shape[1]) @ np.linalg.pinv(matrix))
        self._seen = np.vstack(rows)
        self._count = len(self._seen)
        # The last rows follow the unmeasured states, whose error enters the next prediction.
        self._directions = np.vstack(
            [self._seen @ np.eye(measured, plant.states), np.eye(plant.states)[measured:]]
        )
        self._fresh_noise = np.linalg.norm(self._seen @ self._noise, axis=1)
        self._dwell = problem.impulse.dwell if problem.impulse else math.inf
        self._hidden_kicks = _hidden_kicks(problem)
        self.largest_command = 0.0
        self._hold = lru_cache(32)(partial(discretise, plant.A, plant.B))
        self._reach = lru_cache(256)(self._reaches)
        self.reset()

    def reset(self) -> None:
        """Forget the past, because what was in force is no longer known."""
        self._commands = SentCommands()
        self._trains = KickTrains(self._dwell - _STAMP_ERROR, _MEMORY)
        self._last: tuple[float, Array] | None = None
        self._sum, self._declared, self._unknown = np.zeros((3, self._count))
        self._last_kick = (-math.inf, -math.inf, False)
        self._finding = Finding(0.0)

    def sent(self, tick: float, stamp: float, command: Array) -> None:
        """Note a command, which comes into force between its tick and its latency's limit."""
        latest = max(stamp + self._problem.timing.max_latency, tick)
        self.sent_within(tick, latest, command)

    def sent_within(self, earliest: float, latest: float, command: Array) -> None:
        """Note a command, which comes into force between these times."""
        self._commands.add(earliest - _STAMP_ERROR, latest + _STAMP_ERROR, command)

    def see(self, stamp: float, state: Array) -> Finding:
        if self._last is None:
            if self._commands.known_by(stamp):
                # How far wrong commands can have left the unmeasured states from their prediction.
                self._doubt = _left_by_commands(self._problem, self.largest_command)
                self._last = stamp, np.pad(state, (0, len(self._doubt)))
        elif stamp > self._last[0] + _SHORTEST_STEP:
            self._commands.forget(self._last[0])
            self._finding = self._judge(*self._last, stamp, state)
        return self._finding

    def _predict(self, start: float, state: Array, end: float) -> tuple[Array, Array]:
        """Return the state at `end`, and the speed along each direction at both ends, summed."""
        plant, pieces = self._problem.plant, self._commands.assumed(start, end)
        first = self._hold(round(end - start, 9))[0] @ (plant.A @ state + plant.B @ pieces[0][1])
        for duration, command in pieces:
            F, G = self._hold(round(duration, 9))
            state = F @ state + G @ command
        last = plant.A @ state + plant.B @ pieces[-1][1]
        return state, np.abs(self._directions @ first) + np.abs(self._directions @ last)

    def _reaches(self, rung: int) -> list[Reach]:
        plant = self._problem.plant
        matrices = [self._pushes, plant.B, self._kicks]
        return reaches(plant.A, self._directions, matrices, _LADDER**rung)

    def _judge(self, start: float, before: Array, stamp: float, state: Array) -> Finding:
        measured, seen, dwell = self._measured, slice(self._count), self._dwell
        duration = stamp - start
        longest = duration + _STAMP_ERROR
        predicted, speed = self._predict(start, before, stamp)
        by_push, by_command, by_kick = self._reach(math.ceil(math.log(longest, _LADDER)))
        flow = self._hold(round(duration, 9))[0]
        carried = self._seen @ flow[:measured]
        pushed = np.minimum(longest * by_push.peak, by_push.total)[seen]
        mistimed = self._commands.mistimed(start, stamp) * by_command.peak + _STAMP_ERROR * speed
        unknown = mistimed[seen] + np.abs(self._seen) @ (
            1e-9 * (np.abs(state) + np.abs(flow[:measured]) @ np.abs(before))
        )
        unknown += 1e-9
        if measured < len(before):
            # An unmeasured state is never corrected, so it carries all earlier pushes and kicks.
            rows = carried[:, measured:] * (longest / duration)
            rates = -np.diag(self._problem.plant.A)[measured:]
            pushed += through_lags(rows, rates, self._pushes[measured:])
            unknown += np.abs(rows) @ (self._doubt + self._hidden_kicks)
            self._doubt = np.diag(flow)[measured:] * self._doubt + mistimed[self._count :]
        residual = self._seen @ (state - predicted[:measured])
        self._last = stamp, np.concatenate([state, predicted[measured:]])

        # The last state's noise is in both residuals, so in their sum it nearly cancels.
        keep = math.exp(-duration / _MEMORY)
        first = not self._unknown.any()
        noise = (carried[:, :measured] - (0.0 if first else keep) * self._seen) @ self._noise
        self._sum = keep * self._sum + residual
        self._declared = keep * self._declared + pushed
        self._unknown = keep * self._unknown + unknown + np.linalg.norm(noise, axis=1)
        kicks = by_kick.peak[seen] * (longest // dwell + 1)
        trains = self._trains.extend(start, stamp, kicks)
        proven = np.abs(self._sum) - self._unknown - self._fresh_noise - trains
        ratio = float((np.maximum(proven, 0.0) / self._declared.clip(1e-300)).max())

        unknown += self._fresh_noise + np.linalg.norm(carried[:, :measured] @ self._noise, axis=1)
        jump = np.abs(residual) - unknown - pushed
        if (jump > kicks).any() or ratio > 1:
            return Finding(ratio, "disturbance", self._excess(ratio, bool((jump > kicks).any())))
        if (jump > 0).any():
            sharp = bool((jump > unknown + pushed).any())
            return Finding(ratio, *self._note_kick(start, stamp, sharp))
        return Finding(ratio)

    def _note_kick(self, start: float, end: float, sharp: bool) -> tuple[str, str]:
        """Return the code and reason, if a step that only a kick explains comes too soon.

        A push that is too strong also shows as such steps, but seldom as `sharp` ones.
        """
        (earliest, latest, was_sharp), self._last_kick = self._last_kick, (start, end, sharp)
        apart, dwell = end - earliest, self._dwell
        if apart >= dwell - _STAMP_ERROR:
            return "", ""
        if latest == start:
            return "disturbance", "a push outlasts a kick, and is past its limit"
        if sharp and was_sharp:
            return "impulse_dwell", f"two kicks came within {apart:.3g} s; the dwell is {dwell:g} s"
        return "disturbance", f"a push is past its limit, or two kicks came within {apart:.3g} s"

    def _excess(self, ratio: float, sudden: bool) -> str:
        if not (self._problem.bounded or self._problem.impulse):
            return "the plant is disturbed, and no disturbance is declared"
        if sudden or not self._problem.bounded or ratio > 1e6:
            return "the state moved by more than the declared disturbance and noise can explain"
        return f"the disturbance is at least {ratio:.3g} times its declared limit"
