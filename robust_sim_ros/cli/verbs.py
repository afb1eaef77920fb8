"""What each verb does. Each returns its result, and whether it succeeded."""

from __future__ import annotations

import time
import warnings
from argparse import Namespace
from dataclasses import replace

from .. import library
from ..arrays import Array
from ..certificate.certificate import Certificate
from ..certificate.proof import prove
from ..certificate.storage import identity, load_certificate, require_same_problem, save_certificate
from ..control.controller import Controller
from ..errors import InputError
from ..planning.planner import Plan
from ..planning.world import World
from ..scenario import Scenario, load_scenario
from ..simulation.closed_loop import run_loop
from ..simulation.outcome import SETTLING_TIME, Outcome
from ..simulation.robot import seeded_robot
from ..simulation.trace import Trace
from ..simulation.worst_case import witness_error, worst_robot
from .processes import require_ros, run_nodes
from .report import Result


def certify(arguments: Namespace) -> tuple[Result, bool]:
    problem = _scenario(arguments).problem
    certificate = library.certify(problem, method=arguments.method or "peak", ideal=arguments.ideal)
    if arguments.out:
        save_certificate(certificate, arguments.out)
    return _summary(certificate), True


def verify(arguments: Namespace) -> tuple[Result, bool]:
    certificate = load_certificate(arguments.file)
    if arguments.scenario:
        require_same_problem(certificate, load_scenario(arguments.scenario).problem)
    return {"valid": True} | _summary(certificate), True


def _summary(certificate: Certificate) -> Result:
    names = ["method", "ideal", "epsilon", "terms", "witness_error", "peak_input", "smoothing"]
    names += [*"KPQR", *(["M", "decay_rate"] if certificate.method == "lyapunov" else [])]
    result = {name: getattr(certificate, name) for name in names}
    return result | {"terms": dict(certificate.terms), "certificate": identity(certificate)}


def plan(arguments: Namespace) -> tuple[Result, bool]:
    scenario, certificate = _certified(arguments)
    world, goal = _world_and_goal(scenario)
    found = _plan(scenario, certificate, world, goal)
    if arguments.plot:
        from ..plots.maps import save_plan

        save_plan(arguments.plot, world, found, certificate.epsilon, scenario.world.robot_radius)
    names = ("points", "length", "duration", "clearance")
    return {"epsilon": certificate.epsilon} | {name: getattr(found, name) for name in names}, True


def simulate(arguments: Namespace) -> tuple[Result, bool]:
    scenario, certificate = _certified(arguments)
    if scenario.conditions.worst_case and scenario.world.goal is None:
        # With nowhere to go, the reference follows the witness too.
        return {"epsilon": certificate.epsilon, "max_error": witness_error(certificate)}, True
    world, goal = _world_and_goal(scenario)
    reference = _plan(scenario, certificate, world, goal).trajectory
    if scenario.conditions.worst_case:
        robot = worst_robot(certificate, scenario.start_state)
    else:
        robot = seeded_robot(scenario.problem, scenario.start_state, scenario.conditions)
    controller = Controller(certificate, reference, scenario.monitor)
    return _judge(arguments, scenario, certificate, world, run_loop(controller, robot))


def run(arguments: Namespace) -> tuple[Result, bool]:
    started = time.monotonic()
    require_ros()
    scenario, certificate = _certified(arguments)
    world, _ = _world_and_goal(scenario)
    result, succeeded = _judge(
        arguments, scenario, certificate, world, run_nodes(scenario, certificate)
    )
    return result | {"wall_time": time.monotonic() - started}, succeeded


def _scenario(arguments: Namespace) -> Scenario:
    scenario = load_scenario(
        arguments.scenario, map=arguments.map, start=arguments.start, goal=arguments.goal
    )
    if getattr(arguments, "planner", None):
        scenario = replace(scenario, world=replace(scenario.world, planner=arguments.planner))
    if getattr(arguments, "worst_case", False):
        return replace(scenario, conditions=replace(scenario.conditions, worst_case=True))
    return scenario


def _certified(arguments: Namespace) -> tuple[Scenario, Certificate]:
    scenario = _scenario(arguments)
    if not arguments.certificate:
        certificate = prove(scenario.problem, arguments.method or "peak", arguments.ideal)
    elif arguments.method or arguments.ideal:
        raise InputError("--certificate fixes the method; leave out --method and --ideal")
    else:
        certificate = load_certificate(arguments.certificate)
        require_same_problem(certificate, scenario.problem)
    if certificate.ideal:
        if arguments.verb == "run":
            raise InputError("the nodes need a certificate that covers timing, not an --ideal one")
        warnings.warn(
            "an ideal ε leaves out timing and sensing, so it can be exceeded", stacklevel=1
        )
    return scenario, certificate


def _world_and_goal(scenario: Scenario) -> tuple[World, Array]:
    world, settings = scenario.world.load(), scenario.world
    if world is None:
        raise InputError(f"{scenario.path}: world: give a map, or bounds and obstacles, or --map")
    if settings.start is None or settings.goal is None:
        place = "start" if settings.start is None else "goal"
        raise InputError(f"{scenario.path}: world.{place}: is missing; add it, or --{place} X Y")
    return world, settings.goal


def _plan(scenario: Scenario, certificate: Certificate, world: World, goal: Array) -> Plan:
    return scenario.world.make_planner(certificate, world).plan(scenario.start_state, goal)


def _judge(
    arguments: Namespace,
    scenario: Scenario,
    certificate: Certificate,
    world: World,
    trace: Trace,
) -> tuple[Result, bool]:
    assert scenario.world.goal is not None
    reference, times, positions, alarm = trace
    # The nodes stop at no exact time; cutting here makes every run of a scenario the same.
    within = times <= reference.end_time + SETTLING_TIME
    outcome = Outcome(
        epsilon=certificate.epsilon,
        reference=reference,
        times=times[within],
        positions=positions[within],
        world=world,
        robot_radius=scenario.world.robot_radius,
        goal=scenario.world.goal,
    )
    if arguments.plot:
        from ..plots.maps import save_run

        save_run(arguments.plot, outcome)
    names = ("reached", "collided", "left_tube", "epsilon", "max_error", "min_clearance")
    result = {name: getattr(outcome, name) for name in names}
    result |= {"duration": float(outcome.times[-1]), "alarm": alarm and alarm.code}
    if alarm:
        result["reason"] = alarm.reason
    return result, outcome.succeeded and not alarm
