"""A scenario, and how it is loaded."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..arrays import Array, as_matrix
from ..certificate.problem import Problem
from ..control.monitor import MonitorSettings
from ..errors import InputError
from ..files.yaml_file import read_yaml
from ..kinds import kind_of
from ..motion.kinematics import Pose
from ..simulation.conditions import Conditions
from .declaration import Group, Values
from .problem_keys import DISTURBANCE, INTERFACE, LOCALISATION, SENSING, TIMING, read_problem
from .robot_keys import (
    MONITOR,
    ROBOT,
    RobotSettings,
    read_monitor,
    read_robot,
    require_command_fits,
)
from .shipped import find_scenario
from .simulation_keys import SIMULATION, read_conditions
from .system_keys import ABSTRACTION, PLANT, check_model
from .world_keys import WORLD, WorldSettings, read_world

SCENARIO = Group(
    "",
    "A whole scenario file.",
    (
        PLANT,
        ABSTRACTION,
        INTERFACE,
        DISTURBANCE,
        TIMING,
        SENSING,
        LOCALISATION,
        ROBOT,
        MONITOR,
        WORLD,
        SIMULATION,
    ),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario:
    """What a scenario file says. `problem` is the part that a certificate is about."""

    path: Path
    problem: Problem
    world: WorldSettings
    conditions: Conditions
    robot: RobotSettings
    monitor: MonitorSettings

    @property
    def start_state(self) -> Array:
        """The state at rest at the world's start, or at the origin, and at its height."""
        start = np.zeros(2) if self.world.start is None else self.world.start
        return kind_of(self.problem).rest_state(Pose(np.append(start, self.world.height or 0.0)))


def load_scenario(
    name_or_path: str | Path,
    *,
    map: str | Path | None = None,
    start: Sequence[float] | None = None,
    goal: Sequence[float] | None = None,
) -> Scenario:
    """Read a scenario file, or a shipped scenario by name. The keywords override its world."""
    root = read_yaml(find_scenario(name_or_path))
    try:
        scenario = _read_scenario(Values(SCENARIO, root))
    except InputError as error:
        if "file" in error.evidence:
            raise
        # The checks that the library shares name the key, but know of no file.
        raise InputError(
            f"{root.file}: {error}", error.code, file=str(root.file), **error.evidence
        ) from None
    world = scenario.world
    if map is not None:
        world = replace(world, map=Path(os.path.expanduser(map)).absolute(), shapes=None)
    if start is not None:
        world = replace(world, start=as_matrix("start", [start], 1, 2)[0])
    if goal is not None:
        world = replace(world, goal=as_matrix("goal", [goal], 1, 2)[0])
    return replace(scenario, world=world)


def _read_scenario(root: Values) -> Scenario:
    check_model(root)
    robot = read_robot(root.group("robot"))
    problem = read_problem(root, robot.state)
    require_command_fits(robot.command, problem)
    return Scenario(
        path=root.section.file.absolute(),
        problem=problem,
        world=read_world(root.group("world"), problem.plant.outputs),
        robot=robot,
        monitor=read_monitor(root.group("monitor"), problem, robot),
        conditions=read_conditions(root.group("simulation"), problem),
    )
