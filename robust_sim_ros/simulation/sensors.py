"""What stands between the plant and the interface: latency and noise."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..certificate.problem import Problem
from .conditions import Conditions
from .disturbances import random_unit

# A state older than a period would arrive after the next one was due.
OLDEST = 0.9


@dataclass(frozen=True)
class Link:
    """`latency()` gives a tick's (state age, command delay); `noise(stamp)` its state's error."""

    latency: Callable[[], tuple[float, float]]
    noise: Callable[[float], Array | float]


def seeded_link(problem: Problem, conditions: Conditions) -> Link:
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

    return Link(latency, noise)
