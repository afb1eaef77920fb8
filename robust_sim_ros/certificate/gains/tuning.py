"""Local search for the gains that minimise an estimate of ε. The true bound has the last word."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ...arrays import Array
from ...errors import CertificationError
from ..certificate import Gains
from ..peak.bound import make_loop
from ..peak.directions import spread
from ..peak.loop import Loop
from ..peak.reference_size import reference_size
from ..problem import Problem
from ..systems import slowest_rate

_RESOLUTION = 0.15
_DIFFERENCE = 1e-5
_SLACK = 1e-3
_INFEASIBLE = 1e3


class Estimate(NamedTuple):
    """An estimate of the error along each direction, in the unit of y1, and of the constraints.

    `usage` is each constraint's value over its limit, so it must be at most 1.
    """

    errors: Array
    usage: Array

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better: first keep the limits, then shrink the error."""
        excess = float(self.usage.max(initial=0.0)) - 1
        return (excess if excess > _SLACK else 0.0), float(self.errors.max())


class _OutOfBudget(Exception):
    pass


class Tuner:
    """Searches over R and the smoothing T (s), where they are free, and over K if asked.

    It minimises the largest H(c) over a few directions c, subject to `Estimate.usage` ≤ 1. H is the
    extent of the error in an approximate loop. Proof: "Choosing the gains".
    """

    def __init__(self, problem: Problem, Q: Array) -> None:
        self.problem = problem
        self.max_command = problem.max_command
        self.loops_built = 0
        self._reference_command = reference_size(problem, Q)
        self._loops: dict[tuple[bytes, float | None], Loop | None] = {}

    def _loop(self, gains: Gains) -> Loop | None:
        key = gains.K.tobytes(), gains.smoothing
        if key not in self._loops:
            if len(self._loops) > 2:
                del self._loops[next(iter(self._loops))]
            self.loops_built += 1
            self._loops[key] = None
            if self._decay_rate(gains) > 0:
                with suppress(CertificationError), np.errstate(over="ignore", invalid="ignore"):
                    self._loops[key] = make_loop(self.problem, gains, _RESOLUTION, approximate=True)
        return self._loops[key]

    def _decay_rate(self, gains: Gains) -> float:
        return slowest_rate(self.problem.plant.A + self.problem.plant.B @ gains.K)

    def estimate(self, gains: Gains) -> Estimate | None:
        """Return None for gains that have no bound."""
        problem, loop = self.problem, self._loop(gains)
        if loop is None:
            return None
        inputs, usage = loop.inputs_under(gains.R), [np.empty(0)]
        errors = loop.error_extent(inputs, spread(problem.plant.outputs)) + inputs.between_samples
        if self.max_command is not None:
            command = loop.command_extent(inputs, spread(problem.plant.inputs))
            usage.append((command + self._reference_command) / self.max_command)
        if problem.K is None and problem.decay_rate is not None:
            usage.append(
                np.array([problem.decay_rate * (1 + 3 * _SLACK) / self._decay_rate(gains)])
            )
        return Estimate(errors, np.concatenate(usage))

    def rank(self, gains: Gains) -> tuple[float, float]:
        estimate = self.estimate(gains)
        return (math.inf, math.inf) if estimate is None else estimate.rank

    def with_first_R(self, gains: Gains) -> Gains:
        """Return the gains with the least-squares R, or with less of it if that ranks better."""
        loop = self._loop(gains)
        if loop is None or self.problem.R is not None:
            return gains
        weights = np.sqrt(np.diff(loop.edges)).clip(1e-150)[:, None, None]
        without_R, through_R = (
            (basis[:, : self.problem.plant.outputs] / weights).reshape(-1, basis.shape[2])
            for basis in loop.reference_basis
        )
        lengths = np.linalg.norm(through_R, axis=0).clip(1e-150)
        R = np.linalg.lstsq(through_R / lengths, -without_R, rcond=1e-6)[0] / lengths[:, None]
        return min((replace(gains, R=R * share) for share in (1.0, 0.5, 0.2, 0.0)), key=self.rank)

    def improve(self, gains: Gains, *, with_K: bool, iterations: int, max_loops: int) -> Gains:
        """Return the best gains that one run of sequential quadratic programming meets."""
        first, loop = self.estimate(gains), self._loop(gains)
        if first is None or loop is None:
            return gains
        size, vary, reach = self._variations(gains, loop, with_K)
        if not size:
            return gains
        best, scale, last_loop = (first.rank, gains), first.errors.max() or 1.0, self.loops_built
        count = len(first.errors)
        seen = {np.zeros(size).tobytes(): np.concatenate([first.errors / scale, first.usage])}

        def measure(x: Array) -> Array:
            nonlocal best
            if x.tobytes() not in seen:
                if self.loops_built > last_loop + max_loops:
                    raise _OutOfBudget
                estimate = self.estimate(candidate := vary(x))
                values = np.full(count + len(first.usage), _INFEASIBLE)
                if estimate is not None:
                    best = min(best, (estimate.rank, candidate), key=lambda pair: pair[0])
                    values = np.concatenate([estimate.errors / scale, estimate.usage])
                seen[x.tobytes()] = values
            return seen[x.tobytes()]

        with suppress(_OutOfBudget):
            _minimise_largest(measure, count, reach, iterations)
        return best[1]

    def _variations(
        self, gains: Gains, loop: Loop, with_K: bool
    ) -> tuple[int, Callable[[Array], Gains], Array]:
        """Return how many numbers are free, the gains they stand for, and how far each may go."""
        outputs = self.problem.plant.outputs
        free_R = self.problem.R is None
        free_smoothing = gains.smoothing is not None and self.problem.smoothing is None
        sizes = [gains.R.size * free_R, int(free_smoothing), gains.K.size * with_K]
        without_R, through_R = (np.abs(basis[:, :outputs]) for basis in loop.reference_basis)
        effects = through_R.sum(axis=(0, 1))
        R_unit = (without_R.sum() / without_R.shape[2] / np.where(effects, effects, np.inf))[
            :, None
        ]
        lengths = np.linalg.norm(gains.K, axis=1, keepdims=True).clip(1e-150)
        K_unit = lengths * np.abs(gains.K / lengths).max(axis=0)

        def vary(x: Array) -> Gains:
            on_R, on_smoothing, on_K = np.split(x, np.cumsum(sizes)[:2])
            return replace(
                gains,
                R=gains.R + R_unit * on_R.reshape(gains.R.shape) if free_R else gains.R,
                smoothing=gains.smoothing and gains.smoothing * math.exp(3 * on_smoothing.sum()),
                K=gains.K + K_unit * on_K.reshape(gains.K.shape) if with_K else gains.K,
            )

        return sum(sizes), vary, np.repeat([20.0, 1.0, 0.7], sizes)


def _minimise_largest(
    measure: Callable[[Array], Array], count: int, reach: Array, iterations: int
) -> None:
    """Minimise the largest of the first `count` measures, keeping the others at most 1."""
    steps = _DIFFERENCE * np.eye(len(reach))

    def margins(point: Array) -> Array:
        values = measure(point[:-1])
        return np.where(np.arange(len(values)) < count, point[-1], 1.0) - values

    def slopes(point: Array) -> Array:
        here = measure(point[:-1])
        changes = np.column_stack([measure(point[:-1] + step) - here for step in steps])
        changes[np.abs(changes) > 1] = 0.0
        return np.column_stack([-changes / _DIFFERENCE, np.arange(len(here)) < count])

    minimize(
        lambda point: point[-1],
        np.append(np.zeros(len(reach)), 1.0),
        jac=lambda point: np.eye(len(point))[-1],
        bounds=[*zip(-reach, reach, strict=True), (0.0, None)],
        constraints={"type": "ineq", "fun": margins, "jac": slopes},
        method="SLSQP",
        options={"maxiter": iterations, "ftol": 2e-4},
    )
