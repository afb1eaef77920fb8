"""Random and worst inputs for the sampled loop.

With its timing fixed the loop is linear, so one backward pass gives the exact sensitivity of an
error or a command to every input, and so the worst inputs. The timing, the moment aimed at and
the direction are then improved in turn.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from .linear import best_spaced, hold, unit
from .simulator import Inputs, Loop, Trace


@dataclass(kw_only=True)
class Aim:
    """Each run maximises `error` · (y1 - y2) at `edge` plus `command` · u1 at `tick`."""

    edge: np.ndarray
    error: np.ndarray
    tick: np.ndarray
    command: np.ndarray


@dataclass(kw_only=True)
class Sensitivity:
    """The gradient of the aim."""

    cells: np.ndarray  # to (z, u1, u2, d) in each cell
    jumps: np.ndarray
    commands: np.ndarray
    start: np.ndarray


def attack(loop: Loop, rng: Generator, runs: int, rounds: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each run's largest ‖y1 - y2‖ and ‖u1‖.

    A fifth of the runs have random inputs, a fifth maximise the command and the rest the error.
    Those that maximise keep the best of `rounds` attempts.
    """
    _, errors, commands = _play(loop, random_inputs(loop, rng, runs // 5))
    runs -= runs // 5
    inputs = random_inputs(loop, rng, runs)
    for_command = (np.arange(runs) % 4 == 3)[:, None]
    # Most aim late, when disturbances have built up; an initial error is worst early.
    early = loop.cells ** rng.random(runs) - 1
    late = loop.cells - 1 - rng.integers(3 * (loop.ticks[1] - loop.ticks[0]), size=runs)
    edge = np.where(rng.random(runs) < 0.3, early, late).astype(int)
    aim = Aim(
        edge=edge,
        error=unit(rng.normal(size=(runs, len(loop.output)))) * ~for_command,
        tick=np.searchsorted(loop.ticks, edge).clip(max=len(loop.ticks) - 1),
        command=unit(rng.normal(size=(runs, len(loop.from_tick)))) * for_command,
    )
    peaks = np.zeros((2, runs))
    for _ in range(rounds):
        gradient = sensitivity(loop, inputs, aim)
        inputs = worst_inputs(loop, inputs, gradient)
        trace, *reached = _play(loop, inputs)
        peaks = np.maximum(peaks, reached)
        inputs = _worse_timing(loop, inputs, trace, gradient, rng)
        edge, error = _largest(trace.states @ loop.output.T)
        tick, command = _largest(trace.commands)
        aim = Aim(edge=edge, error=error * ~for_command, tick=tick, command=command * for_command)
    return np.append(errors, peaks[0]), np.append(commands, peaks[1])


def _play(loop: Loop, inputs: Inputs) -> tuple[Trace, np.ndarray, np.ndarray]:
    inputs = _within_x2_limits(loop, inputs)
    trace = loop.run(inputs)
    loop.require_admissible(inputs, trace)
    return trace, trace.peak_error, np.linalg.norm(trace.commands, axis=2).max(axis=0)


def _largest(signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    when = np.linalg.norm(signal, axis=2).argmax(axis=0)
    return when, unit(signal[when, np.arange(len(when))])


def random_inputs(loop: Loop, rng: Generator, runs: int) -> Inputs:
    """Draw inputs at their limits that switch at random, and timings of several patterns."""
    case = loop.case

    def switching(length: int, width: int) -> np.ndarray:
        values = unit(rng.normal(size=(length, runs, width)))
        switches = rng.random((length, runs)) < float(length) ** -rng.random(runs)
        latest = np.maximum.accumulate(switches * np.arange(length)[:, None])
        return values[latest, np.arange(runs)]

    # Each run draws its ages and delays evenly, at the extremes, alternating or constant.
    shape, count = (2, len(loop.ticks), runs), np.arange(len(loop.ticks))[:, None]
    patterns = [
        rng.random(shape),
        rng.integers(2, size=shape),
        count // rng.integers(1, 12, size=(2, 1, runs)) % 2,
        rng.integers(2, size=(2, 1, runs)),
        np.ones(shape),
    ]
    age, delay = np.choose(rng.integers(len(patterns), size=(2, 1, runs)), patterns)
    stamps = loop.ticks[:, None] - np.rint(age * loop.latency).astype(int)
    arrivals = loop.ticks[:, None] + np.rint(delay * loop.latency).astype(int)

    seen = rng.random(runs) < 0.5
    kicks = case.kicks.limit * switching(loop.cells, case.kicks.matrix.shape[1])
    u2 = case.max_input * switching(loop.cells, case.abstraction[1].shape[1])
    u2[: loop.ticks[0]] = 0
    return Inputs(
        u2=u2,
        d=case.bounded.limit * switching(loop.cells, case.bounded.matrix.shape[1]),
        kicks=kicks * _kick_times(loop, rng.random((loop.cells, runs)), seen),
        noise=case.noise.limit * switching(len(loop.ticks), case.noise.matrix.shape[1]),
        initial_error=case.initial_error * unit(rng.normal(size=(runs, len(loop.x1)))),
        initial_x2=_initial_x2(loop, rng.normal(size=(runs, len(loop.x2)))),
        kick_is_seen=seen,
        **_legal_timing(loop, stamps, arrivals),
    )


def _legal_timing(loop: Loop, stamps: np.ndarray, arrivals: np.ndarray) -> dict[str, np.ndarray]:
    stamps[0] = 0
    stamps = np.maximum.accumulate(stamps)
    arrivals = np.minimum(arrivals, stamps + loop.latency)
    return {"stamps": stamps, "arrivals": np.minimum.accumulate(arrivals[::-1])[::-1]}


def _kick_times(loop: Loop, gains: np.ndarray, seen: np.ndarray) -> np.ndarray:
    gains[0, seen] = 0
    chosen = np.zeros((*gains.shape, 1))
    for run, gain in enumerate(gains.T):
        chosen[best_spaced(gain, loop.dwell), run] = 1
    return chosen


def _limited_part(loop: Loop) -> tuple[np.ndarray, float | None]:
    """Return the mask of the components of x2 that are limited, and their limit."""
    size = len(loop.x2)
    if loop.case.max_speed:
        return np.arange(size) >= size // 2, loop.case.max_speed
    return np.ones(size, bool), loop.case.max_state


def _initial_x2(loop: Loop, direction: np.ndarray) -> np.ndarray:
    mask, limit = _limited_part(loop)
    return (limit or 0.0) * unit(direction * mask)


def _within_x2_limits(loop: Loop, inputs: Inputs) -> Inputs:
    """Shrink u2 if it must be, then x2(0), until x2 keeps its limit inside every cell."""
    mask, limit = _limited_part(loop)
    if limit is None:
        return inputs
    A2, B2, _ = loop.case.abstraction
    step, push = hold(A2, B2, loop.cell)
    pushes = inputs.u2 @ push.T
    parts = np.zeros((loop.cells + 1, 2, *inputs.initial_x2.shape))
    parts[0, 0] = inputs.initial_x2
    for edge in range(loop.cells):
        parts[edge + 1] = parts[edge] @ step.T
        parts[edge + 1, 1] += pushes[edge]
    free, forced = parts[:, 0][..., mask], parts[:, 1][..., mask]
    # The limited part never grows by itself, so inside a cell only u2 adds to it.
    room = limit - loop.cell * np.linalg.norm(B2, 2) * loop.case.max_input
    forced_share = room / np.maximum(np.linalg.norm(forced, axis=2).max(axis=0), room * 1.000001)
    forced = forced * forced_share[:, None]
    # The largest share with ‖share · free + forced‖ ≤ room solves a quadratic at each edge.
    a, b = np.sum(free**2, axis=2) + 1e-200, np.sum(free * forced, axis=2)
    slack = np.maximum(room**2 - np.sum(forced**2, axis=2), 0)
    free_share = ((np.sqrt(b**2 + a * slack) - b) / a).min(axis=0).clip(0, 1)
    return replace(
        inputs,
        u2=inputs.u2 * forced_share[:, None],
        initial_x2=inputs.initial_x2 * free_share[:, None],
    )


def sensitivity(loop: Loop, inputs: Inputs, aim: Aim) -> Sensitivity:
    """Run the transpose of `Loop.run` backwards, under the timing of `inputs`."""
    runs, size, width = np.arange(len(aim.edge)), loop.output.shape[1], len(loop.from_tick)
    in_force = loop.in_force(inputs.arrivals)
    tick_at = {edge: tick for tick, edge in enumerate(loop.ticks)}
    cells = np.zeros((loop.cells, len(runs), loop.held.shape[1]))
    states, stamped = np.zeros((2, loop.cells, len(runs), size))
    commands = np.zeros((len(loop.ticks), len(runs), width))
    states[aim.edge, runs], commands[aim.tick, runs] = aim.error @ loop.output, aim.command
    later, estimate = np.zeros((len(runs), size)), np.zeros((len(runs), loop.case.hidden))
    for edge in reversed(range(loop.cells)):
        cells[edge] = later @ loop.held
        if edge < loop.latency:
            cells[edge] = np.where(in_force[edge, :, None] < 0, later @ loop.waiting, cells[edge])
        commands[in_force[edge], runs] += cells[edge, :, size : size + width]
        if (tick := tick_at.get(edge)) is not None:
            first = states[loop.filter_edges[0]]
            for age, effect in loop.estimate_by_age.items():
                if age <= tick:
                    commands[tick - age] += estimate @ effect
                else:
                    first += estimate @ effect @ loop.from_tick
            estimate = estimate * loop.estimate_decay + commands[tick] @ loop.from_estimate
            if tick == 0:
                first += estimate @ loop.first_estimate
            states[edge] += commands[tick] @ loop.from_tick
            states[loop.filter_edges[tick]] += commands[tick] @ loop.from_filter
            stamped[inputs.stamps[tick], runs] += commands[tick] @ loop.from_stamp
        states[edge] += cells[edge, :, :size]
        later = states[edge] + stamped[edge]
    jumps = states + stamped * inputs.kick_is_seen[:, None]
    return Sensitivity(cells=cells, jumps=jumps, commands=commands, start=later)


def worst_inputs(loop: Loop, inputs: Inputs, gradient: Sensitivity) -> Inputs:
    case = loop.case
    first = loop.output.shape[1] + len(loop.from_tick)
    u2, d = np.split(gradient.cells[..., first:], [inputs.u2.shape[2]], axis=2)
    u2 = case.max_input * unit(u2)
    u2[: loop.ticks[0]] = 0
    kicks = gradient.jumps @ loop.kick
    when = _kick_times(loop, np.linalg.norm(kicks, axis=2), inputs.kick_is_seen)
    return replace(
        inputs,
        u2=u2,
        d=case.bounded.limit * unit(d),
        kicks=case.kicks.limit * unit(kicks) * when,
        noise=case.noise.limit * unit(gradient.commands @ loop.from_noise),
        initial_error=case.initial_error * unit(gradient.start @ loop.x1.T),
        initial_x2=_initial_x2(loop, gradient.start @ (loop.x1.T @ loop.P + loop.x2.T)),
    )


def _worse_timing(
    loop: Loop, inputs: Inputs, trace: Trace, gradient: Sensitivity, rng: Generator
) -> Inputs:
    """Move stamps and arrivals to where, to first order, each helps the aim most."""
    size, width = loop.output.shape[1], len(loop.from_tick)
    offsets, ticks = np.arange(loop.latency + 1)[:, None], loop.ticks
    feedback = (trace.seen @ loop.from_stamp.T)[np.maximum(ticks - offsets, 0)]
    by_age = np.sum(feedback * gradient.commands, axis=3)
    held = gradient.cells[np.minimum(ticks + offsets, loop.cells - 1), :, size : size + width]
    by_cell = -np.sum(held * np.diff(trace.commands, axis=0, prepend=0), axis=3)
    by_delay = np.cumsum(by_cell, axis=0) - by_cell
    age = np.argmax(by_age + np.maximum.accumulate(by_delay)[::-1], axis=0)
    delay = np.where(offsets[..., None] + age <= loop.latency, by_delay, -np.inf).argmax(axis=0)
    # Moving every tick at once can overshoot, so each run moves its own share of them.
    moved = rng.random(age.shape) < rng.uniform(0.4, 1.6, age.shape[1])
    stamps = np.where(moved, ticks[:, None] - age, inputs.stamps)
    arrivals = np.where(moved, ticks[:, None] + delay, inputs.arrivals)
    return replace(inputs, **_legal_timing(loop, stamps, arrivals))
