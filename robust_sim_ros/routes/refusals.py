"""Why there is no route, in the same words for every planner."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_limit, as_matrix
from ..errors import PlanningError
from ..world.world import World
from .gaps import bottleneck


def clear_ends(
    world: World, margin: float, start: ArrayLike, goal: ArrayLike
) -> tuple[Array, Array]:
    """Return the start and goal (2, 2) and their clearances, or refuse the one that is blocked."""
    ends = np.vstack([as_matrix("the start", [start], 1, 2), as_matrix("the goal", [goal], 1, 2)])
    clearances = world.clearance(ends)
    for name, end, has in zip(("start", "goal"), ends, clearances.tolist(), strict=True):
        require_clear(name, end, has, margin)
    return ends, clearances


def require_clear(name: str, end: Array, has: float, margin: float) -> None:
    """Refuse the start or the goal, if the clearance that it `has` is too little."""
    # Zero also means "inside an obstacle", so it never fits, even at a margin of zero.
    if has < margin or not has:
        place = "" if has else " (it is in an obstacle, unknown space or off the map)"
        raise PlanningError(
            f"the {name} ({end[0]:g}, {end[1]:g}) has {has:.4g} m of clearance{place} "
            f"and needs {margin:.4g} m",
            f"{name}_blocked",
            clearance=has,
            needed=margin,
        )


def no_route_error(
    world: World, margin: float, start: ArrayLike, goal: ArrayLike, searcher: str = "planner"
) -> PlanningError:
    """Explain a search that failed between two ends that are not blocked.

    The evidence is the `gap` (x, y) and `width` of the widest route's bottleneck, and whether a
    route `exists` at this margin. Where the ends are walled off, `gap` is None and `width` is 0.
    Both are None where the widest route has more than `world.spare` to spare.
    """
    margin = as_limit("the margin", margin)
    ends, _ = clear_ends(world, margin, start, goal)
    found = bottleneck(world, ends, 2 * margin + world.spare)
    gap, width = (None, None) if found is None else ((found[0].real, found[0].imag), found[1])
    exists = width is None or (width > 0 and width >= 2 * margin)
    message = f"no route keeps {margin:.4g} m from every obstacle"
    if exists:
        message = (
            f"of the routes that keep {margin:.4g} m from every obstacle, "
            f"the {searcher} found none, though one exists"
        )
    if width == 0:
        gap = None
        message = "no route exists at any margin: the goal is walled off from the start"
    elif gap is not None:
        needs = "has too little to spare over" if exists else "needs"
        message += (
            f": the widest way passes a gap of {width:.4g} m at ({gap[0]:.2f}, {gap[1]:.2f}), "
            f"and {needs} {2 * margin:.4g} m"
        )
    return PlanningError(message, "no_route", gap=gap, width=width, needed=margin, exists=exists)
