"""A localiser's corrections, as its transform shows them, against the declared ones."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ..arrays import Array, norm
from ..certificate.problem import Localisation
from .monitor import TIME_SLACK, Alarm

# A change of the transform below this (m or rad) is round-off.
ROUND_OFF = 1e-7


def correction(point: Array, before: tuple[Array, Array], after: tuple[Array, Array]) -> Array:
    """Return how far a new (rotation, translation) moves `point` (m), and turns it (rad)."""
    turn = after[0] - before[0]
    angle = 2 * math.asin(min(float(np.linalg.norm(turn)) / math.sqrt(8), 1.0))
    return np.array([norm(turn @ point + after[1] - before[1]), angle])


class Corrections:
    """The corrections within any one interval may together be as large as the declared one.

    Such a sequence is a weighted mean of sequences that keep the interval, and the loop is linear,
    so the bound covers it. That admits a localiser which corrects a little and often.
    """

    def __init__(self, declared: Localisation) -> None:
        self._declared = declared
        self._last: tuple[float, tuple[Array, Array]] | None = None
        # Each one's size, and the stamp after which it came.
        self._recent: deque[tuple[float, Array]] = deque()

    def see(self, stamp: float, point: Array, rotation: Array, translation: Array) -> Alarm | None:
        """Take the robot's position in its odometry's frame, and that frame's place in the map."""
        declared, recent = self._declared, self._recent
        last, self._last = self._last, (stamp, (rotation, translation))
        if last is None or stamp < last[0] - declared.interval:
            recent.clear()
            return None
        size = correction(point, last[1], (rotation, translation))
        if not size.max() > ROUND_OFF:
            return None
        while recent and recent[0][0] <= stamp - declared.interval + TIME_SLACK:
            recent.popleft()
        recent.append((last[0], size))
        moved, turned = np.sum([each for _, each in recent], axis=0)
        if moved > declared.position + ROUND_OFF:
            what = f"moved the robot by {moved:.3g} m; localisation.position"
            limit = declared.position
        elif turned > declared.heading + ROUND_OFF:
            what = f"turned the robot by {turned:.3g} rad; localisation.heading"
            limit = declared.heading
        else:
            return None
        who = "a correction"
        if len(recent) > 1:
            who = f"{len(recent)} corrections within localisation.interval"
        return Alarm("localisation", f"{who} {what} is {limit:g}")
