"""The closed loop without ROS: the nodes' controller and plant, in lockstep."""

from __future__ import annotations

from ..control.controller import Controller
from .outcome import SETTLING_TIME
from .robot import SimulatedRobot
from .trace import Trace


def run_loop(controller: Controller, robot: SimulatedRobot) -> Trace:
    """Tick until the controller's reference has ended, or braked, and the plant has settled."""
    followed = current = controller.reference
    assert followed is not None
    alarm = None
    robot.record()
    while robot.plant.time < followed.end_time + SETTLING_TIME:
        now = robot.tick_time
        controller.observe(*robot.sense())
        robot.actuate(controller.tick(now))
        controller.review(now)
        alarm = alarm or controller.monitor.alarm
        if controller.reference and controller.reference is not current:
            current = controller.reference
            followed = followed.then(current)
    return Trace(followed, *robot.path(), alarm)
