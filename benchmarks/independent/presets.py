"""The shipped robots as fixed cases: their files' figures, in models that are written out here."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from .plants import Case, Source

PRESETS = ("multirotor", "omni_base")
_CONFIG = Path(__file__).parents[2] / "config"


def preset_case(name: str) -> Case:
    scenario = yaml.safe_load((_CONFIG / f"{name}.yaml").read_text())
    plant, interface, disturbance = (scenario[key] for key in ("plant", "interface", "disturbance"))
    axes, order = plant.get("axes", 2), {"velocity_lag": 2, "attitude_lag": 3}[plant["model"]]
    states, measured = axes * order, 2 * axes  # odometry has positions and velocities
    B = np.eye(states, axes, k=axes - states) / plant["lag"]
    A = np.eye(states, k=axes) - B @ np.eye(axes, states, k=states - axes)
    A2, B2 = np.eye(measured, k=axes), np.eye(measured, axes, k=-axes)
    return Case(
        plant=(A, B, np.eye(axes, states)),
        abstraction=(A2, B2, np.eye(axes, measured)),
        K=np.array(interface["K"], float),
        max_input=scenario["abstraction"]["max_input"],
        max_speed=scenario["abstraction"]["max_speed"],
        max_command=interface["max_input"],
        initial_error=interface.get("initial_error", 0.0),
        bounded=_source(disturbance.get("bounded", {}), states),
        kicks=_source(disturbance.get("impulse", {}), states),
        dwell=disturbance.get("impulse", {}).get("dwell", math.inf),
        noise=_source(scenario["sensing"], measured),
        period=1 / scenario["timing"]["rate"],
        latency=scenario["timing"]["max_latency"],
        hidden=states - measured,
    )


def _source(section: dict[str, Any], rows: int) -> Source:
    matrix = np.array(section.get("matrix", np.eye(rows)), float)
    return Source(matrix=matrix, limit=section.get("max", 0.0))
