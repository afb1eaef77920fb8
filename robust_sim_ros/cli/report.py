"""Results as JSON for programs, and as a short table for people."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

Result = dict[str, Any]

_UNITS = {
    **dict.fromkeys(["epsilon", "length", "clearance", "max_error", "min_clearance"], " m"),
    **dict.fromkeys(["terms", "witness_error"], " m"),
    **dict.fromkeys(["duration", "wall_time", "smoothing"], " s"),
    "decay_rate": " /s",
}


def as_json(result: Result) -> str:
    result = {key: None if _is_infinite(value) else value for key, value in result.items()}
    return json.dumps(result, allow_nan=False, default=lambda value: value.tolist())


def as_table(result: Result) -> str:
    """Matrices are left to the JSON."""
    rows = []
    for key, value in result.items():
        unit = _UNITS.get(key, "")
        if isinstance(value, Mapping):
            rows += [(f"  {name}", _text(part, unit)) for name, part in value.items()]
        elif value is not None and not isinstance(value, np.ndarray):
            rows.append((key, _text(value, unit)))
    width = max(len(name) for name, _ in rows)
    return "\n".join(f"{name.replace('_', ' '):{width}}  {text}" for name, text in rows)


def _is_infinite(value: Any) -> bool:
    return isinstance(value, float) and math.isinf(value)


def _text(value: Any, unit: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.4g}{unit}" if isinstance(value, float) else str(value)
