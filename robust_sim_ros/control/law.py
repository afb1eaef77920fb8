"""The interface law that the certificate is about."""

from __future__ import annotations

from ..arrays import Array
from ..certificate.certificate import Certificate
from ..planning.trajectory import Trajectory


class InterfaceLaw:
    """u1 = R u2 + Q x2 + K e, with e = x1 - P x2 taken at the state's stamp.

    In: the reference (x2: n2, u2: p2) and e (n1). Out: u1 (p1).
    """

    def __init__(self, certificate: Certificate) -> None:
        self._certificate = certificate

    def error(self, reference: Trajectory, stamp: float, state: Array) -> Array:
        return state - self._certificate.P @ reference.state(stamp)

    def command(self, reference: Trajectory, now: float, error: Array) -> Array:
        gains = self._certificate
        return gains.R @ reference.input(now) + gains.Q @ reference.state(now) + gains.K @ error
