"""Where ε comes from, and how it grows with the reference's limits."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..certificate.certificate import Certificate
from ..certificate.peak.bound import peak_bound
from ..certificate.proof import epsilon_under
from ..errors import CertificationError
from .figures import ALARM, PLAN, ROBOT, TUBE, bound_text, saved_figure

_FACTORS = (0.1, 0.5, 1.0, 1.5, 2.0)
_LIMITS = {
    1: {"max_input": "speed, max_input (m/s)"},
    2: {"max_speed": "speed, max_speed (m/s)", "max_input": "acceleration, max_input (m/s²)"},
}


def save_bound(file: str | Path, certificate: Certificate, title: str) -> None:
    problem = certificate.problem
    limits = _LIMITS.get(problem.abstraction.integrator_order or 0, {"max_input": "max_input"})
    limits = {key: label for key, label in limits.items() if getattr(problem, key) is not None}
    with saved_figure(file, 4.5 + 3.5 * len(limits), 3.6, title) as figure:
        terms, *sweeps = figure.subplots(1, 1 + len(limits))
        _draw_terms(terms, certificate)
        for axes, (key, label) in zip(sweeps, limits.items(), strict=True):
            _draw_sweep(axes, certificate, key)
            axes.set(xlabel=label, ylabel="ε (m)", title="with the same gains")


def _draw_terms(axes: Axes, certificate: Certificate) -> None:
    sizes = np.array(list(certificate.terms.values()))
    terms = axes.barh(list(certificate.terms), sizes, left=sizes.cumsum() - sizes, color=TUBE)
    axes.bar_label(terms, [f"{size:.3g}" for size in sizes], padding=3)
    axes.barh("ε", certificate.epsilon, color=PLAN)
    if certificate.witness_error is not None:
        witness = axes.barh("witness", certificate.witness_error, color=ROBOT)
        axes.bar_label(witness, fmt="%.3g", padding=3)
    axes.invert_yaxis()
    kind = f"{certificate.method}, ideal" if certificate.ideal else certificate.method
    axes.set(xlabel="error (m)", xlim=(0, 1.35 * certificate.epsilon or 1.0))
    axes.set_title(f"{bound_text(certificate.epsilon)} ({kind})")


def _draw_sweep(axes: Axes, certificate: Certificate, key: str) -> None:
    problem, declared = certificate.problem, getattr(certificate.problem, key)
    points, saturating = [], []
    for factor in _FACTORS:
        change: dict[str, Any] = {key: factor * (declared or 1.0)}
        changed = replace(problem, **change)
        with suppress(CertificationError):
            points.append((change[key], epsilon_under(changed, certificate)))
            if problem.max_command and (
                peak_bound(changed, certificate).peak_input > problem.max_command
            ):
                saturating.append(points[-1])
    sound = [point for point in points if point not in saturating]
    axes.plot(*np.reshape(sound, (-1, 2)).T, ".-", color=PLAN)
    if saturating:
        axes.plot(*np.transpose(saturating), "x", color=ALARM, label="may saturate: no bound")
    axes.plot(declared, certificate.epsilon, "o", color=ROBOT, label="certified")
    axes.set_xlim(left=0)
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    axes.legend(loc="lower right", frameon=False)
