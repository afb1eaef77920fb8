"""The `robot` and `monitor` sections: how the interface talks to a robot, and guards it."""

from __future__ import annotations

from dataclasses import dataclass

from ..certificate.problem import Problem
from ..control.monitor import ACTIONS, MonitorSettings
from ..errors import InputError
from ..files.section import Section

COMMAND_TYPES = ("joint_state", "twist", "twist_stamped", "acceleration")


@dataclass(frozen=True, kw_only=True)
class RobotSettings:
    state: str = "full"
    command: str = "joint_state"

    @property
    def odometry(self) -> bool:
        return self.state != "full"


def read_robot(keys: Section) -> RobotSettings:
    keys.only("state", "command")
    return RobotSettings(
        state=keys.choice("state", ("full", "odom", "pose"), default="full"),
        command=keys.choice("command", COMMAND_TYPES, default="joint_state"),
    )


def require_command_fits(command_type: str, problem: Problem) -> None:
    inputs, outputs = problem.plant.inputs, problem.plant.outputs
    if command_type != "joint_state" and not inputs == outputs <= 3:
        raise InputError(
            f"a {command_type} command needs a plant with one input for each of up to 3 outputs, "
            f"not {inputs} and {outputs}; set robot.command to joint_state"
        )


def read_monitor(keys: Section, problem: Problem) -> MonitorSettings:
    keys.only("action", "timeout")
    timeout, latency = keys.limit("timeout", positive=True), problem.timing.max_latency
    if timeout is not None and timeout < latency:
        raise keys.error("timeout", f"would stop a healthy loop; give at least {latency:g} s")
    return MonitorSettings(action=keys.choice("action", ACTIONS, default="brake"), timeout=timeout)
