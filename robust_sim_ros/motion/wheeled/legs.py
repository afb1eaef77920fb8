"""A route made into legs. Each is a turn on the spot and a drive, from a measured pose.

The robot must rest before it turns on the spot, and measuring it there makes its tube narrow
again. So only the first leg is ever followed: the others tell how long the route will take.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...certificate.wheeled.certificate import WheeledCertificate, turn_drift
from ...world.outline import as_pairs
from .clearance import Space
from .reference import Drive, Pose, Profile, Reference, Step, Turn, end_of
from .smoothing import smoothed, straight
from .speeds import fit_speeds
from .tube import first_rest, turn_tube

# A turn is timed at this share of the top turn rate, so that the robot can catch up.
_TURN_SHARE = 0.7
# The robot may be measured this far (m) from where it was to stop, besides the localiser's error.
_USUAL_MISS = 0.06
# A stop with less room than that may leave no room to start again. It counts as this long (s).
_CRAMPED_STOP = 30.0
_SHORTEST_LEG = 0.3  # m
_NUDGES = np.append(0, np.outer([0.04, 0.1, 0.2, 0.35], np.exp(1j * np.arange(16) * math.pi / 8)))


class Legs(NamedTuple):
    """References that each start at time 0, and about how long (s) they take in all."""

    references: tuple[Reference, ...]
    cost: float


NO_WAY = Legs((), math.inf)


@dataclass(frozen=True, eq=False)
class LegBuilder:
    """Keeps the tube `radius` from obstacles. Routes are points x + iy, for the pivot."""

    certificate: WheeledCertificate
    space: Space
    radius: float

    def along(self, route: Array, heading: float, end_heading: float | None) -> Legs:
        """Return the quickest legs found: one curve, or a stop where that curve is slowest."""
        whole, place = self._one_leg(route, heading, end_heading)
        certificate, length = self.certificate, np.abs(np.diff(route)).sum()
        stop = self.stop_time
        if whole.cost < length / certificate.levels[-1].cruise + 2.5 * stop:
            return whole
        if (halves := self._split(route, place, whole is NO_WAY)) is None:
            return whole
        first = self.along(halves[0], heading, None)
        if first.cost + stop >= whole.cost:
            return whole
        second = self.along(halves[1], end_of(first.references[-1].steps[-1]).heading, end_heading)
        cost = first.cost + second.cost
        if self.space.clearance(as_pairs(halves[1][:1]))[0] < self.room_to_restart:
            cost += _CRAMPED_STOP
        return Legs(first.references + second.references, cost) if cost < whole.cost else whole

    def turn(self, pose: Pose, heading: float, time: float = 0.0) -> Turn:
        problem, angle = self.certificate.problem, math.remainder(heading - pose.heading, math.tau)
        rate, acceleration = _TURN_SHARE * problem.max_turn_rate, problem.max_turn_acceleration
        return Turn(pose, Profile.rest_to_rest(time, abs(angle), rate, acceleration), angle < 0)

    def reference(self, *steps: Step) -> Reference:
        return Reference(steps, self.certificate.problem.pivot_error, self.certificate.grace)

    def roomier(self, point: complex, neighbours: Array, wanted: float, least: float) -> complex:
        """Return a point nearby with up to `wanted` clearance, and `least` to each neighbour."""
        places = point + _NUDGES
        scores = np.minimum(self.space.clearance(as_pairs(places)), wanted) - 0.2 * abs(_NUDGES)
        for neighbour in as_pairs(neighbours):
            scores[1:][self.space.segment_clearance(as_pairs(places[1:]), neighbour) < least] = -1
        return complex(places[scores.argmax()])

    @property
    def stop_time(self) -> float:
        """About how long (s) it takes to stop, turn on the spot and set off again."""
        return 2 * self.certificate.usual_wait + 2.0

    @property
    def room_to_restart(self) -> float:
        certificate = self.certificate
        miss = _USUAL_MISS + certificate.problem.pivot_error
        return self.radius + certificate.levels[0].epsilon + miss

    def _one_leg(
        self, route: Array, heading: float, end_heading: float | None
    ) -> tuple[Legs, complex]:
        """Also return the place that most limits its speed."""
        paths = [straight(route[0], route[-1])] if route[0] != route[-1] else []
        if np.abs(np.diff(route)).sum() > _SHORTEST_LEG:
            paths.append(smoothed(self.certificate, route, self.space, self.radius))
        best, place = NO_WAY, complex(route[len(route) // 2])
        for path in paths:
            ways = [path]
            if path.distances[-1] <= self.certificate.problem.max_reverse:
                start = path.start._replace(heading=path.start.heading + math.pi)
                ways.append(replace(path, start=start, backwards=True))
            for way in ways:
                legs, tightest = self._timed(way, heading, end_heading)
                if legs.cost <= best.cost:
                    best, place = legs, way.frame(tightest)[0]
        return best, place

    def _timed(self, path: Drive, heading: float, end_heading: float | None) -> tuple[Legs, float]:
        certificate, problem = self.certificate, self.certificate.problem
        turn = self.turn(path.start._replace(heading=heading), path.start.heading)
        rest = first_rest(certificate, problem.pivot_error)
        rest = turn_tube(certificate, turn.profile.total, rest).end
        drift = 0.0
        if end_heading is not None:
            last = self.turn(path.pose_after(path.distances[-1]), end_heading)
            drift = turn_drift(problem, last.profile.total, 2 * certificate.heading)
        drive, tightest = fit_speeds(certificate, path, rest, self.space, self.radius, drift)
        if drive is None:
            return NO_WAY, tightest
        wait = certificate.usual_wait
        times = drive.profile.times + turn.profile.times[-1] + wait * (turn.profile.total > 0)
        steps: list[Step] = [turn, replace(drive, profile=Profile(times, drive.profile.speeds))]
        if end_heading is not None:
            steps.append(self.turn(end_of(steps[-1]), end_heading, times[-1] + wait))
        return Legs((self.reference(*steps),), steps[-1].profile.times[-1] + wait), tightest

    def _split(self, route: Array, place: complex, forced: bool) -> tuple[Array, Array] | None:
        """Cut the route at the corner that is nearest to `place`, or else ahead of `place`."""
        certificate = self.certificate
        along = np.append(0.0, np.abs(np.diff(route)).cumsum())
        # A stop that is hardly a move could be planned again and again.
        apart = np.minimum(along, along[-1] - along) > _SHORTEST_LEG * (0.1 if forced else 1.0)
        distances = np.where(apart, np.abs(route - place), np.inf)
        index, lead = int(distances.argmin()), 2 * certificate.levels[0].before
        if distances[index] > (1e9 if forced else 2 * lead):
            places = np.linspace(0, along[-1], 200)
            cut = places[np.abs(np.interp(places, along, route) - place).argmin()] - lead
            if forced or cut < 2 * lead:
                return None
            index = int(along.searchsorted(cut))
            route = np.insert(route, index, np.interp(cut, along, route))
        least = self.radius + certificate.levels[0].epsilon + 1e-3
        wanted = self.room_to_restart + certificate.epsilon
        stop = self.roomier(route[index], route[[index - 1, index + 1]], wanted, least)
        before = self._pulled(np.append(stop, route[:index][::-1]))[::-1]
        return before, self._pulled(np.append(stop, route[index + 1 :]))

    def _pulled(self, route: Array) -> Array:
        """Leave out the corners after the first point that it can pass with no less room."""
        points = as_pairs(route)
        kept = np.minimum.accumulate(self.space.segment_clearance(points[:-1], points[1:]))
        direct = self.space.segment_clearance(points[:1], points[1:])
        return np.append(route[0], route[1 + np.flatnonzero(direct >= kept - 1e-9).max() :])
