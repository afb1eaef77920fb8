"""Many runs of the closed loop at once, a column each, stepped exactly between shared instants.

The law is the interface's. The monitor is left out, so no run is saved by braking.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, frozen
from ...certificate.certificate import Certificate
from ...certificate.problem import Problem
from ...certificate.systems import discretise
from ...control.linear.estimator import LagEstimator
from ...control.linear.law import InterfaceLaw
from ...motion.trajectory import Trajectory
from ...world.world import World
from ..conditions import Conditions
from ..outcome import SETTLING_TIME
from .draws import Draws
from .instants import Instants

_RUNS_AT_ONCE = 2000


@dataclass(frozen=True, eq=False, kw_only=True)
class Batch:
    """`max_errors` and `collided` have an entry per run; `envelope` is the worst error by time."""

    epsilon: float
    max_errors: Array
    collided: Array
    times: Array
    envelope: Array

    @property
    def exceedances(self) -> int:
        return int((self.max_errors > self.epsilon).sum())


class _Estimators(LagEstimator):
    def __init__(self, problem: Problem, time: float, state: Array, command: Array) -> None:
        super().__init__(problem, time, state[:, None], command[:, None])
        self._rates = self._rates[:, None]


class BatchLoop:
    """The plant starts at rest where `reference` does, and is followed until it has settled."""

    def __init__(
        self, certificate: Certificate, reference: Trajectory, conditions: Conditions
    ) -> None:
        self._certificate, self._reference, self._conditions = certificate, reference, conditions
        problem, timing = certificate.problem, certificate.problem.timing
        latency = timing.max_latency if conditions.latency is None else conditions.latency
        self.instants = Instants(timing.period, latency)
        ticks = math.ceil((reference.end_time + SETTLING_TIME) / timing.period)
        self.times = self.instants.times(np.arange(ticks * self.instants.per_tick + 1))
        plant, push = problem.plant, conditions.push
        inputs = np.hstack([plant.B, push.limit.matrix]) if push else plant.B
        self._flows = [np.hstack(discretise(plant.A, inputs, step)) for step in self.instants.steps]
        self._clip = problem.max_command or math.inf

    def positions(self, draws: Draws) -> Iterator[tuple[int, Array]]:
        """Yield each instant with y1 at it, and again after any kick."""
        gains, reference, instants = self._certificate, self._reference, self.instants
        problem, runs, start = gains.problem, draws.runs, reference.states[0]
        n, p, C = problem.plant.states, problem.plant.inputs, problem.plant.C
        joint = np.zeros((self._flows[0].shape[1], runs))
        x1, u1, d = np.split(joint, [n, n + p])
        x1[:], u1[:] = (gains.P @ start)[:, None], (gains.Q @ start)[:, None]
        if self._conditions.initial_error is not None:
            x1 += self._conditions.initial_error[:, None]
        law, seen = self._law(), gains.P[: problem.measured]
        measured = np.zeros((problem.measured, runs))
        # A ring of the commands on their way, by the instant at which they come into force.
        ring, every = instants.delays.max() + 1, np.arange(runs)
        commands, waiting = np.zeros((ring, runs, p)), np.zeros((ring, runs), bool)
        choice = draws.latency(len(instants.ages))
        stamps = due = np.zeros(runs, int)
        for now, time in enumerate(self.times.tolist()):
            yield now, C @ x1
            if (jumps := draws.kicks(time)) is not None:
                x1 += jumps
                yield now, C @ x1
            if (sampled := stamps == now).any():
                error = x1[: len(seen)] - (seen @ reference.state(time))[:, None]
                measured = np.where(sampled, error, measured)
            if now % instants.per_tick == 0:
                due = np.maximum(due, now + instants.delays[choice])
                commands[due % ring, every] = law(time, measured + draws.noise()).T
                waiting[due % ring, every] = True
                d[:] = draws.push(time)
                choice = draws.latency(len(instants.ages))
                stamps = now + instants.per_tick - instants.ages[choice]
            np.copyto(u1, commands[now % ring].T, where=waiting[now % ring])
            waiting[now % ring] = False
            x1[:] = self._flows[now % instants.per_tick] @ joint

    def _law(self) -> Callable[[float, Array], Array]:
        """Return u1 as a function of the tick's time and the measured part of e."""
        gains, reference, problem = self._certificate, self._reference, self._certificate.problem
        shared, no_error = InterfaceLaw(gains), np.zeros(problem.plant.states)
        lag, hidden = problem.timing.max_latency / 2, gains.P[problem.measured :]
        start = reference.state(-lag)
        estimators = _Estimators(problem, -lag, hidden @ start, gains.Q @ start)
        on_measured, on_hidden = np.hsplit(gains.K, [problem.measured])

        def law(now: float, error: Array) -> Array:
            command = shared.command(reference, now, no_error)[:, None] + on_measured @ error
            if len(hidden):
                wanted = hidden @ reference.state(now - lag)
                command += on_hidden @ (estimators.state(now - lag) - wanted[:, None])
            if math.isfinite(self._clip):
                command *= self._clip / np.linalg.norm(command, axis=0).clip(self._clip)
            if len(hidden):
                estimators.command(now, command)
            return np.asarray(command)

        return law


def run_batch(
    certificate: Certificate,
    reference: Trajectory,
    conditions: Conditions,
    world: World,
    robot_radius: float,
    runs: int,
    progress: Callable[[float], None] = lambda _: None,
) -> Batch:
    loop = BatchLoop(certificate, reference, conditions)
    targets, count = reference.outputs(loop.times), len(loop.times)
    # A run that is nearer to the reference than this, at both ends of a step, has hit nothing.
    before = np.vstack([targets[:1], targets[:-1]])
    room = world.clearance(targets[:, :2]) - robot_radius - np.linalg.norm(targets - before, axis=1)
    max_errors, collided, envelope = np.zeros(runs), np.zeros(runs, bool), np.zeros(count)
    generator = np.random.default_rng([conditions.seed, 3])
    for first in range(0, runs, _RUNS_AT_ONCE):
        part = slice(first, first + _RUNS_AT_ONCE)
        worst, hit = max_errors[part], collided[part]
        draws = Draws(certificate.problem, conditions, len(worst), generator)
        last, last_errors = None, np.zeros(len(worst))
        with np.errstate(over="ignore", invalid="ignore"):
            for now, positions in loop.positions(draws):
                errors = np.sqrt(((positions - targets[now][:, None]) ** 2).sum(axis=0))
                errors[np.isnan(errors)] = math.inf
                np.maximum(worst, errors, out=worst)
                envelope[now] = max(envelope[now], errors.max())
                near = (np.maximum(errors, last_errors) >= room[now]) & ~hit
                if near.any():
                    ends = positions[:2, near].T
                    starts = ends if last is None else last[:2, near].T
                    hit[near] = world.segment_clearance(starts, ends) <= robot_radius
                last, last_errors = positions, errors
                progress((first + len(worst) * now / count) / runs)
    collided.setflags(write=False)
    return Batch(
        epsilon=certificate.epsilon,
        max_errors=frozen(max_errors),
        collided=collided,
        times=frozen(loop.times),
        envelope=frozen(envelope),
    )
