"""What stands between the plant and the interface: latency, pauses and noise."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..certificate.certificate import Prediction
from ..certificate.problem import Problem, Timing
from .conditions import Conditions
from .disturbances import random_unit

# A state older than a period would arrive after the next one was due.
OLDEST = 0.9


class Tick(NamedTuple):
    """When (s) a tick is due, its state was measured, and its command is sent and in force."""

    due: float
    stamp: float
    sent: float
    in_force: float

    def after(self, last: Tick) -> Tick:
        """Return this tick, held back until it overtakes nothing of the last."""
        return Tick(*map(max, self, last))


@dataclass(frozen=True)
class Link:
    """`latency()` gives a (state age, command delay), and `noise(stamp)` a state's error.

    `ticks` are those that run. Without them all do, and each is sent at once, with a `latency()`.
    """

    latency: Callable[[], tuple[float, float]]
    noise: Callable[[float], Array | float]
    ticks: Iterator[Tick] | None = None


def seeded_link(
    problem: Problem, conditions: Conditions, prediction: Prediction | None = None
) -> Link:
    """A predicting law knows all of its latency but the actuator's, so that part is kept short."""
    generator = np.random.default_rng([conditions.seed, 2])
    sensing = conditions.noise
    most = problem.timing.max_latency if conditions.latency is None else conditions.latency

    def latency() -> tuple[float, float]:
        if not conditions.jitter:
            return 0.0, most
        total = most * generator.random()
        age = min(total * generator.random(), OLDEST * problem.timing.period)
        return age, total - age

    def noise(_: float) -> Array | float:
        if sensing is None:
            return 0.0
        unit = random_unit(generator, sensing.matrix.shape[1])
        return np.asarray(sensing.matrix @ unit * sensing.max)

    if prediction is None:
        return Link(latency, noise)

    def split() -> tuple[float, float]:
        return _split(problem.timing, conditions, generator)

    return Link(split, noise, seeded_ticks(problem.timing, prediction, conditions, generator))


def seeded_ticks(
    timing: Timing, prediction: Prediction, conditions: Conditions, generator: np.random.Generator
) -> Iterator[Tick]:
    """Yield the ticks of a predicting loop. Pauses are as long and as frequent as declared."""
    period, pause, last = timing.period, timing.pause, Tick(0.0, 0.0, 0.0, 0.0)
    paused, woken = pause.interval * generator.uniform(0.25, 1) if pause else math.inf, None
    for count in itertools.count():
        due = count * period
        if pause and due >= paused:
            paused, woken = paused + pause.interval, paused + pause.max
        # On waking, the interface runs the newest tick, unless that is too late to send.
        if woken and due < woken - min(prediction.lateness, period):
            continue
        known, delay = _split(timing, conditions, generator)
        late = min(prediction.lateness, known) * (_share(generator) if conditions.jitter else 0.5)
        sent, woken = max(due, woken) if woken else max(due + late, last.sent), None
        stamp = min(sent - known, due)
        if timing.state_period:
            stamp = math.floor(stamp / timing.state_period - 1e-9) * timing.state_period
        yield (last := Tick(due, stamp, sent, sent + delay).after(last))


def _split(
    timing: Timing, conditions: Conditions, generator: np.random.Generator
) -> tuple[float, float]:
    """Return the parts of a latency (s) before the command is sent, and after."""
    most = timing.max_latency if conditions.latency is None else conditions.latency
    delay = min(timing.actuator_delay, most)
    if conditions.jitter:
        return (most - delay) * _share(generator), delay * _share(generator)
    return most - delay, delay


def _share(generator: np.random.Generator) -> float:
    """Draw from 0 to 1. The ends are the hardest cases, so each comes up one time in four."""
    return min(max(2 * generator.random() - 0.5, 0.0), 1.0)
