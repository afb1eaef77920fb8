"""Which tracker a linear certificate is about."""

from __future__ import annotations

from ...certificate.certificate import Certificate
from ...motion.trajectory import Trajectory
from ..monitor import MonitorSettings
from ..protocols import Tracker
from .late_state.tracker import LateStateTracker


def tracker_for(certificate: Certificate, settings: MonitorSettings) -> Tracker[Trajectory]:
    return LateStateTracker(certificate, settings)
