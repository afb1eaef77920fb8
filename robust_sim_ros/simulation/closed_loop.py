"""The closed loop without ROS: the nodes' controller and plant, in lockstep."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

from ..control.controller import Controller
from ..errors import PlanningError
from ..mission.protocols import Planner
from ..motion.kinematics import Pose
from ..motion.protocols import Reference
from .outcome import SETTLING_TIME
from .protocols import Robot
from .trace import Trace

# A plan waits for at most this long (s) for the state to be certified.
_PATIENCE = 120.0
Onward = Callable[[Reference, float], Reference | None]


def towards(planner: Planner[Any], goal: Pose) -> Onward:
    """Plan each leg as the planner node would, for a robot that goes to its goal in legs."""

    def onward(reference: Reference, now: float) -> Reference | None:
        if reference.moves or planner.leads_to(reference, goal) or planner.ends_at(reference, goal):
            return None
        try:
            return planner.replan(reference, now, goal).trajectory
        except PlanningError as error:
            warnings.warn(f"the robot stopped on its way: {error}", stacklevel=1)
            return None

    return onward


def run_loop(
    controller: Controller,
    robot: Robot,
    progress: Callable[[float], None] = lambda _: None,
    plan: Reference | None = None,
    onward: Onward | None = None,
) -> Trace:
    """Tick until the controller's reference has ended, or braked, and the plant has settled.

    A `plan` is begun as soon as the reference may move. `onward` gives the next leg, whenever the
    reference has been placed afresh with no fault.
    """
    followed = current = controller.reference
    assert followed is not None
    alarm, alarm_time = None, 0.0
    robot.record()
    end = _PATIENCE if plan else followed.end_time + SETTLING_TIME
    while robot.time < end and not robot.ran_away:
        now, sent = robot.tick_time, robot.sent_time
        controller.observe(*robot.sense())
        robot.actuate(controller.tick(now))
        controller.review(sent)
        if plan and controller.may_move:
            controller.follow(plan.shifted(now - plan.start_time))
            plan = None
        progress(now / end)
        if controller.reference and controller.reference is not current:
            current = controller.reference
            followed = followed.then(current)
            unbraked = alarm is None or not controller.monitor.brakes
            if onward and unbraked and controller.may_move and (leg := onward(current, now)):
                controller.follow(leg)
                end = leg.end_time + SETTLING_TIME
        if alarm is None:
            alarm, alarm_time = controller.monitor.alarm, now
            if alarm or not plan:
                plan, end = None, max(followed.end_time, now if alarm else 0.0) + SETTLING_TIME
    return Trace(followed, *robot.path(), alarm, alarm_time, robot.log())
