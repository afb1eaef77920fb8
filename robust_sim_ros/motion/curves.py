"""The clearance of a trajectory: of its curve, and not only of its knots."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..world.world import World

if TYPE_CHECKING:
    from .trajectory import Trajectory

# The most that a curve strays from the chords that stand for it (m).
SAG = 1e-4


def chords(trajectory: Trajectory) -> tuple[Array, Array]:
    """Return a polyline in the plane, and how far the curve can stray from each of its segments."""
    durations = np.diff(trajectory.times)
    if trajectory.system.integrator_order == 1 or not len(durations):
        points = trajectory.states[:, :2]
        points = points if len(durations) else points[[0, 0]]
        return points, np.zeros(len(points) - 1)
    axes = trajectory.system.outputs
    velocity, push = trajectory.states[:-1, axes : axes + 2], trajectory.inputs[:-1, :2]
    turning = np.abs(cross(velocity, push)) * durations
    speeds = np.linalg.norm(velocity, axis=1) * np.linalg.norm(
        velocity + push * durations[:, None], axis=1
    )
    onward = (velocity * (velocity + push * durations[:, None])).sum(axis=1)
    straight = (turning <= 1e-12 * (1 + speeds)) & (onward >= -1e-12)
    # A parabola strays from its chord by at most ‖u2‖ t² / 8.
    sags = np.where(straight, 0.0, np.linalg.norm(push, axis=1) * durations**2 / 8)
    counts = np.maximum(np.ceil(np.sqrt(sags / SAG)), 1).astype(int)
    piece = np.repeat(np.arange(len(counts)), counts)
    within = np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece]
    elapsed = (within * (durations / counts)[piece])[:, None]
    points = trajectory.states[piece, :2] + elapsed * (velocity[piece] + elapsed * push[piece] / 2)
    return np.vstack([points, trajectory.states[-1, :2]]), (sags / counts**2)[piece]


def curve_clearance(trajectory: Trajectory, world: World) -> float:
    """Return a lower bound on the clearance, exact on straight parts and within 2 SAG elsewhere."""
    points, sags = chords(trajectory)
    if not sags.any():
        return world.path_clearance(points)
    return max(float((world.segment_clearance(points[:-1], points[1:]) - sags).min()), 0.0)


def cross(first: Array, second: Array) -> Array:
    return np.asarray(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])
