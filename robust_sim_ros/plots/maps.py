"""The map with its inflation, the tube, the plan and the real path."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from matplotlib.transforms import Affine2D

from ..arrays import Array
from ..planning.planner import Plan
from ..planning.world import World
from ..simulation.outcome import Outcome
from .figures import saved_figure

_OBSTACLE, _INFLATION, _TUBE, _PLAN, _ROBOT = "#37474f", "#dde3e6", "#8fd19e", "#1565c0", "#d32f2f"


def draw_plan(axes: Axes, world: World, points: Array, epsilon: float, radius: float) -> None:
    for margin, colour, label in (
        (epsilon + radius, _INFLATION, "inflation"),
        (0.0, _OBSTACLE, "obstacles"),
    ):
        grid = world.inflated(margin)
        rows, columns = grid.blocked.shape
        x, y, yaw = grid.origin
        axes.imshow(
            grid.blocked,
            cmap=ListedColormap(["#ffffff00", colour]),
            vmin=0,
            vmax=1,
            origin="lower",
            extent=(0, columns * grid.resolution, 0, rows * grid.resolution),
            transform=Affine2D().rotate(yaw).translate(x, y) + axes.transData,
        )
        axes.fill([], [], color=colour, label=label)
    tube = shapely.LineString(np.vstack([points, points[-1]])).buffer(max(epsilon, 1e-9))
    rings = [Outline(shapely.get_coordinates(ring)) for ring in shapely.get_rings(tube)]
    outline = Outline.make_compound_path(*rings)
    axes.add_patch(PathPatch(outline, color=_TUBE, alpha=0.7, linewidth=0, label="tube"))
    axes.plot(*points.T, "--", color=_PLAN, linewidth=1.2, label="plan")
    axes.plot(*points[0], "o", color=_PLAN)
    axes.plot(*points[-1], "*", color="#f9a825", markersize=14, markeredgecolor=_OBSTACLE)
    xmin, ymin, xmax, ymax = world.bounds
    axes.set(xlim=(xmin, xmax), ylim=(ymin, ymax), xlabel="x (m)", ylabel="y (m)", aspect="equal")


def draw_run(axes: Axes, outcome: Outcome) -> None:
    points = outcome.reference.outputs(outcome.times)[:, :2]
    points = shapely.get_coordinates(shapely.LineString(points).simplify(1e-4))
    draw_plan(axes, outcome.world, points, outcome.epsilon, outcome.robot_radius)
    axes.plot(*outcome.positions[:, :2].T, color=_ROBOT, linewidth=1.2, label="real path")
    verdict = "collided" if outcome.collided else "reached" if outcome.reached else "not reached"
    axes.set_title(f"{verdict}: worst error {outcome.max_error:.3f} m, ε = {outcome.epsilon:.3f} m")


def save_plan(file: str | Path, world: World, plan: Plan, epsilon: float, radius: float) -> None:
    with saved_figure(file, 8, 6) as figure:
        axes = figure.subplots()
        draw_plan(axes, world, plan.points, epsilon, radius)
        axes.set_title(f"{plan.length:.2f} m in {plan.duration:.1f} s, ε = {epsilon:.3f} m")
        figure.legend(loc="outside lower center", ncols=5, frameon=False)


def save_run(file: str | Path, outcome: Outcome) -> None:
    with saved_figure(file, 8, 6) as figure:
        draw_run(figure.subplots(), outcome)
        figure.legend(loc="outside lower center", ncols=5, frameon=False)
