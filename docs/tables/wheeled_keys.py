"""The keys of a wheeled base's scenario, with one table for each section."""

import runpy
from pathlib import Path

from robust_sim_ros.scenario.wheeled_keys import WHEELED_SECTIONS


def render() -> str:
    section = runpy.run_path(str(Path(__file__).with_name("scenario_keys.py")))["section"]
    return "\n\n".join(map(section, WHEELED_SECTIONS))
