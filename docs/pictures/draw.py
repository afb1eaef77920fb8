"""Draw the manual's sketches, beside this file. They explain words, and show no measurement."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from robust_sim_ros.plots.figures import INFLATION, OBSTACLE, PLAN, ROBOT, TUBE, saved_figure

HERE = Path(__file__).resolve().parent
Point = tuple[float, float]


def span(axes: Axes, start: Point, end: Point, colour: str = "black") -> None:
    style = {"arrowstyle": "<->", "color": colour, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=style)


def label(axes: Axes, text: str, point: Point, place: Point, colour: str = "black") -> None:
    line = {"arrowstyle": "-", "color": colour, "linewidth": 0.8}
    axes.annotate(text, point, place, color=colour, ha="center", arrowprops=line)


def draw_tube(axes: Axes) -> None:
    epsilon, radius = 0.45, 0.35
    obstacle = shapely.box(3.2, -1, 5.8, 1)
    margin = obstacle.buffer(epsilon + radius, 64)
    ends = shapely.MultiPoint([(0.3, 0.1), (8.7, 0.1)])
    hull = shapely.get_coordinates((margin | ends).convex_hull)
    above = np.unique(hull[hull[:, 1] >= 0.1], axis=0)
    x = np.linspace(0.3, 8.7, 400)
    y = np.interp(x, *above.T)
    tube = shapely.LineString(above).buffer(epsilon)
    for shape, colour, alpha in (
        (margin, INFLATION, 1),
        (obstacle, OBSTACLE, 1),
        (tube, TUBE, 0.7),
    ):
        axes.fill(*shape.exterior.xy, color=colour, alpha=alpha, linewidth=0)
    wander = y - 0.85 * epsilon * np.sin(2.53 * (x - 0.3)) * np.sin((x - 0.3) / 2.7)
    axes.plot(x, y, "--", color=PLAN)
    axes.plot(x, wander, color=ROBOT)
    robot = x[148], wander[148]
    axes.add_patch(Circle(robot, radius, color=ROBOT, alpha=0.35))
    axes.plot(*robot, "o", color=ROBOT)
    axes.plot(x[148], y[148], "o", color=PLAN)
    span(axes, (5.1, 1 + radius), (5.1, 1 + radius + epsilon))
    span(axes, (5.1, 1), (5.1, 1 + radius))
    axes.text(5.2, 1.5, "ε")
    axes.text(5.2, 1.1, "radius")
    axes.text(4.5, 0.3, "obstacle", color="white", ha="center")
    label(axes, "the reference", (x[148], y[148]), (3.2, 2.55), PLAN)
    label(axes, "the robot", robot, (1.3, 2.1), ROBOT)
    label(axes, "the tube", (6.8, 1.8), (7.6, 2.3), "darkgreen")
    label(axes, "the reference\nstays out of here", (6.2, 0), (7.35, -0.75), OBSTACLE)
    axes.set(xlim=(-0.3, 9.3), ylim=(-0.9, 2.8), aspect="equal")


def draw_tick(axes: Axes) -> None:
    stamp, arrival, tick, sent, in_force, period = 1.0, 2.4, 4.0, 5.3, 7.0, 4.0
    axes.annotate("", (11.6, 0), (0, 0), arrowprops={"arrowstyle": "->"})
    axes.text(11.6, -0.3, "time", ha="right")
    for time, name, colour in (
        (stamp, "stamp:\nthe state is\nmeasured", ROBOT),
        (arrival, "the state\narrives", OBSTACLE),
        (tick, "tick:\nthe command\nis computed", PLAN),
        (sent, "it is\nsent", OBSTACLE),
        (in_force, "command:\nit takes\neffect", ROBOT),
        (tick + period, "next\ntick", PLAN),
    ):
        axes.plot([time, time], [0, 1.9], ":", color=colour, linewidth=0.7)
        axes.plot(time, 0, "o", color=colour)
        axes.text(time, -0.2, name, color=colour, ha="center", va="top")
    for start, end, height, name, colour in (
        (stamp, in_force, 1.9, "latency: at most timing.max_latency", ROBOT),
        (tick, tick + period, 1.2, "period: 1 / timing.rate", PLAN),
        (stamp, tick, 0.5, "state_age", OBSTACLE),
        (tick, sent, 0.5, "lateness", OBSTACLE),
        (sent, in_force, 0.5, "actuator_delay", OBSTACLE),
        (in_force, in_force + period, 0.5, "held until the next takes effect", OBSTACLE),
    ):
        span(axes, (start, height), (end, height), colour)
        paper = {"color": "white", "pad": 0}
        axes.text((start + end) / 2, height + 0.15, name, color=colour, ha="center", bbox=paper)
    axes.set(xlim=(0, 11.7), ylim=(-1.1, 2.4))


def main() -> None:
    for name, draw, size in (("tube", draw_tube, (7, 2.8)), ("tick", draw_tick, (8.4, 2.5))):
        with saved_figure(HERE / f"{name}.png", *size) as figure:
            axes = figure.subplots()
            draw(axes)
            axes.set_axis_off()


if __name__ == "__main__":
    main()
