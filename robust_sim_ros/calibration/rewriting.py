"""A scenario's text with the observed limits in it, and all else as its author wrote it."""

from __future__ import annotations

import io
import json
import os
import re
from decimal import ROUND_CEILING, Context
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files.yaml_file import read_text
from ..scenario import Scenario
from .limits import Observed

_HEADER = """\
# Calibrated from {duration:.1f} s of {bag}, with a margin of {margin:g}.
# disturbance.bounded, sensing and timing are observed, not proven: ε holds only while the robot
# stays within them. Stronger wind, a new payload or faster motion needs a new recording.
"""
_OLD_HEADER = re.compile(r"\A# Calibrated from .*\n# disturbance\.bounded, .*\n# stays within .*\n")


def _up(value: float) -> float:
    """Round up to three figures, ignoring round-off."""
    return float(Context(prec=3, rounding=ROUND_CEILING).create_decimal(f"{value:.6g}"))


def rewritten(scenario: Scenario, seen: Observed, margin: float, bag: Path, out: Path) -> str:
    """Return the text for a file at `out`."""
    from ruamel.yaml import YAML, YAMLError

    yaml = YAML()
    yaml.preserve_quotes, yaml.width = True, 4096
    yaml.indent(mapping=2, sequence=4, offset=2)
    try:
        root = yaml.load(_OLD_HEADER.sub("", read_text(scenario.path).replace("\r\n", "\n")))
    except (YAMLError, ValueError) as error:
        raise InputError(f"{scenario.path}: cannot be rewritten: {error}") from None

    def section(parent: Any, key: str) -> Any:
        """A copy, so that an alias of the section keeps its values."""
        parent[key] = parent[key].copy() if parent.get(key) else yaml.map()
        parent[key].yaml_set_anchor(None)
        return parent[key]

    def set_matrix(keys: Any, rows: Any) -> None:
        keys.fa.set_block_style()
        keys["matrix"] = [yaml.load(json.dumps([value or 0 for value in row])) for row in rows]

    bounded, declared = section(section(root, "disturbance"), "bounded"), scenario.problem.bounded
    if declared is None or not np.array_equal(declared.matrix, seen.pushes):
        set_matrix(bounded, seen.pushes.astype(int).tolist())
    bounded["max"] = _up(margin * seen.disturbance)
    sensing = section(root, "sensing")
    set_matrix(sensing, np.diag([_up(size) for size in seen.noise]).tolist())
    sensing["max"] = margin
    timing = section(root, "timing")
    timing["max_latency"] = _up(margin * seen.latency)
    timing["actuator_delay"] = _up(margin * round(seen.actuator_delay, 4))

    if scenario.world.map and not os.path.isabs(os.path.expanduser(str(root["world"]["map"]))):
        target = scenario.world.map.parent.resolve() / scenario.world.map.name
        root["world"]["map"] = os.path.relpath(target, out.absolute().parent.resolve())
    text = io.StringIO()
    yaml.dump(root, text)
    # Quoted, so that no file name can end the comment.
    name = json.dumps(bag.absolute().name)
    return _HEADER.format(duration=seen.duration, bag=name, margin=margin) + text.getvalue()
