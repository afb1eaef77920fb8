"""The shipped robots as fixed cases: their files' figures, in models that are written out here."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from .plants import Case, Source

PRESETS = ("multirotor", "omni_base")
BUSY_PRESETS = ("holonomic", "px4_multirotor")  # for the predicting law only
_CONFIG = Path(__file__).parents[2] / "config"


def preset_case(name: str) -> Case:
    scenario = yaml.safe_load((_CONFIG / f"{name}.yaml").read_text())
    plant, interface, disturbance = (scenario[key] for key in ("plant", "interface", "disturbance"))
    axes, order = plant.get("axes", 2), {"velocity_lag": 2, "attitude_lag": 3}[plant["model"]]
    states, measured = axes * order, 2 * axes  # odometry has positions and velocities
    B = np.eye(states, axes, k=axes - states) / plant["lag"]
    A = np.eye(states, k=axes) - B @ np.eye(axes, states, k=states - axes)
    A2, B2 = np.eye(measured, k=axes), np.eye(measured, axes, k=-axes)
    timing, corrections = scenario["timing"], scenario.get("localisation", {})
    pause, offset = timing.get("pause"), disturbance.get("offset")
    return Case(
        plant=(A, B, np.eye(axes, states)),
        abstraction=(A2, B2, np.eye(axes, measured)),
        K=np.array(interface["K"], float),
        max_input=scenario["abstraction"]["max_input"],
        max_speed=scenario["abstraction"]["max_speed"],
        max_command=interface.get("max_input"),
        initial_error=interface.get("initial_error", 0.0),
        bounded=_source(disturbance.get("bounded", {}), states),
        kicks=_source(disturbance.get("impulse", {}), states),
        dwell=disturbance.get("impulse", {}).get("dwell", math.inf),
        noise=_source(scenario["sensing"], measured),
        period=1 / timing["rate"],
        latency=timing["max_latency"],
        actuator_delay=timing["actuator_delay"],
        max_lateness=timing.get("max_lateness"),
        state_period=timing.get("state_period", 0.0),
        pause=pause and (pause["max"], pause["interval"]),
        offset=offset and _source(offset, states),
        offset_rate=offset["rate"] if offset else 0.0,
        correction=corrections.get("position", 0.0),
        heading=corrections.get("heading", 0.0),
        correction_interval=corrections.get("interval", math.inf),
        hidden=states - measured,
    )


def _source(section: dict[str, Any], rows: int) -> Source:
    matrix = np.array(section.get("matrix", np.eye(rows)), float)
    return Source(matrix=matrix, limit=section.get("max", 0.0))
