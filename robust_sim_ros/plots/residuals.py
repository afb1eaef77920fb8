"""A recording's residual, as disturbance and noise, against the limits calibrated from it."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..arrays import Array
from ..certificate.problem import Problem
from .figures import PLAN, ROBOT, saved_figure


def save_residuals(
    file: str | Path, pushes: Array, noise: Array, calibrated: Problem, title: str
) -> None:
    """`pushes` and `noise` have a row for each step."""
    bounded, sensing = calibrated.bounded, calibrated.sensing
    assert bounded is not None and sensing is not None
    panels = (
        ("disturbance ‖d‖", pushes, bounded.max),
        ("noise ‖n‖", noise / np.diag(sensing.matrix), sensing.max),
    )
    with saved_figure(file, 8, 5, title) as figure:
        for axes, (name, rows, limit) in zip(figure.subplots(2, sharex=True), panels, strict=True):
            axes.plot(np.linalg.norm(rows, axis=1), color=ROBOT, linewidth=0.8, label="observed")
            axes.axhline(limit, color=PLAN, linestyle="--", label=f"new limit, {limit:g}")
            axes.set(ylabel=name, ylim=(0, 1.3 * limit or 1.0))
            axes.legend(loc="upper right", ncols=2, frameon=False)
        axes.set_xlabel("step of the recording")
