"""A recording's residual, as disturbance and noise, against the limits calibrated from it."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..calibration.limits import Observed
from ..certificate.problem import Problem
from .figures import PLAN, ROBOT, saved_figure


def save_residuals(file: str | Path, seen: Observed, calibrated: Problem, title: str) -> None:
    bounded, sensing = calibrated.bounded, calibrated.sensing
    assert bounded is not None and sensing is not None
    noise_sizes = np.linalg.norm(seen.noise_samples / np.diag(sensing.matrix), axis=1)
    panels = (
        ("disturbance ‖d‖", seen.push_sizes, bounded.max),
        ("noise ‖n‖", noise_sizes, sensing.max),
    )
    with saved_figure(file, 8, 5, title) as figure:
        for axes, (name, sizes, limit) in zip(figure.subplots(2, sharex=True), panels, strict=True):
            axes.plot(sizes, color=ROBOT, linewidth=0.8, label="observed")
            axes.axhline(limit, color=PLAN, linestyle="--", label=f"new limit, {limit:g}")
            axes.set(ylabel=name, ylim=(0, 1.3 * limit or 1.0))
            axes.legend(loc="upper right", ncols=2, frameon=False)
        axes.set_xlabel("step of the recording")
