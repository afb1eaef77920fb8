"""Seeded disturbance signals, as streams of timed events."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, norm
from ..certificate.problem import Localisation, Offset, Problem
from ..certificate.systems import LinearSystem
from .conditions import Conditions, Kicks, Push

Events = Iterable[tuple[float, Array]]
_SINGLE_KICK_TIME = 2.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Drift:
    """Adds `matrix @ o` to dx1/dt, where o begins at `start`.

    At each of `rates`, do/dt takes the given value. Between them o'' = -`angular_frequency`² o.
    """

    matrix: Array
    start: Array
    rates: Events = ()
    angular_frequency: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Disturbance:
    """Adds `matrix @ d` to dx1/dt, and each of `kicks` to x1.

    At each of `pushes`, d takes the given value, which then swings as cos(`angular_frequency` t).
    Each of `corrections` is a jump of the position, followed by one of the heading (rad).
    Times are seconds from the plant's start, in order.
    """

    matrix: Array
    angular_frequency: float = 0.0
    pushes: Events = ()
    kicks: Events = ()
    corrections: Events = ()
    offset: Drift | None = None


def random_unit(generator: np.random.Generator, size: int) -> Array:
    vector = generator.standard_normal(size)
    return vector / np.linalg.norm(vector)


def seeded_disturbance(plant: LinearSystem, conditions: Conditions) -> Disturbance:
    push, kicks = conditions.push, conditions.kicks
    return Disturbance(
        matrix=push.limit.matrix if push else np.zeros((plant.states, 0)),
        angular_frequency=math.tau * push.frequency if push and push.signal == "sinusoid" else 0.0,
        pushes=_pushes(push, np.random.default_rng([conditions.seed, 0])) if push else (),
        kicks=_kicks(kicks, plant, np.random.default_rng([conditions.seed, 1])) if kicks else (),
    )


def declared_disturbance(problem: Problem, conditions: Conditions) -> Disturbance:
    """Add the problem's offset and corrections, at their limits, to what `conditions` give."""
    fix, offset = problem.localisation, problem.offset
    generator = np.random.default_rng([conditions.seed, 4])
    return replace(
        seeded_disturbance(problem.plant, conditions),
        offset=circling(offset, generator) if offset else None,
        corrections=_corrections(fix, problem.plant.outputs, generator) if fix else (),
    )


def circling(offset: Offset, generator: np.random.Generator) -> Drift:
    """Return an offset of full size that turns at its full rate, or swings if it is a scalar."""
    size = offset.matrix.shape[1]
    unit, across = random_unit(generator, size), random_unit(generator, size)
    across -= unit * (unit @ across)
    turns = size > 1 and offset.max > 0
    return Drift(
        matrix=offset.matrix,
        start=offset.max * unit,
        rates=[(0.0, offset.rate * across / norm(across) if turns else 0 * unit)],
        angular_frequency=offset.rate / offset.max if offset.max else 0.0,
    )


def _corrections(
    fix: Localisation, axes: int, generator: np.random.Generator
) -> Iterator[tuple[float, Array]]:
    for count in itertools.count(1):
        jump = fix.position * random_unit(generator, axes)
        yield count * fix.interval, np.append(jump, fix.heading * generator.choice([-1, 1]))


def repeated(events: list[tuple[float, Array]], cycle: float) -> Iterator[tuple[float, Array]]:
    offset = 0.0
    while events and math.isfinite(offset):
        yield from ((offset + time, value) for time, value in events)
        offset += cycle


def turned(vectors: Array, angle: float | Array) -> Array:
    """Turn a vector, or each column by its own angle (rad), about the vertical."""
    x, y, cosine, sine = *vectors[:2], np.cos(angle), np.sin(angle)
    return np.array([cosine * x - sine * y, sine * x + cosine * y, *vectors[2:]])


def _pushes(push: Push, generator: np.random.Generator) -> Iterator[tuple[float, Array]]:
    size = push.limit.matrix.shape[1]
    if push.signal == "random":
        for count in itertools.count():
            yield count / push.frequency, push.limit.max * random_unit(generator, size)
    direction = np.ones(size) if push.direction is None else push.direction
    yield 0.0, push.limit.max * direction / norm(direction)


def _kicks(
    kicks: Kicks, plant: LinearSystem, generator: np.random.Generator
) -> Iterator[tuple[float, Array]]:
    matrix, dwell = kicks.limit.matrix, kicks.limit.dwell
    direction = kicks.direction
    if direction is None and np.array_equal(matrix, np.eye(plant.states)):
        # The paper's shove: down and to the left.
        direction = -plant.C.sum(axis=0)
    if direction is None or not direction.any():
        direction = np.ones(matrix.shape[1])
    time = kicks.first
    if time is None:
        time = dwell if math.isfinite(dwell) else _SINGLE_KICK_TIME
    random = kicks.signal == "random"
    while math.isfinite(time):
        unit = random_unit(generator, matrix.shape[1]) if random else direction / norm(direction)
        yield time, matrix @ unit * kicks.limit.max
        time += dwell * (1 + generator.random() if random else 1)
