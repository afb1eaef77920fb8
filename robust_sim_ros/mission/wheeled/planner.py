"""From a wheeled certificate and a world to the quickest reference whose whole tube is clear."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import shapely

from ...arrays import Array
from ...certificate.wheeled.certificate import WheeledCertificate
from ...errors import PlanningError
from ...motion import kinematics
from ...motion.wheeled.braking import brake_on_path
from ...motion.wheeled.clearance import clearance_of
from ...motion.wheeled.legs import NO_WAY, LegBuilder, Legs
from ...motion.wheeled.limits import require_limits
from ...motion.wheeled.motion import misses, pivot_goal
from ...motion.wheeled.reference import Pose, Reference
from ...routes.refusals import require_clear
from ...routes.roadmap import Roadmap
from ...routes.shortest import ShortestRoutes
from ...world.outline import as_complex, as_pairs
from ...world.world import World
from ..protocols import Plan
from .stops import fewest_stops

# The roomiest routes keep this much (m) more than the top speed needs, to leave room for curves.
_ROOM_FOR_CURVES = 0.2
# Routes that are nowhere further apart than this (m) give the same path.
_SAME_WAY = 0.3
# The robot is sent to a goal again at most this often, from within this many tolerances of it.
_CORRECTIONS, _NEAR = 3, 4.0


class WheeledPlanner:
    """`margin` is the clearance that the slowest speed needs. `height` is not used.

    A plan runs from a measured pose to the next turn on the spot. The robot is measured again
    there, and the next plan follows.
    """

    def __init__(
        self,
        certificate: WheeledCertificate,
        world: World,
        robot_radius: float = 0.0,
        method: str = "shortest",
        seed: int = 0,
        height: float | None = None,
    ) -> None:
        self._certificate, self._problem = certificate, certificate.problem
        self._radius = robot_radius + math.hypot(*self._problem.pivot)
        self.world, self.margin = world, self._radius + certificate.levels[0].epsilon
        self._method, self._seed = method, seed
        self._builder = LegBuilder(certificate, world, self._radius)
        self._routes: dict[float, ShortestRoutes | Roadmap] = {}
        # The goal, and each pose near it from which the robot was sent there again.
        self._corrected: tuple[kinematics.Pose | None, set[Pose]] = None, set()
        self._last: tuple[object, Plan[Reference]] | None = None

    @property
    def prepared(self) -> bool:
        return bool(self._routes)

    def prepare(self) -> dict[float, ShortestRoutes | Roadmap]:
        """Do the slow part: a graph of routes for each of a few margins, the widest first."""
        if not self._routes:
            levels = self._certificate.levels
            fast = self._radius + levels[-1].epsilon + 2 * self._certificate.jump
            margins = [fast + _ROOM_FOR_CURVES, fast, self.margin + 1e-3]
            if fast - self.margin > 0.1:
                margins.insert(2, (fast + self.margin) / 2)
            self._routes = {margin: self._router(margin) for margin in margins}
        return self._routes

    def _router(self, margin: float) -> ShortestRoutes | Roadmap:
        if self._method == "roadmap":
            return Roadmap(self.world, margin, self._seed)
        return ShortestRoutes(self.world, margin)

    def is_clear(self, trajectory: Reference) -> bool:
        return clearance_of(self._certificate, trajectory, self.world).tube >= self._radius

    def leads_to(self, trajectory: Reference, goal: kinematics.Pose) -> bool:
        return trajectory.goal == tuple(goal.numbers())

    def ends_at(self, trajectory: Reference, goal: kinematics.Pose) -> bool:
        """Whether the robot was measured so near that it is surely there, or can get no nearer."""
        if not trajectory.is_holding:
            return False
        pose, (corrected, tries) = trajectory.steps[0].start, self._corrected
        given_up = corrected is goal and len(tries - {pose}) >= _CORRECTIONS
        return given_up or all(self._is_there(goal, pose))

    def _is_there(self, goal: kinematics.Pose, pose: Pose) -> tuple[bool, bool]:
        problem = self._problem
        miss, turned = misses(problem, goal, pose)
        distance, angle = problem.goal_tolerance, problem.heading_tolerance
        return (
            miss <= max(distance - problem.pivot_error, distance / 2),
            turned <= max(angle - problem.heading_error, angle / 2),
        )

    def plan(self, state: Array, goal: kinematics.Pose, start_time: float = 0.0) -> Plan[Reference]:
        """Plan from the pivot's measured (x, y, heading). The preview goes on to the goal."""
        pose, problem = Pose(*state.tolist()), self._problem
        facing = pose if goal.heading is None else pose._replace(heading=goal.heading)
        legs: tuple[Reference, ...]
        if self._is_there(goal, facing)[0]:
            legs = (self._builder.reference(self._builder.turn(pose, facing.heading)),)
        else:
            legs = self._quickest(pose, pivot_goal(problem, goal), goal.heading).references
        first = preview = replace(legs[0].shifted(start_time), goal=tuple(goal.numbers()))
        clearance = self._checked(first)
        for leg in legs[1:]:
            clearance = min(clearance, self._checked(leg))
            rested = preview.end_time - preview.grace + self._certificate.usual_wait
            preview = preview.then(leg.shifted(rested))
        return Plan(first, clearance, preview)

    def replan(self, current: Reference, time: float, goal: kinematics.Pose) -> Plan[Reference]:
        """Plan from a robot that was measured at rest. One that moves is brought to rest first."""
        if not current.is_holding:
            stop = replace(brake_on_path(self._problem, current, time), goal=tuple(goal.numbers()))
            return Plan(stop, self._checked(stop.since(time)))
        pose = current.steps[0].start
        if self._corrected[0] is not goal:
            self._corrected = goal, set()
        if misses(self._problem, goal, pose)[0] < _NEAR * self._problem.goal_tolerance:
            self._corrected[1].add(pose)
        # The mission asks again if planning took longer than it waits for an answer.
        if self._last is None or self._last[0] != (pose, tuple(goal.numbers())):
            self._last = (pose, tuple(goal.numbers())), self.plan(np.array(pose), goal)
        return replace(self._last[1], trajectory=self._last[1].trajectory.shifted(time))

    def _quickest(self, pose: Pose, goal: complex, heading: float | None) -> Legs:
        ends = np.array([pose.point, goal])
        self._require_room(ends)
        best, refusal = NO_WAY, None
        tried: list[shapely.LineString] = []
        for margin, routes in self.prepare().items():
            # The robot may start or end nearer to a wall than these routes go.
            inner = [self._roomier_end(end, margin) for end in ends]
            try:
                route = np.concatenate([ends[:1], as_complex(routes.route(*inner)), ends[1:]])
            except PlanningError as error:
                refusal = error
                continue
            route = route[np.append(True, np.abs(np.diff(route)) > 1e-6)]
            line, refusal = shapely.LineString(as_pairs(route)), None
            hopeless = line.length / self._certificate.levels[-1].cruise >= best.cost
            known = any(line.hausdorff_distance(other) < _SAME_WAY for other in tried)
            if not hopeless and not (known and best is not NO_WAY):
                tried.append(line)
                legs = self._builder.along(route, pose.heading, heading)
                best = legs if legs.cost < best.cost else best
        if tried:
            best = self._with_fewer_stops(best, tried[-1], pose, heading)
        if best is NO_WAY:
            raise refusal or PlanningError(
                f"a route keeps the {self.margin:.4g} m that the slowest speed needs, but it has "
                "a corner with too little room to stop and turn in",
                "no_route",
                needed=self.margin,
            )
        return best

    def _with_fewer_stops(
        self, best: Legs, line: shapely.LineString, pose: Pose, heading: float | None
    ) -> Legs:
        builder = self._builder
        if best.cost < line.length / self._certificate.levels[-1].cruise + 3 * builder.stop_time:
            return best
        route = fewest_stops(builder, as_complex(shapely.get_coordinates(line)), best.cost)
        legs = NO_WAY if route is None else builder.along(route, pose.heading, heading)
        return legs if legs.cost < best.cost else best

    def _require_room(self, ends: Array) -> None:
        """The robot may rest short of an end, or past it, as well as beside it."""
        certificate = self._certificate
        overruns = self._problem.pivot_error, certificate.stop_error
        for name, end, overrun in zip(("start", "goal"), as_pairs(ends), overruns, strict=True):
            needed = self._radius + math.hypot(certificate.levels[0].epsilon, 1.1 * overrun)
            require_clear(name, end, float(self.world.clearance(end)[0]), needed)

    def _roomier_end(self, end: complex, margin: float) -> Array:
        if self.world.clearance(as_pairs(np.array([end])))[0] < margin:
            end = self._builder.roomier(end, np.array([end]), margin + 0.02, self.margin + 1e-3)
        return np.array([end.real, end.imag])

    def _checked(self, reference: Reference) -> float:
        """Nothing leaves the planner without this check against the true geometry."""
        require_limits(self._certificate, reference)
        clearance = clearance_of(self._certificate, reference, self.world)
        if not clearance.tube >= self._radius:
            raise PlanningError(
                f"the tube would pass {clearance.tube:.4g} m from an obstacle, and needs "
                f"{self._radius:.4g} m",
                "too_close",
                clearance=clearance.path,
            )
        return clearance.path
