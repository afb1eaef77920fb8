"""The interface law that the certificate is about."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from ...certificate.certificate import Certificate
from ...motion.trajectory import Trajectory
from .estimator import LagEstimator


class InterfaceLaw:
    """u1 = R f + Q x2 + K e, where df/dt = (u2 - f) / smoothing.

    In: the reference (x2: n2, u2: p2) and the measured states, with their stamp. Out: u1 (p1).
    x2 is taken at the tick, the measured part of e at the stamp, and f and the estimated part of e
    half the latency before the tick. Smoothing keeps the steps of u1 small, and so the harm when
    one comes late. An ideal certificate has f = u2.
    """

    def __init__(self, certificate: Certificate) -> None:
        problem = certificate.problem
        self._gains, self._lag = certificate, problem.timing.max_latency / 2
        self._seen, self._hidden = np.split(certificate.P, [problem.measured])
        self._estimator: LagEstimator | None = None
        self._smoothed_until = -math.inf
        self.smoothed = np.zeros(problem.abstraction.inputs)

    def error(self, reference: Trajectory, now: float, stamp: float, state: Array) -> Array:
        error = state - self._seen @ reference.state(stamp)
        if not len(self._hidden):
            return error
        x2 = reference.state(now - self._lag)
        if self._estimator is None:
            problem, at_rest = self._gains.problem, self._hidden @ x2
            self._estimator = LagEstimator(problem, now - self._lag, at_rest, self._gains.Q @ x2)
        return np.concatenate([error, self._estimator.state(now - self._lag) - self._hidden @ x2])

    def combine(self, u2: Array, x2: Array, error: Array) -> Array:
        return self._gains.R @ u2 + self._gains.Q @ x2 + self._gains.K @ error

    def command(self, reference: Trajectory, now: float, error: Array) -> Array:
        """Return u1 for the tick at `now`. Ticks must come in order."""
        if self._gains.smoothing is None:
            return self.combine(reference.input(now), reference.state(now), error)
        for duration, u2 in reference.pieces(self._smoothed_until, now - self._lag):
            self.smoothed = u2 + (self.smoothed - u2) * math.exp(-duration / self._gains.smoothing)
        self._smoothed_until = now - self._lag
        return self.combine(self.smoothed, reference.state(now), error)

    def sent(self, now: float, command: Array) -> None:
        """Take note of the command that the tick at `now` really gave."""
        if self._estimator:
            self._estimator.command(now, command)
