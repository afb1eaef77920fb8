"""The clearance of a trajectory: of its curve, and not only of its knots."""

from __future__ import annotations

from ..world.world import World
from .trajectory import Trajectory, chords


def curve_clearance(trajectory: Trajectory, world: World) -> float:
    """Return a lower bound on the clearance, exact on straight parts and within 2 SAG elsewhere."""
    points, sags = chords(trajectory)
    if not sags.any():
        return world.path_clearance(points)
    return max(float((world.segment_clearance(points[:-1], points[1:]) - sags).min()), 0.0)
