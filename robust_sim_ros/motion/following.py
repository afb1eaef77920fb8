"""Trajectories within the certified limits, from another stack's velocities and paths."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import shapely
from shapely.ops import substring

from ..arrays import Array, norm
from ..certificate.problem import Problem
from ..errors import PlanningError
from .braking import brake_on_path, brake_straight
from .corners import distinct, legs
from .speed_profile import assemble, blend_limits, drive, straight_pieces
from .trajectory import Trajectory, chords

# A foreign path is simplified by up to this (m), and its corners are cut by up to this again.
PATH_TOLERANCE = 0.025


def follow_velocity(
    problem: Problem, state: Array, now: float, velocity: Array, timeout: float
) -> Trajectory:
    """Go from x2 = `state` towards `velocity` for `timeout` seconds, then brake."""
    if not np.isfinite(velocity).all():
        raise PlanningError("the velocity has a NaN or an infinity", "bad_trajectory")
    system, push = problem.abstraction, problem.max_input
    limit = push if system.integrator_order == 1 else problem.max_speed or np.inf
    velocity = velocity * min(1.0, limit / (norm(velocity) or 1.0))
    if system.integrator_order == 1:
        return Trajectory.from_inputs(system, now + np.array([0, timeout]), state, velocity[None])
    change = velocity - state[system.outputs :]
    times = now + np.array([0.0, min(norm(change) / push, timeout), timeout])
    inputs = np.array([change * push / (norm(change) or 1.0), 0 * change])
    moving = Trajectory.from_inputs(system, times, state, inputs)
    return moving.then(brake_straight(problem, moving, times[-1]))


def follow_path(
    problem: Problem, reference: Trajectory, now: float, points: Array, reach: float
) -> Trajectory:
    """Join the path (N x 2) from `reference`, which must be within `reach` of it."""
    if not len(points) or not np.isfinite(points).all():
        raise PlanningError("the path is empty, or has a NaN or an infinity", "bad_trajectory")
    path = shapely.LineString(np.vstack([points, points[-1]]))
    state, rest = reference.state(now), reference.since(now)
    with np.errstate(invalid="ignore"):  # older GEOS sets the flag at a repeated point
        gap = path.distance(shapely.Point(state[:2]))
    if not gap <= reach:
        raise PlanningError(
            f"the path passes {gap:.3g} m from the reference, too far to be certified", "too_far"
        )
    corridor = path.buffer(2 * PATH_TOLERANCE)
    if norm(rest.states[-1, :2] - points[-1]) < 1e-6 and corridor.covers(_line(rest)):
        return rest
    stop = brake_on_path(problem, reference, now)
    axes = problem.abstraction.outputs
    height = stop.states[-1, 2:axes]

    def remainder(start: Array) -> Array:
        # A path that loops is joined where it first comes near, not where it comes nearest.
        first = _first_near(path, start, reach)
        left = shapely.get_coordinates(substring(path, first, path.length))
        if norm(left[0] - start) <= PATH_TOLERANCE:
            left = left[1:]
        joined = shapely.LineString(np.vstack([start, left, points[-1]]))
        return distinct(shapely.get_coordinates(joined.simplify(PATH_TOLERANCE)))

    if stop.end_time > now and not state[axes + 2 :].any():
        speed = norm(state[axes:])
        ahead = state[:2] + state[axes : axes + 2] * speed / problem.max_input
        if speed > 0.01 and corridor.covers(shapely.LineString([state[:2], ahead])):
            route = np.vstack([state[:2], remainder(ahead)])
            if pieces := drive(
                problem, route, height, blend_limits(problem, route, _blends(route)), speed
            ):
                return assemble(problem, now, pieces, np.append(route[-1], height))
    route = remainder(stop.states[-1, :2])
    if problem.abstraction.integrator_order == 2 and len(route) > 2:
        pieces = (
            drive(problem, route, height, blend_limits(problem, route, _blends(route)), 0.0) or []
        )
    else:
        stops = np.hstack([route, np.tile(height, (len(route), 1))])
        pieces = [piece for leg in pairwise(stops) for piece in straight_pieces(problem, *leg)]
    return stop.then(assemble(problem, stop.end_time, pieces, np.append(route[-1], height)))


def nearest_on_path(trajectory: Trajectory, position: Array) -> Array:
    """Return the point of an integrator's path that is nearest to `position`."""
    times = np.linspace(trajectory.start_time, trajectory.end_time, 20_000)
    points = trajectory.outputs(times)
    return np.asarray(points[np.argmin(np.linalg.norm(points - position, axis=1))])


def _line(trajectory: Trajectory) -> shapely.LineString:
    return shapely.LineString(chords(trajectory)[0])


def _first_near(path: shapely.LineString, point: Array, reach: float) -> float:
    """Return how far along the path its first approach to `point` is closest."""
    along = np.linspace(0, path.length, min(int(path.length / PATH_TOLERANCE), 20_000) + 2)
    vertices = shapely.get_coordinates(path)
    lengths = np.append(0, np.cumsum(np.linalg.norm(np.diff(vertices, axis=0), axis=1)))
    samples = np.column_stack([np.interp(along, lengths, axis) for axis in vertices.T])
    gaps = np.linalg.norm(samples - point, axis=1)
    first = int(np.argmax(gaps <= max(reach, gaps.min())))
    return float(along[first + np.argmax(np.diff(gaps[first:], append=np.inf) > 0)])


def _blends(points: Array) -> Array:
    """A parabola of size b cuts its corner by b times the turn over 4."""
    turns = np.linalg.norm(np.diff(legs(points)[1], axis=0), axis=1)
    return np.asarray(4 * PATH_TOLERANCE / turns.clip(1e-9))
