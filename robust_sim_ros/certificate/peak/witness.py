"""An admissible input that nearly reaches the bound: in each cell, push along the kernel."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ..certificate import Gains
from ..problem import Problem
from ..systems import discretise, slowest_rate
from .bound import make_loop
from .directions import radius
from .loop import LoopInputs
from .sources import Source

_RESOLUTION = 0.05
# The share of the reach that is given up, in exchange for a short run.
_NEGLECTED = 5e-4
_MAX_TICKS = 200_000
_MAX_KICK_TIMES = 50_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Witness:
    """Row i of `u2`, `d` and `noise` acts from `times[i]` (s) on. The error peaks at the last time.

    Each of `kicks` is a time and a jump of x1. In a sampled loop each state is `age` seconds old at
    its tick, and the latency is at its limit.
    """

    times: Array
    u2: Array
    d: Array
    noise: Array
    kicks: list[tuple[float, Array]]
    initial_error: Array
    age: float


def find_witness(problem: Problem, gains: Gains) -> Witness:
    """Return the worst input for the nominal loop. u2 keeps its limits from x2 = 0.

    At t seconds before the end, each input is w g(t) / ‖g(t)‖, where w is its limit and g its
    kernel along the worst direction. Proof: "The ideal loop".
    """
    loop = make_loop(problem, gains, _RESOLUTION, approximate=True)
    inputs, error, timing = loop.inputs_under(gains.R), loop.errors[0], problem.timing
    generators = inputs.reference.parts[0][..., : problem.abstraction.inputs]
    if held := loop.hold_error():
        generators = generators + held.parts[0]
    reference = Source("reference", [generators], loop.edges)
    inputs = LoopInputs(reference, [(1.0, loop.noise)] if loop.noise else [])
    _, direction = radius(lambda c: loop.extent(inputs, error, c), problem.plant.outputs)

    def kernel(source: Source | None) -> Array:
        """A row per cell of the past, the most recent first."""
        if source is None:
            return np.zeros((len(loop.edges) - 2, 0))
        return np.asarray(direction @ source.parts[0][1:, error.first : error.last])

    ages = loop.edges[1:] - loop.edges[1]
    u2, d, noise = kernel(reference), kernel(loop.bounded), kernel(loop.noise)
    accumulated = np.cumsum(sum(np.linalg.norm(rows, axis=1) for rows in (u2, d, noise)))
    kicks = (
        _best_kicks(kernel(loop.impulse), ages, problem.impulse.dwell) if problem.impulse else []
    )
    for age, gain, _ in kicks:
        accumulated[np.searchsorted(ages, age, side="right") - 1 :] += gain
    start = kernel(loop.initial)[:, : problem.plant.states] * bool(problem.initial_error)
    reach = accumulated + np.linalg.norm(start, axis=1)
    cells = int(np.argmax(reach >= reach.max() * (1 - _NEGLECTED))) + 1
    longest = math.inf if gains.smoothing is None else _MAX_TICKS * timing.period
    if (growth := -slowest_rate(problem.abstraction.A)) > 0:
        # Past this, x2 is so large that x1 - P x2 is lost in round-off.
        longest = min(longest, 14 / growth)
    cells = max(min(cells, int(np.searchsorted(ages, longest)) - 1), 1)

    # A sampled loop's cells begin at its samples, and u2 rests until the first tick.
    age = 0.0 if gains.smoothing is None else min(timing.max_latency / 2, 0.9 * timing.period)
    end = ages[cells] + (timing.period - age if age else 0.0)
    times = np.maximum(end - ages[cells::-1], 0.0)

    def along(rows: Array, size: float) -> Array:
        lengths = np.linalg.norm(rows[:cells], axis=1, keepdims=True)
        return np.asarray(rows[:cells] / np.where(lengths > 0, lengths, 1.0) * size)[::-1]

    sensing, impulse = problem.sensing, problem.impulse
    return Witness(
        times=times,
        u2=within_state_limits(problem, times, along(u2, problem.max_input)),
        d=along(d, problem.bounded.max if problem.bounded else 0.0),
        noise=along(noise, sensing.max) @ sensing.matrix.T
        if sensing and loop.noise
        else np.zeros((cells, problem.measured)),
        kicks=[
            (end - since, impulse.matrix @ unit * impulse.max)
            for since, _, unit in reversed(kicks)
            if impulse and since < ages[cells]
        ],
        initial_error=along(start, problem.initial_error)[0]
        if problem.initial_error
        else np.zeros(problem.plant.states),
        age=age,
    )


def _best_kicks(kernel: Array, ages: Array, dwell: float) -> list[tuple[float, float, Array]]:
    """Return (age, gain, unit kick) of the best train, the most recent first."""
    gains = np.linalg.norm(kernel, axis=1)
    if not gains.any():
        return []
    horizon = ages[np.flatnonzero(gains >= 1e-5 * gains.max())[-1] + 1]
    times, spacing = ages[ages < horizon], dwell * (1 + 1e-9)
    if spacing < horizon:
        # Times a whole dwell apart, so that a dense train loses nothing to the grid.
        step = spacing / max(min(64, _MAX_KICK_TIMES * spacing // horizon), 1)
        first = ages[np.argmax(gains)] % step
        times = np.union1d(times, np.arange(first, min(horizon, _MAX_KICK_TIMES * step), step))
    middles = (ages[:-1] + ages[1:]) / 2
    rows = np.column_stack([np.interp(times, middles, column) for column in kernel.T])
    gains, following = np.linalg.norm(rows, axis=1), np.searchsorted(times, times + dwell)
    best = [0.0] * (len(times) + 1)
    for index in reversed(range(len(times))):
        best[index] = max(best[index + 1], gains[index] + best[following[index]])
    kicks, index = [], 0
    while index < len(times):
        if best[index] > best[index + 1]:
            kicks.append((float(times[index]), float(gains[index]), rows[index] / gains[index]))
            index = following[index]
        else:
            index += 1
    return kicks


def within_state_limits(problem: Problem, times: Array, u2: Array) -> Array:
    """Drop the earliest part of u2, which matters least, until x2 keeps its limits."""
    system = problem.abstraction
    if problem.max_speed is None and problem.max_state is None:
        return u2
    steps = [discretise(system.A, system.B, duration) for duration in np.diff(times)]

    def fits(first: int) -> bool:
        states = [np.zeros(system.states)]
        for (F, G), row in zip(steps[first:], u2[first:], strict=True):
            states.append(F @ states[-1] + G @ row)
        speed = np.linalg.norm(np.array(states)[:, system.outputs :], axis=1).max()
        size = np.linalg.norm(states, axis=1).max()
        # The margin covers x2 between the times.
        return speed <= (problem.max_speed or math.inf) and size <= 0.99 * (
            problem.max_state or math.inf
        )

    too_early, first = -1, len(u2)
    while first - too_early > 1:
        middle = (first + too_early) // 2
        too_early, first = (too_early, middle) if fits(middle) else (middle, first)
    return np.asarray(u2 * (np.arange(len(u2)) >= first)[:, None])
