"""Problems and scenarios that several test files use."""

import os
from pathlib import Path

import numpy as np
import pytest
import yaml

from robust_sim_ros.certificate.problem import Bounded, Impulse, Problem
from robust_sim_ros.certificate.systems import integrator_chain
from robust_sim_ros.scenario.shipped import find_scenario

PAPER_K = -np.kron([[52, 52.3, 13]], np.eye(2))
WIND = Bounded(matrix=[[-0.2], [-0.2], [0], [0], [0], [0]], max=1.0)
SHOVES = Impulse(max=0.28284, dwell=2.5)


def paper(**changes):
    fields = {
        "plant": integrator_chain(3),
        "abstraction": integrator_chain(1),
        "max_input": 0.2356,
        "K": PAPER_K,
        "decay_rate": 1.1,
    }
    return Problem(**fields | changes)


def scalar(**changes):
    """dx/dt = u under K = -1, whose every bound is known in closed form."""
    one = integrator_chain(1, axes=1)
    return Problem(**{"plant": one, "abstraction": one, "max_input": 0, "K": [[-1]]} | changes)


def real_map(name):
    if not (folder := os.environ.get("NAV2_MAPS")):
        pytest.skip("NAV2_MAPS does not name a folder of Nav2's example maps")
    return Path(folder, f"{name}.yaml").resolve()


def write_scenario(folder, base="maze_bounded", **sections):
    """Write a shipped scenario with these sections replaced; None removes one."""
    document = yaml.safe_load(find_scenario(base).read_text()) | sections
    path = Path(folder) / "scenario.yaml"
    path.write_text(yaml.safe_dump({key: value for key, value in document.items() if value}))
    return path
