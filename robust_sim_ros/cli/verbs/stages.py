"""The stages that verbs share: from arguments to a scenario, a certificate and a plan."""

from __future__ import annotations

import warnings
from argparse import Namespace
from dataclasses import replace

from ...arrays import Array
from ...certificate.certificate import Certificate
from ...certificate.storage import require_same_problem
from ...errors import InputError
from ...kinds import kind_of, read_certificate
from ...mission.protocols import Plan
from ...motion.kinematics import Pose
from ...scenario import Scenario, load_scenario
from ...world.world import World
from ..progress import progress


def chosen_scenario(arguments: Namespace) -> Scenario:
    scenario = load_scenario(
        arguments.scenario, map=arguments.map, start=arguments.start, goal=arguments.goal
    )
    if getattr(arguments, "planner", None):
        scenario = replace(scenario, world=replace(scenario.world, planner=arguments.planner))
    if getattr(arguments, "seed", None) is not None:
        scenario = replace(scenario, conditions=replace(scenario.conditions, seed=arguments.seed))
    if getattr(arguments, "worst_case", False):
        return replace(scenario, conditions=replace(scenario.conditions, worst_case=True))
    return scenario


def certified(arguments: Namespace, scenario: Scenario) -> Certificate:
    if not arguments.certificate:
        with progress("certifying"):
            bound = kind_of(scenario.problem).bound
            certificate = bound.prove(scenario.problem, arguments.method or "peak", arguments.ideal)
    elif arguments.method or arguments.ideal:
        raise InputError("--certificate fixes the method; leave out --method and --ideal")
    else:
        certificate = read_certificate(arguments.certificate)
        require_same_problem(certificate, scenario.problem)
    if certificate.ideal:
        if arguments.verb == "run":
            raise InputError("the nodes need a certificate that covers timing, not an --ideal one")
        warnings.warn(
            "an ideal ε leaves out timing and sensing, so it can be exceeded", stacklevel=1
        )
    return certificate


def world_and_goal(scenario: Scenario) -> tuple[World, Array]:
    world, settings = scenario.world.load(), scenario.world
    if world is None:
        raise InputError(f"{scenario.path}: world: give a map, or bounds and obstacles, or --map")
    if settings.start is None or settings.goal is None:
        place = "start" if settings.start is None else "goal"
        raise InputError(f"{scenario.path}: world.{place}: is missing; add it, or --{place} X Y")
    return world, settings.goal


def planned(scenario: Scenario, certificate: Certificate, world: World, goal: Array) -> Plan:
    with progress("planning"):
        planner = scenario.world.make_planner(certificate, world)
        return planner.plan(scenario.start_state, Pose(goal))
