"""The `simulation` section: what the simulated plant injects in place of the declared limits."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..certificate.problem import Problem, Sensing, checked_impulse
from ..files.section import Section
from ..simulation.conditions import KICK_SIGNALS, PUSH_SIGNALS, Conditions, Kicks, Push
from .problem_keys import MAX_RATE, read_bounded, read_impulse


def read_conditions(keys: Section, problem: Problem) -> Conditions:
    keys.only(
        "seed", "bounded", "impulse", "initial_error", "latency", "jitter", "noise", "worst_case"
    )
    return Conditions(
        seed=read_seed(keys),
        push=_read_push(keys, problem),
        kicks=_read_kicks(keys, problem),
        initial_error=keys.vector("initial_error", size=problem.plant.states),
        latency=keys.limit("latency"),
        jitter=keys.flag("jitter", default=False),
        noise=_read_noise(keys, problem),
        worst_case=keys.flag("worst_case", default=False),
    )


def _read_noise(keys: Section, problem: Problem) -> Sensing | None:
    if "noise" not in keys:
        return problem.sensing
    matrix = problem.sensing.matrix if problem.sensing else np.eye(problem.measured)
    return Sensing(matrix=matrix, max=keys.limit("noise", required=True))


def read_seed(keys: Section) -> int:
    seed = keys.integer("seed", default=0)
    if seed < 0:
        raise keys.error("seed", f"is {seed}; give a whole number from 0 up")
    return seed


def _read_push(parent: Section, problem: Problem) -> Push | None:
    keys = parent.section("bounded")
    keys.only("matrix", "max", "signal", "frequency", "direction")
    limit = read_bounded(parent, problem.plant.states, problem.bounded)
    if limit is None:
        return None
    frequency = keys.limit("frequency", positive=True, default=Push.frequency)
    if frequency > MAX_RATE:
        raise keys.error("frequency", f"is past the limit; give at most {MAX_RATE:g} Hz")
    return Push(
        limit=limit,
        signal=keys.choice("signal", PUSH_SIGNALS, default=Push.signal),
        frequency=frequency,
        direction=_read_direction(keys, limit.matrix),
    )


def _read_kicks(parent: Section, problem: Problem) -> Kicks | None:
    keys = parent.section("impulse")
    keys.only("matrix", "max", "dwell", "signal", "first", "direction")
    limit = read_impulse(parent, problem.plant.states, problem.impulse)
    if limit is None:
        return None
    limit = checked_impulse("simulation.impulse", limit, problem.plant.states)
    if "dwell" in keys and limit.dwell < 1 / MAX_RATE:
        raise keys.error("dwell", f"is past the limit; give at least {1 / MAX_RATE:g} s")
    return Kicks(
        limit=limit,
        signal=keys.choice("signal", KICK_SIGNALS, default=Kicks.signal),
        first=keys.limit("first"),
        direction=_read_direction(keys, limit.matrix),
    )


def _read_direction(keys: Section, matrix: Array) -> Array | None:
    direction = keys.vector("direction", size=matrix.shape[1])
    if direction is not None and not direction.any():
        raise keys.error("direction", "is zero; for no disturbance set `max: 0`")
    return direction
