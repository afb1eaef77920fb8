"""Seeded references that press on every limit: curvature, its rate, speed changes and stops."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from robust_sim_ros.certificate.wheeled.certificate import WheeledCertificate
from robust_sim_ros.errors import PlanningError
from robust_sim_ros.motion.wheeled.limits import require_limits
from robust_sim_ros.motion.wheeled.reference import Drive, Pose, Profile, Reference, Turn, end_of
from robust_sim_ros.motion.wheeled.tube import tubes

PIECES = 8


def random_reference(
    certificate: WheeledCertificate, rng: np.random.Generator, drives: int = 1, turns: bool = True
) -> Reference:
    """Return `drives` drives, with a turn before each and after the last, or one of 0 rad first."""
    for _ in range(1000):
        reference = _draft(certificate, rng, drives, turns)
        try:
            require_limits(certificate, reference)
        except PlanningError as error:
            if "tube's radius" not in str(error):
                raise
        else:
            return reference
    raise RuntimeError("no random reference fits the certificate's widest tube")


def _draft(
    certificate: WheeledCertificate, rng: np.random.Generator, drives: int, turns: bool
) -> Reference:
    problem = certificate.problem
    pose, time = Pose(*rng.uniform(-3, 3, 3)), 0.0
    reference = Reference((), problem.pivot_error + rng.choice([0, 0.03, 0.06]))
    for index in range(2 * drives + turns):
        if index % 2:
            step = _drive(certificate, rng, reference, pose, time)
        else:
            angle = rng.choice([0, math.pi / 2, rng.uniform(0, math.pi)]) * turns
            limits = problem.max_turn_rate, problem.max_turn_acceleration
            step = Turn(pose, Profile.rest_to_rest(time, angle, *limits), rng.random() < 0.5)
        reference = replace(reference, steps=(*reference.steps, step))
        pose, time = end_of(step), step.profile.times[-1] + certificate.usual_wait * turns
    return reference


def _drive(
    certificate: WheeledCertificate,
    rng: np.random.Generator,
    before: Reference,
    pose: Pose,
    time: float,
) -> Drive:
    problem, table = certificate.problem, certificate.levels
    choices = rng.integers(len(table), size=3)[: rng.integers(1, 4)]
    levels = choices[np.sort(rng.integers(len(choices), size=PIECES))]
    caps = np.array([table[level].speed for level in levels])
    lengths = rng.uniform(0.5, 1.5, PIECES) * (0.2 + caps)
    distances = np.concatenate([[0], np.cumsum(lengths)])

    share = rng.choice([1.0, certificate.least_progress])
    speeds = share * np.minimum(np.append(caps, 0), np.append(0, caps))
    speeds[rng.integers(2, PIECES - 1)] *= rng.choice([0, 0.3, 1, 1])
    gained = 2 * problem.max_acceleration * lengths
    for index in range(PIECES):
        speeds[index + 1] = min(speeds[index + 1], math.sqrt(speeds[index] ** 2 + gained[index]))
    for index in reversed(range(PIECES)):
        speeds[index] = min(speeds[index], math.sqrt(speeds[index + 1] ** 2 + gained[index]))
    times = time + np.concatenate([[0], np.cumsum(2 * lengths / (speeds[1:] + speeds[:-1]))])
    profile = Profile(times, speeds)
    drive = Drive(pose, distances, 0 * distances, levels.tolist(), profile, rng.random() < 0.3)

    tube = tubes(certificate, replace(before, steps=(*before.steps, drive)))[-1]
    limits = [table[tube.curve_level(*distances[index : index + 2])] for index in range(PIECES)]
    curvatures = rng.choice([-9.0, 0.0, 9.0, -9.0, 9.0], PIECES + 1)
    curvatures[0] = 0
    for index, limit in enumerate(limits):
        ends = curvatures[index : index + 2]
        ends[:] = np.clip(ends, -limit.curvature, limit.curvature)
    while True:
        changes = np.abs(np.diff(curvatures)) - [each.sharpness for each in limits] * lengths
        worst = int(changes.argmax())
        if changes[worst] <= 0:
            return replace(drive, curvatures=curvatures)
        curvatures[worst + np.abs(curvatures[worst : worst + 2]).argmax()] *= 0.95
