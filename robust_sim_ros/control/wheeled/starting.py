"""The tests on one measured pose by which a base at rest may start, or go on, at once."""

from __future__ import annotations

import math

from ...certificate.wheeled.bound import LEFTOVER
from ...certificate.wheeled.certificate import WheeledCertificate
from ...motion.wheeled.reference import Pose, Reference
from ...motion.wheeled.tube import DriveTube


def may_start(certificate: WheeledCertificate, reference: Reference, pose: Pose) -> bool:
    """Whether a pivot measured at `pose` is as near the reference's start as its tubes assume."""
    problem, start = certificate.problem, reference.steps[0].start
    turned = abs(math.remainder(pose.heading - start.heading, math.tau))
    return (
        abs(pose.point - start.point) + problem.pivot_error <= reference.start_error + 1e-9
        and turned + problem.heading_error <= certificate.heading
    )


def may_resume(tube: DriveTube, now: float, pose: Pose, near: float) -> bool:
    """Whether a pivot measured at `pose`, about `near` along the drive, stays in its tube."""
    certificate, drive = tube.certificate, tube.drive
    problem, lookahead = certificate.problem, certificate.gains.lookahead
    distance, offset, course, _ = drive.locate(pose.point, near)
    heading = math.remainder(pose.heading + math.pi * drive.backwards - course, math.tau)
    if not certificate.ahead <= distance <= drive.profile.progress(now):
        return False
    error = problem.pivot_error + LEFTOVER
    ends = distance - certificate.ahead, distance + certificate.ahead
    first, last = tube.starts.searchsorted(ends, side="right") - 1
    for level in (certificate.levels[index] for index in tube.levels[first : last + 1]):
        bent = level.curvature / (1 - level.curvature * (level.epsilon + error))
        sliding = abs(offset + lookahead * heading) + math.hypot(1, lookahead * bent) * error
        sliding += lookahead * (problem.heading_error + LEFTOVER)
        if max(abs(offset) + error, sliding + level.start_offset) > level.epsilon:
            return False
    return True
