"""The interface law that the certificate is about."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..certificate.certificate import Certificate
from ..planning.trajectory import Trajectory


class InterfaceLaw:
    """u1 = R f + Q x2 + K e, where df/dt = (u2 - f) / smoothing.

    In: the reference (x2: n2, u2: p2) and e (n1), taken at the state's stamp. Out: u1 (p1).
    x2 is taken at the tick, and f half the latency before it. Smoothing keeps the steps of u1
    small, and so the harm when one comes late. An ideal certificate has f = u2.
    """

    def __init__(self, certificate: Certificate) -> None:
        self._gains = certificate
        self._lag = certificate.problem.timing.max_latency / 2
        self.smoothed = np.zeros(certificate.problem.abstraction.inputs)
        self._smoothed_until = -math.inf

    def error(self, reference: Trajectory, stamp: float, state: Array) -> Array:
        return state - self._gains.P @ reference.state(stamp)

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
