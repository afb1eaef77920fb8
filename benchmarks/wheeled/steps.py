"""Turns and drives through the real tracker: python -m benchmarks.wheeled.steps [runs]."""

from __future__ import annotations

import cmath
import math
import sys
from typing import NamedTuple

import numpy as np

from robust_sim_ros.certificate.wheeled.certificate import WheeledCertificate
from robust_sim_ros.certificate.wheeled.gains import certify
from robust_sim_ros.control.monitor import Alarm, MonitorSettings
from robust_sim_ros.control.wheeled.tracker import WheeledTracker
from robust_sim_ros.motion.wheeled.reference import Pose, Reference, end_of
from robust_sim_ros.motion.wheeled.tube import TurnTube, tubes
from robust_sim_ros.simulation.wheeled.plant import Errors, Schedule, WheeledPlant, run

from .presets import CASES
from .routes import random_reference


class Shifty:
    """Keeps every error at a limit, and draws the limits afresh at random ticks."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng, self._chance = rng, rng.choice([0.03, 0.2, 1.0])
        self._draw()

    def _draw(self) -> None:
        signs = self._rng.choice([-1.0, 1.0], 6).tolist()
        self._errors, self._heading = Errors(*signs[:3]), signs[3]
        self._age, self._hold = max(signs[4], 0.0), max(signs[5], self._rng.random())
        self._position = cmath.rect(1, self._rng.uniform(0, math.tau))

    def choose(self, plant: WheeledPlant) -> tuple[Errors, Schedule, complex, float]:
        if self._rng.random() < self._chance:
            self._draw()
        schedule = Schedule(self._age, float(self._rng.integers(2)), self._hold)
        # The start test must pass whatever the start_error, so the first pose is true.
        return self._errors, schedule, self._position * (plant.time > 0), self._heading


class Result(NamedTuple):
    """The worst shares of the tube and of the errors proved for each step's end, and how late
    (s) the robot arrived."""

    tube: float
    position: float
    heading: float
    late: float
    alarm: Alarm | None


def drive_steps(certificate: WheeledCertificate, reference: Reference, adversary: Shifty) -> Result:
    tracker, claims = WheeledTracker(certificate, MonitorSettings()), tubes(certificate, reference)
    plant = WheeledPlant(certificate.problem, Pose(*reference.steps[0].start))
    in_tube = position = heading = 0.0
    index = 0
    for now in run(tracker, reference, plant, adversary):
        arrived, pose = tracker.has_arrived(reference, now), plant.pose
        if arrived or tracker.law.index > index:
            end, claim = end_of(reference.steps[index]), claims[index].end
            position = max(position, abs(pose.point - end.point) / claim.radius)
            turned = abs(math.remainder(pose.heading - end.heading, math.tau))
            heading, index = max(heading, turned / claim.heading), tracker.law.index
        tube = claims[index]
        if isinstance(tube, TurnTube):
            share = abs(pose.point - reference.steps[index].start.point) / tube.end.radius
        else:
            distance, offset, _, _ = tube.drive.locate(pose.point, tracker.law.distance)
            share = abs(offset) / tube.radius(distance)
        in_tube = max(in_tube, share)
        if arrived or tracker.monitor.alarm:
            break
        if now > 2 * reference.end_time + 60:
            raise RuntimeError(f"step {index} did not finish")
    return Result(in_tube, position, heading, now - reference.end_time, tracker.monitor.alarm)


def main() -> None:
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 10
    print("case: runs, alarms; worst share of tube, end position, end heading; latest arrival (s)")
    for name, problem in CASES.items():
        certificate, rng = certify(problem), np.random.default_rng(0)
        results = [
            drive_steps(certificate, random_reference(certificate, rng, drives=2), Shifty(rng))
            for _ in range(runs)
        ]
        alarms = [result.alarm for result in results if result.alarm]
        worst = " ".join(f"{value:.3g}" for value in np.max([each[:4] for each in results], axis=0))
        print(f"{name}: {runs}, {len(alarms)}; {worst}", *alarms)


if __name__ == "__main__":
    main()
