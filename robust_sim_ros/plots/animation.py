"""A run as a small GIF."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ..files.atomic import write_atomically
from ..simulation.outcome import Outcome
from .figures import PLAN, ROBOT, bound_text
from .maps import draw_plan, followed_points, true_path

_FRAMES, _FRAME_MILLISECONDS = 60, 80


def save_animation(file: str | Path, outcome: Outcome) -> None:
    figure = Figure(figsize=(5.6, 4.2), dpi=80, layout="constrained")
    canvas, axes = FigureCanvasAgg(figure), figure.subplots()
    draw_plan(axes, outcome.world, followed_points(outcome), outcome.epsilon, outcome.robot_radius)
    clock = axes.set_title("0 s", loc="left", animated=True)
    axes.set_title(bound_text(outcome.epsilon), loc="right")
    (trail,) = axes.plot([], [], "-o", color=ROBOT, markevery=[-1], markersize=5, animated=True)
    (target,) = axes.plot([], [], "+", color=PLAN, markersize=9, animated=True)
    # The map is drawn once, and only what moves is drawn on each frame.
    canvas.draw()
    background, path, frames = canvas.copy_from_bbox(figure.bbox), true_path(outcome), []
    for time in np.linspace(outcome.times[0], outcome.times[-1], _FRAMES):
        canvas.restore_region(background)
        trail.set_data(*path[outcome.times <= time].T)
        target.set_data(*outcome.reference.outputs(np.array([time]))[:, :2].T)
        clock.set_text(f"{time:.1f} s")
        for artist in (trail, target, clock):
            axes.draw_artist(artist)
        frames.append(Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB"))
    palette = frames[-1].quantize(64, Image.Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    with write_atomically(file) as draft:
        first.save(
            draft, "GIF", save_all=True, append_images=rest, duration=_FRAME_MILLISECONDS, loop=0
        )
