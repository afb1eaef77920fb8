"""What each verb does. Each returns its result, and whether it succeeded."""

from __future__ import annotations

import time
from argparse import Namespace

from ..arrays import Array
from ..certificate.certificate import Certificate
from ..certificate.certify import certify as prove
from ..control.controller import Controller
from ..errors import InputError
from ..planning.planner import Plan, Planner
from ..planning.trajectory import Trajectory
from ..planning.world import World
from ..scenario import Scenario, load_scenario
from ..simulation.closed_loop import run_loop
from ..simulation.outcome import SETTLING_TIME, Outcome
from ..simulation.robot import SimulatedRobot
from .processes import require_ros, run_nodes
from .report import Result


def certify(arguments: Namespace) -> tuple[Result, bool]:
    _, certificate = _certified(arguments)
    names = ("method", "epsilon", "terms", "decay_rate", "K", "P", "Q", "R", "M")
    return {name: getattr(certificate, name) for name in names}, True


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
    world, goal = _world_and_goal(scenario)
    reference = _plan(scenario, certificate, world, goal).trajectory
    robot = SimulatedRobot(
        scenario.problem, certificate.P @ reference.states[0], scenario.conditions
    )
    robot.record()
    run_loop(Controller(certificate, reference), robot, reference.end_time + SETTLING_TIME)
    return _judge(arguments, scenario, certificate, world, reference, *robot.path())


def run(arguments: Namespace) -> tuple[Result, bool]:
    started = time.monotonic()
    require_ros()
    scenario, certificate = _certified(arguments)
    world, _ = _world_and_goal(scenario)
    result, succeeded = _judge(arguments, scenario, certificate, world, *run_nodes(scenario))
    return result | {"wall_time": time.monotonic() - started}, succeeded


def _certified(arguments: Namespace) -> tuple[Scenario, Certificate]:
    scenario = load_scenario(
        arguments.scenario, map=arguments.map, start=arguments.start, goal=arguments.goal
    )
    return scenario, prove(scenario.problem)


def _world_and_goal(scenario: Scenario) -> tuple[World, Array]:
    world, settings = scenario.world.load(), scenario.world
    if world is None:
        raise InputError(f"{scenario.path}: world: give a map, or bounds and obstacles, or --map")
    if settings.start is None or settings.goal is None:
        place = "start" if settings.start is None else "goal"
        raise InputError(f"{scenario.path}: world.{place}: is missing; add it, or --{place} X Y")
    return world, settings.goal


def _plan(scenario: Scenario, certificate: Certificate, world: World, goal: Array) -> Plan:
    planner = Planner(certificate, world, scenario.world.robot_radius, scenario.world.seed)
    return planner.plan(scenario.start_state, goal)


def _judge(
    arguments: Namespace,
    scenario: Scenario,
    certificate: Certificate,
    world: World,
    reference: Trajectory,
    times: Array,
    positions: Array,
) -> tuple[Result, bool]:
    assert scenario.world.goal is not None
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
    return result | {"duration": float(outcome.times[-1])}, outcome.succeeded
