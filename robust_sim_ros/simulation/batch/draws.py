"""Seeded disturbances, noise and latency for many runs at once. A run is a column."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...certificate.certificate import Prediction
from ...certificate.problem import Problem
from ..conditions import Conditions
from ..disturbances import circling
from ..sensors import Tick, seeded_ticks

# Sinusoids and random pushes have frequencies (Hz) from this up to a quarter of the rate.
_SLOWEST = 0.02


class Draws:
    """Everything is at the limit that `conditions` give; each run has its own mix of kinds."""

    def __init__(
        self, problem: Problem, conditions: Conditions, runs: int, generator: np.random.Generator
    ) -> None:
        self.runs, self._conditions, self._random = runs, conditions, generator
        self._problem = problem
        push, kicks, noise = conditions.push, conditions.kicks, conditions.noise
        kind = generator.integers(3, size=runs)
        span = sorted([math.log(_SLOWEST), math.log(problem.timing.rate / 4)])
        frequency = np.exp(generator.uniform(span[0], span[1], runs))
        self._swing = math.tau * frequency * (kind == 1)
        self._phase = generator.uniform(0, math.tau, runs) * (kind == 1)
        self._gust_chance = frequency * problem.timing.period * (kind == 2)
        self._jitters, self._noisy, self._erratic = generator.random((3, runs)) < 0.5
        self._usual_latency = generator.random(runs)
        self._push = self._units(push.limit.matrix if push else None, runs)
        self._kick = self._units(kicks.limit.matrix if kicks else None, runs)
        self._bias = self._units(noise.matrix if noise else None, runs)
        first = min(kicks.limit.dwell, 10.0) if kicks else math.inf
        self._next_kick = first * (1 - generator.random(runs))
        if fix := problem.localisation:
            self._next_fix = fix.interval * (1 - generator.random(runs))
            self._fix = self._units(problem.plant.C.T, runs)

    def push(self, time: float) -> Array:
        """Return d, which is held until the next tick: constant, sinusoidal or random."""
        push = self._conditions.push
        if push is None:
            return self._push
        turning = np.flatnonzero(self._random.random(self.runs) < self._gust_chance)
        self._push[:, turning] = self._units(push.limit.matrix, len(turning))
        return np.asarray(self._push * (push.limit.max * np.cos(self._swing * time + self._phase)))

    def kicks(self, time: float) -> Array | None:
        """Return the jumps of x1 that are due: alike and a dwell apart, or erratic."""
        kicks = self._conditions.kicks
        if kicks is None or not (due := self._next_kick <= time).any():
            return None
        erratic = np.flatnonzero(due & self._erratic)
        self._kick[:, erratic] = self._units(kicks.limit.matrix, len(erratic))
        self._next_kick[due] = time + kicks.limit.dwell
        self._next_kick[erratic] = time + kicks.limit.dwell * (
            1 + self._random.random(len(erratic))
        )
        return np.asarray(kicks.limit.matrix @ self._kick * (kicks.limit.max * due))

    def corrections(self, time: float) -> Array | None:
        """Return the jumps of position and heading that are due: always one way, or erratic."""
        fix = self._problem.localisation
        if fix is None or not (due := self._next_fix <= time).any():
            return None
        erratic = np.flatnonzero(due & self._erratic)
        self._fix[:, erratic] = self._units(self._problem.plant.C.T, len(erratic))
        self._next_fix[due] = time + fix.interval
        turns = fix.heading * self._random.choice([-1, 1], self.runs)
        return np.asarray(np.vstack([fix.position * self._fix, turns]) * due)

    def offset(self) -> Array:
        """Return the offset at the start, and below it its rate."""
        if (offset := self._problem.offset) is None:
            return np.zeros((0, self.runs))
        drifts = (circling(offset, self._random) for _ in range(self.runs))
        return np.column_stack([np.append(o.start, next(iter(o.rates))[1]) for o in drifts])

    def ticks(self, prediction: Prediction) -> Iterator[Tick]:
        """Return the jittering ticks that all these runs of a predicting loop share."""
        conditions = replace(self._conditions, jitter=True)
        return seeded_ticks(self._problem.timing, prediction, conditions, self._random)

    def noise(self) -> Array:
        """Return the error of a tick's state: a steady bias, or white."""
        noise = self._conditions.noise
        if noise is None:
            return np.zeros((self._problem.measured, 1))
        units = np.where(self._noisy, self._units(noise.matrix, self.runs), self._bias)
        return np.asarray(noise.max * noise.matrix @ units)

    def latency(self, choices: int) -> Array:
        """Return which of the possible latencies a tick has: always the same, or jittering."""
        share = np.where(self._jitters, self._random.random(self.runs), self._usual_latency)
        return (share * choices).astype(int)

    def _units(self, matrix: Array | None, count: int) -> Array:
        vectors = self._random.standard_normal((0 if matrix is None else matrix.shape[1], count))
        return np.asarray(vectors / np.linalg.norm(vectors, axis=0))
