"""Checks that the base moved as commanded, within its declared errors."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from ...certificate.wheeled.bound import LEFTOVER
from ...certificate.wheeled.problem import WheeledProblem
from ...motion.wheeled.reference import Pose
from .predictor import Predictor

# Each state is compared with all those of the last so many seconds.
WINDOW = 5.0
_ROW = np.dtype(
    [
        ("stamp", float),
        ("point", complex),  # as measured
        ("heading", float),  # as measured, without wraps
        ("model_point", complex),  # of a base without errors
        ("model_heading", float),
        ("distance", float),  # running bounds on the true ∫|v| and ∫|ω|
        ("angle", float),
        ("distance_doubt", float),  # running bounds on ∫|v - model's| and ∫|ω - model's|
        ("angle_doubt", float),
        ("veered", float),  # a running bound on the heading's error
        ("veered_distance", float),  # its integral over the distance
    ]
)


class Residuals:
    """`see` returns the largest ratio of a residual to the most that the declared errors allow.

    It is above 1 only if an assumption is broken: step 9 of docs/wheeled-proof.md.
    """

    def __init__(self, problem: WheeledProblem) -> None:
        self._problem = problem
        self.predictor = Predictor(problem)
        self.rows: Array = np.zeros(0, _ROW)

    def forget(self) -> None:
        self.rows = self.rows[:0]

    def see(self, stamp: float, pose: Pose) -> float | None:
        """Take a measured pose. Return None if there is nothing new to compare."""
        if len(self.rows) and stamp <= self.rows[-1]["stamp"]:
            return None
        earlier = self.rows[self.rows["stamp"].searchsorted(stamp - WINDOW) :]
        if not len(earlier):
            self.rows = np.array([(stamp, pose.point, pose.heading, *[0.0] * 8)], _ROW)
            return None
        row = np.array([self._following(earlier[-1], stamp, pose)], _ROW)
        self.rows = np.concatenate([earlier, row])
        return self._ratio(earlier, row[0])

    def _following(self, last: np.void, stamp: float, pose: Pose) -> tuple[complex, ...]:
        problem, start = self._problem, float(last["stamp"])
        point = complex(last["model_point"])
        model = Pose(point.real, point.imag, float(last["model_heading"]))
        model = self.predictor.carry(model, start, stamp)
        doubts = zip(self.predictor.doubt(start), self.predictor.doubt(stamp), strict=True)
        early = math.exp(-problem.timing.actuator_delay / problem.lag)
        distance_doubt, angle_doubt = (max(was - early * left, 0.0) for was, left in doubts)
        distance, angle = self.predictor.effort(start, stamp)
        distance, angle = distance + distance_doubt, angle + angle_doubt
        veered = last["veered"] + problem.turn_error * angle + problem.veer * distance + angle_doubt
        expected = last["heading"] + model.heading - last["model_heading"]
        return (
            stamp,
            pose.point,
            expected + math.remainder(pose.heading - expected, math.tau),
            model.point,
            model.heading,
            last["distance"] + distance,
            last["angle"] + angle,
            last["distance_doubt"] + distance_doubt,
            last["angle_doubt"] + angle_doubt,
            veered,
            last["veered_distance"] + veered * distance,
        )

    def _ratio(self, earlier: Array, row: np.void) -> float:
        problem = self._problem
        since = {name: row[name] - earlier[name] for name in _ROW.names or ()}
        distance, angle = since["distance"], since["angle"]
        turned = np.abs(since["heading"] - since["model_heading"])
        may_turn = 2 * problem.heading_error + since["veered"] + LEFTOVER

        # Both displacements, each in the frame in which it began.
        missed = since["point"] * np.exp(-1j * earlier["heading"])
        missed -= since["model_point"] * np.exp(-1j * earlier["model_heading"])
        noise = 2 * problem.pivot_error + since["distance_doubt"] + LEFTOVER
        forward = problem.speed_error * distance + problem.turn_slip * angle
        sideways = problem.slip * distance + problem.turn_slip * angle
        askew = since["veered_distance"] + (problem.heading_error - earlier["veered"]) * distance
        spread = np.minimum(angle + problem.heading_error + since["veered"], 1.0)
        slipped = math.hypot(problem.speed_error, problem.slip) * distance
        may_miss = noise + slipped + math.sqrt(2) * problem.turn_slip * angle + askew
        may_miss_forward = noise + forward + spread * (sideways + askew)
        ratios = turned / may_turn, abs(missed) / may_miss, abs(missed.real) / may_miss_forward
        return float(np.max(ratios))


def forward_progress(points: Array, headings: Array) -> Array:
    """Return the running sum of the steps between `points`, along the heading."""
    middles = np.exp(-0.5j * (headings[1:] + headings[:-1]))
    return np.concatenate([[0.0], np.cumsum((np.diff(points) * middles).real)])
