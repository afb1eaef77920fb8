"""The closed loop without ROS: the nodes' controller and plant, in lockstep."""

from __future__ import annotations

from ..control.controller import Controller
from .robot import SimulatedRobot


def run_loop(controller: Controller, robot: SimulatedRobot, until: float) -> None:
    """Tick until the time `until` has passed."""
    while True:
        now = robot.tick_time
        controller.observe(*robot.sense())
        robot.actuate(controller.tick(now))
        if now >= until:
            return
