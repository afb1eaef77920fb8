"""How far a predicted state can be from the true one, and how fast that error can change."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from ....arrays import Array, norm
from ...problem import Offset
from ...systems import discretise
from ..ellipsoids import accumulated, averaged, outer_sum, swept
from .channel import Input
from .schedule import Schedule


class Plant(NamedTuple):
    """The plant and its limits in balanced units. Each matrix includes its limit."""

    A: Array
    B: Array
    noise: Array
    hidden: Array
    pushes: list[Array]
    kicks: list[tuple[Array, float]]
    initial: Array


def prediction_errors(plant: Plant, left: Array, age: float, schedule: Schedule) -> Iterator[Input]:
    """Yield the parts of `left` (predicted x1 - x1), for a state of up to `age` (s), but for kicks.

    The error is exp(A s) (noise + the estimator's error) - ∫ exp(A r) (Bd d + B mismatch) dr.
    """
    A, B, hidden = plant.A, plant.B, plant.hidden
    if plant.noise.any():
        yield Input("sensing", swept(left, A, plant.noise, age))
    if plant.pushes and age:
        yield Input("timing", outer_sum(*(accumulated(left, A, E, age) for E in plant.pushes)))
    if schedule.actuator_delay:
        # These commands may come into force since the stamp, and all older ones did so before it.
        commanded = [hidden * norm(hidden.T @ B)] if hidden.size else []
        ticks = _ticks_since(age, schedule)
        yield Input("timing", swept(left, A, B, age, *commanded), ticks=ticks)
    for source in _estimator_errors(plant, schedule):
        yield source._replace(matrix=swept(left, A, source.matrix, age))


def command_errors(plant: Plant, K: Array, schedule: Schedule) -> list[Input]:
    """Return the parts of K (predicted x1 - x1), each but the noise with its variation.

    Noise can flip at every tick. The rest, D, changes only as the tick t and the stamp t - s move
    on: by A D - w with the first, and by exp(A s) × the measured rows of (w - A η) with the second.
    There w is the pushes and the mismatch, and η the estimator's error.
    """
    A, age, period = plant.A, schedule.state_age, schedule.period
    errors = list(prediction_errors(plant, K, age, schedule))
    if not age or any((plant.hidden.T @ E).any() for E, _ in plant.kicks):
        return errors

    def seen(matrix: Array) -> float:
        return norm(swept(K, A, matrix - plant.hidden @ (plant.hidden.T @ matrix), age))

    variations = []
    if plant.pushes:
        entering, leaving = sum(norm(K @ E) for E in plant.pushes), sum(map(seen, plant.pushes))
        variations.append(((entering + leaving) * period, leaving * age))
    if schedule.actuator_delay:
        # The size of this input bounds the mismatch of any so many commands in a row.
        passing, row = norm(K @ plant.B) + seen(plant.B), math.floor(_ticks_since(age, schedule))
        variations.append((passing / row, 2 * passing))
    for source in _estimator_errors(plant, schedule):
        rate = seen(A @ source.matrix)
        variations.append((rate * period, rate * age))
    first = len(errors) - len(variations)
    drifts = list(prediction_errors(plant, K @ A, age, schedule))[first:]
    return errors[:first] + [
        error._replace(variation=(per_tick + norm(drift.matrix) * period, once))
        for error, drift, (per_tick, once) in zip(errors[first:], drifts, variations, strict=True)
    ]


def centred(
    errors: list[Input], plant: Plant, K: Array, schedule: Schedule, slow: Array, offset: Offset
) -> tuple[list[Input], Array]:
    """Return `command_errors` less c o, and c, for an offset o that is the plant's last push.

    c o is half of what the oldest state misses of o. It is as steady as o, so it is rejected too.
    What any state misses differs from it by at most half an offset, over the same time.
    """
    A, age = plant.A, schedule.state_age
    centre = -K @ discretise(A, slow, age)[1] / 2
    pushes = [*plant.pushes[:-1], slow * (offset.max / 2 + offset.rate * age)]

    def less_centre(error: Input) -> Input:
        if error.term != "timing" or not error.is_fixed:
            return error
        creep = norm(centre) * offset.rate * schedule.period
        return error._replace(
            matrix=outer_sum(*(accumulated(K, A, E, age) for E in pushes)),
            variation=error.variation and (error.variation[0] + creep, error.variation[1]),
        )

    return list(map(less_centre, errors)), centre


def _ticks_since(age: float, schedule: Schedule) -> float:
    return (age + 2 * schedule.nominal_delay) / schedule.period + 1


def _estimator_errors(plant: Plant, schedule: Schedule) -> Iterator[Input]:
    """Yield the parts of the error of the unmeasured states, at any stamp."""
    hidden = plant.hidden
    if not hidden.size:
        return
    rates = -np.diag(hidden.T @ plant.A @ hidden)
    carried = _fixed_estimator_error(plant, rates)
    if carried.any():
        yield Input("disturbance", hidden @ carried)
    # The estimator starts on the reference, and cannot see this part of the initial error.
    if (unseen := hidden.T @ plant.initial @ hidden).any():
        yield Input("initial", hidden @ unseen)
    # Each unmeasured state decays at its own rate, so commands of all ages point in any direction.
    commanded = hidden * norm(hidden.T @ plant.B)
    if schedule.actuator_delay:
        ticks = -1 / math.expm1(-rates.min() * schedule.period)
        yield Input("timing", commanded, ticks=ticks, lingers=True)
    yield Input("initial", commanded / rates.min(), forgotten=True)


def _fixed_estimator_error(plant: Plant, rates: Array) -> Array:
    """Enclose what pushes and kicks leave in the unmeasured states, which decay at `rates`."""
    slowest, count = rates.min(), len(rates)
    parts = [np.zeros((count, 1))]
    for E in (plant.hidden.T @ push for push in plant.pushes):
        # Cauchy-Schwarz with the weight exp(-slowest s), which is exact for equal rates.
        shape = solve_continuous_lyapunov(np.diag(slowest / 2 - rates), -E @ E.T) / slowest
        sizes, axes = np.linalg.eigh(shape)
        parts.append(axes * np.sqrt(np.abs(sizes)))
    for E, dwell in plant.kicks:
        parts.append(np.eye(count) * norm(plant.hidden.T @ E) / -math.expm1(-slowest * dwell))
    return outer_sum(*parts)


def integrand_errors(plant: Plant, C: Array, schedule: Schedule) -> Iterator[tuple[Input, Input]]:
    """Yield each part of the error of the predicted output, until the next state is used.

    With each comes a lasting input that adds the same to the integral from stamp to stamp.
    """
    A, gap = plant.A, schedule.longest_wait
    for error in prediction_errors(plant, C, gap, schedule):
        lasting = error = error._replace(lingers=True)
        if error.term == "timing" and error.is_fixed:
            means = (averaged(C, A, E, gap) for E in plant.pushes)
            lasting = error._replace(matrix=outer_sum(*means))
        yield error, lasting
    for E, dwell in plant.kicks:
        error = Input("disturbance", swept(C, A, E, gap) * (gap // dwell + 1))
        yield error, error._replace(matrix=error.matrix * (dwell <= 2 * gap))


def integrand_kicks(plant: Plant, C: Array, schedule: Schedule) -> Iterator[tuple[Array, float]]:
    """Yield each rare train of kicks as the jumps that it leaves in the integral, and their dwell.

    The integral misses a kick until the next stamp, so each jump may be up to that much later.
    """
    gap = schedule.longest_wait
    for E, dwell in plant.kicks:
        if dwell > 2 * gap:
            yield swept(C, plant.A, E, gap) * gap, dwell - gap
