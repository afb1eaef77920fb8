"""The search for the worst run: exact worst inputs for a timing, and then a worse timing."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from ..plants import Case
from .inputs import inputs_along, lengths, random_pulls
from .loop import Loop
from .timing import Timing, pauses_through, random_shares, random_timing, turns_through


@dataclass(frozen=True, kw_only=True)
class Run:
    """One run, whose error reaches `error` at `time`, along `direction`."""

    loop: Loop
    values: np.ndarray
    error: float
    time: float
    direction: np.ndarray


def pulls_on(loop: Loop, signal: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Return each run's gradient of its row of `directions` times its row of `signal`."""
    weights = np.zeros((loop.network.size, len(signal)))
    weights[signal, np.arange(len(signal))[:, None]] = directions
    return loop.network.backward(weights)


def error_at(loop: Loop, times: np.ndarray) -> np.ndarray:
    return loop.error[np.searchsorted(loop.edges, times).clip(max=len(loop.edges) - 1)]


def worst_of(loop: Loop, values: np.ndarray) -> Run:
    errors = lengths(values[loop.error])
    edge, run = np.unravel_index(errors.argmax(), errors.shape)
    return Run(
        loop=loop,
        values=values[:, run].copy(),
        error=errors[edge, run],
        time=loop.edges[edge],
        direction=values[loop.error[edge], run],
    )


def _random_aims(loop: Loop, rng: Generator, runs: int) -> tuple[np.ndarray, np.ndarray]:
    """Most aim late, when disturbances have built up. An initial error is worst early."""
    limits, end = loop.timing.limits, loop.edges[-1]
    cycle = min(max(limits.spacing, 8) * limits.period, end / 2)
    early = limits.period * (len(loop.timing.due) ** rng.random(runs) - 1)
    times = np.where(rng.random(runs) < 0.2, early, end - cycle * rng.random(runs))
    return times, rng.normal(size=(runs, loop.error.shape[1]))


def volley(loop: Loop, rng: Generator, runs: int) -> np.ndarray:
    """Play runs: a fifth at random, a fifth against the command, and the rest against the error."""
    share, inputs = runs // 5, loop.network.inputs
    times, directions = _random_aims(loop, rng, runs - 2 * share)
    pulls = [pulls_on(loop, error_at(loop, times), directions)[:inputs]]
    if share:
        ticks = np.searchsorted(loop.timing.ticks, _random_aims(loop, rng, share)[0], "right") - 1
        commands = loop.commands[ticks.clip(0)]
        pulls.append(pulls_on(loop, commands, rng.normal(size=commands.shape))[:inputs])
        pulls.append(random_pulls(loop, rng, share))
    return loop.network.forward(inputs_along(loop, np.hstack(pulls)))


def _aimed(loop: Loop, rng: Generator, runs: int, lead: Run | None, passes: int = 1) -> Run:
    """Aim at several moments, some of them near the `lead`'s, and return the worst run."""
    times, directions = _random_aims(loop, rng, runs)
    if lead:
        near = np.arange(runs) < 0.7 * runs
        spread = loop.case.period * rng.normal(size=runs) * 3.0 ** (np.arange(runs) % 4 - 1)
        times[near], directions[near] = (lead.time + spread)[near], lead.direction
        times[0] = lead.time
    aims, found = error_at(loop, times), []
    for _ in range(passes):
        values = loop.network.forward(inputs_along(loop, pulls_on(loop, aims, directions)))
        found.append(worst_of(loop, values))
        aims = loop.error[lengths(values[loop.error]).argmax(axis=0)]
        directions = values[aims, np.arange(runs)[:, None]]
    return max(found, key=lambda run: run.error)


def climb(case: Case, gains: Any, limits: Any, rng: Generator, ticks: int, rounds: int) -> Run:
    """Start from the oldest states and the latest commands, and keep each change that is worse."""
    ones = np.ones(ticks)
    timing = random_timing(case, limits, rng, ticks)
    timing = replace(timing, age=ones, late=ones, delay=ones, stride=1, held=limits.held)
    loop = Loop(case, gains, timing)
    best = _aimed(loop, rng, 6, _aimed(loop, rng, 16, None, passes=3))
    for number in range(rounds):
        changed = _against_steps(best, rng) if number % 2 == 0 else _shaken(best, rng)
        tried = _aimed(Loop(case, gains, changed), rng, 6, best)
        best = max(best, tried, key=lambda run: run.error)
    return best


def _against_steps(run: Run, rng: Generator) -> Timing:
    """Make each command as early or as late as it may be, whichever helps to first order."""
    loop, timing = run.loop, run.loop.timing
    gradient = pulls_on(loop, error_at(loop, np.array([run.time])), run.direction[None])[:, 0]
    late, delay = timing.late.copy(), timing.delay.copy()
    # Moving every tick at once can overshoot.
    moved = rng.random(len(timing.running)) < rng.uniform(0.5, 2)
    for shares, gain in zip((late, delay), loop.timing_gradient(run.values, gradient), strict=True):
        shares[timing.running[moved]] = gain[moved] >= 0
    return replace(timing, late=late, delay=delay)


def _shaken(run: Run, rng: Generator) -> Timing:
    """Change at random one of the things that have no gradient."""
    case, timing = run.loop.case, run.loop.timing
    limits, ticks = timing.limits, len(timing.due)
    changes: list[dict[str, Any]] = [
        {"age": random_shares(rng, ticks)},
        {"late": random_shares(rng, ticks), "delay": random_shares(rng, ticks)},
    ]
    if (longest := 1 + int(limits.lateness / limits.period)) > 1:
        changes.append({"stride": int(rng.integers(1, longest + 1))})
    if limits.held:
        before = limits.held + (ticks / 4) ** rng.random() - 1
        start = round((run.time - timing.due[0]) / limits.period - before)
        changes += 2 * [{"pauses": pauses_through(limits, start, ticks)}]
    if case.heading:
        time = run.time - rng.choice([0, 1]) * rng.uniform(0, case.correction_interval / 2)
        times = turns_through(case, time, timing.due[-1])
        turns = np.full(len(times), case.heading * rng.choice([-1, 1]))
        changes += 3 * [{"turn_times": times, "turns": turns}]
    return replace(timing, **changes[rng.integers(len(changes))])
