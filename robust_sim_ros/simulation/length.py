"""How long a simulation may be, so that one which would never end is refused at once."""

from __future__ import annotations

import math

from ..certificate.problem import Problem
from ..errors import InputError
from .conditions import Conditions
from .outcome import SETTLING_TIME

MAX_TICKS = 200_000
MAX_EVENTS = 200_000
MAX_RUNS = 100_000
MAX_BATCH_TICKS = 100_000_000


def least_duration(problem: Problem, distance: float) -> float:
    """Return a time (s) that no plan over this distance can beat."""
    order = problem.abstraction.integrator_order
    if order not in (1, 2) or not problem.max_input:
        return 0.0
    if order == 1:
        return distance / problem.max_input
    cruising = distance / (problem.max_speed or math.inf)
    return max(cruising, 2 * math.sqrt(distance / problem.max_input))


def require_short(problem: Problem, conditions: Conditions, duration: float, runs: int = 1) -> None:
    """Refuse `runs` runs along a plan of `duration` (s) if they are past a limit."""
    duration += SETTLING_TIME
    ticks, push = duration * problem.timing.rate, conditions.push
    impulse = problem.impulse if conditions.worst_case else None
    if conditions.kicks and not conditions.worst_case:
        impulse = conditions.kicks.limit
    kicks = duration / impulse.dwell if impulse else 0.0
    corrections = duration / problem.localisation.interval if problem.localisation else 0.0
    gusts = duration * push.frequency if push and push.signal == "random" else 0.0
    for count, limit, what, advice in (
        (
            ticks,
            MAX_TICKS,
            "ticks",
            "raise abstraction.max_input or max_speed, or lower timing.rate",
        ),
        (kicks, MAX_EVENTS, "kicks", "raise the impulse's dwell"),
        (corrections, MAX_EVENTS, "corrections", "raise localisation.interval"),
        (gusts, MAX_EVENTS, "random pushes", "lower simulation.bounded.frequency"),
        (ticks * runs, MAX_BATCH_TICKS, "ticks in all", "lower --runs"),
    ):
        if not count <= limit:
            raise InputError(
                f"a run of at least {duration:.3g} s needs {count:.3g} {what}, and the limit is "
                f"{limit:,}; {advice}",
                "too_long",
            )
