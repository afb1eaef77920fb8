"""Replaying a certificate's witness through the real law and plant."""

from __future__ import annotations

from ...arrays import Array
from ...certificate.certificate import Certificate
from ..robot import SimulatedRobot
from .steady import steady_error, steady_robot
from .timed import timed_error, timed_robot


def witness_error(certificate: Certificate) -> float:
    """Return the error that the witness reaches."""
    return timed_error(certificate) if certificate.prediction else steady_error(certificate)


def worst_robot(certificate: Certificate, start: Array) -> SimulatedRobot:
    """Return a plant at x2 = `start` that suffers the witness again and again, whatever u2 does."""
    if certificate.prediction:
        return timed_robot(certificate, start)
    return steady_robot(certificate, start)
