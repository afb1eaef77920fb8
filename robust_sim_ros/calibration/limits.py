"""From a recording to the largest disturbance, noise and latency in it."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, frozen
from ..certificate.problem import Problem
from ..files.bags import Series
from .fitting import fit
from .separation import LEAST_NOISE
from .steps import Steps
from .stretches import unbroken


@dataclass(frozen=True, eq=False, kw_only=True)
class Observed:
    """The recording is exactly what the model does with ‖d‖ ≤ `disturbance` through `pushes`, noise
    diag(`noise`) n with ‖n‖ ≤ 1, and commands in force `actuator_delay` after they are sent.

    `residual` is each measured state's worst one-step error, before that split. Times are seconds.
    """

    duration: float
    skipped: float
    kicks: int
    residual: Array
    pushes: Array
    disturbance: float
    noise: Array
    state_age: float
    lateness: float
    actuator_delay: float
    suggestions: dict[str, list[float]]

    @property
    def latency(self) -> float:
        return self.state_age + self.lateness + self.actuator_delay


def _pushes(problem: Problem, odometry: bool) -> Array:
    """The declared matrix of d if it acts on measured states alone, or else one that does."""
    seen, bounded = problem.measured, problem.bounded
    if bounded and bounded.matrix[:seen].any() and not bounded.matrix[seen:].any():
        return np.asarray(bounded.matrix)
    first = seen - problem.plant.outputs if odometry else 0
    return frozen(np.eye(problem.plant.states)[:, first:seen])


def observe(
    problem: Problem, states: Series, commands: Series, odometry: bool, gap: float
) -> Observed:
    """`gap` (s) is the longest silence that counts as latency, and not as a break in the data."""
    stretches, pushes = unbroken(states, commands, gap), _pushes(problem, odometry)
    steps = Steps(problem, stretches, pushes)
    delay, suggestions = fit(problem, steps)
    misses = steps.residuals(problem.plant, delay)
    disturbances, noise = steps.separation(problem.plant, delay).split(misses)
    shape = np.maximum(np.sqrt((noise**2).mean(axis=0)), LEAST_NOISE)
    # Noise that hardly changes from one state to the next is more likely a fault of the model.
    drifting = np.flatnonzero((noise[1:] * noise[:-1]).mean(axis=0) > 0.9 * shape**2)
    if len(drifting):
        warnings.warn(
            f"the noise of state {drifting[0] + 1} drifts; check the twist's frame, and that "
            "disturbance.bounded.matrix reaches every state that is pushed",
            stacklevel=1,
        )
    rate = 1 / np.median(np.concatenate([np.diff(part.sent) for part in stretches])).clip(1e-9)
    if not 0.8 < rate / problem.timing.rate < 1.25:
        warnings.warn(
            f"commands came at {rate:.3g} Hz and timing.rate is {problem.timing.rate:g} Hz, so the "
            "interface's latency may differ; record again with the interface in command",
            stacklevel=1,
        )
    return Observed(
        duration=steps.duration,
        skipped=max(float(np.ptp(states.arrivals)) - steps.duration, 0.0),
        kicks=steps.kicks,
        residual=frozen(np.abs(misses).max(axis=0)),
        pushes=pushes,
        disturbance=float(np.linalg.norm(disturbances, axis=1).max()),
        noise=frozen(shape * max(np.linalg.norm(noise / shape, axis=1).max(), 1.0)),
        state_age=max(part.oldest for part in stretches),
        lateness=max(part.lateness for part in stretches),
        actuator_delay=delay,
        suggestions=suggestions,
    )
