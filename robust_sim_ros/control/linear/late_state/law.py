"""The law that feeds back a late state, for one robot or for a column of each of many runs."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....certificate.certificate import Certificate
from ....motion.trajectory import Trajectory
from .estimator import LagEstimator


class Output(NamedTuple):
    """e as the law saw it, u1 within its limit, and ‖u1‖ before that limit."""

    error: Array
    command: Array
    wanted: Array


class LateStateLaw:
    """u1 = R f + Q x2 + K e, where df/dt = (u2 - f) / smoothing, scaled down to `max_command`.

    In: the reference (x2: n2, u2: p2) and the measured states, with their stamp. Out: u1 (p1).
    States, errors and commands are vectors, or have a column for each run of a batch.

    x2 is taken at the tick, the measured part of e at the stamp, and f and the estimated part of e
    half the latency before the tick. Smoothing keeps the steps of u1 small, and so the harm when
    one comes late. An ideal certificate has f = u2.
    """

    def __init__(self, certificate: Certificate) -> None:
        problem = certificate.problem
        self._gains, self._lag = certificate, problem.timing.max_latency / 2
        self._limit = problem.max_command
        self._seen, self._hidden = np.split(certificate.P, [problem.measured])
        self._estimator: LagEstimator | None = None
        self._smoothed_until = -math.inf
        self.smoothed = np.zeros(problem.abstraction.inputs)

    def measured_error(self, reference: Trajectory, stamp: float, state: Array) -> Array:
        """Return the measured part of e = x1 - P x2."""
        return (state.T - self._seen @ reference.state(stamp)).T

    def error(self, reference: Trajectory, now: float, measured: Array) -> Array:
        """Return all of e: its `measured` part, and the estimate of the rest."""
        if not len(self._hidden):
            return measured
        x2 = reference.state(now - self._lag)
        at_rest = self._hidden @ x2
        if self._estimator is None:
            every_run = at_rest + np.zeros((*measured.shape[1:], 1))
            self._estimator = LagEstimator(
                self._gains.problem, now - self._lag, every_run, self._gains.Q @ x2
            )
        return np.concatenate([measured, (self._estimator.state(now - self._lag) - at_rest).T])

    def combine(self, u2: Array, x2: Array, error: Array) -> Array:
        gains = self._gains
        return ((gains.R @ u2 + gains.Q @ x2).T + (gains.K @ error).T).T

    def step(self, reference: Trajectory, now: float, measured: Array) -> Output:
        """Run the tick at `now`, from the `measured` part of e. Ticks must come in order."""
        error = self.error(reference, now, measured)
        command = self.combine(self._feedforward(reference, now), reference.state(now), error)
        wanted = (command * command).sum(axis=0) ** 0.5
        if self._limit:
            command = command * (self._limit / np.maximum(wanted, self._limit))
        self.sent(now, command)
        return Output(error, command, wanted)

    def sent(self, now: float, command: Array) -> None:
        """Take note of the command that the tick at `now` really gave."""
        if self._estimator:
            self._estimator.command(now, command.T)

    def _feedforward(self, reference: Trajectory, now: float) -> Array:
        if self._gains.smoothing is None:
            return reference.input(now)
        for duration, u2 in reference.pieces(self._smoothed_until, now - self._lag):
            self.smoothed = u2 + (self.smoothed - u2) * math.exp(-duration / self._gains.smoothing)
        self._smoothed_until = now - self._lag
        return self.smoothed
