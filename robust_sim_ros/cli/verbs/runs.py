"""The verbs that run the closed loop. Each returns its result, and whether it succeeded."""

from __future__ import annotations

import time
from argparse import Namespace

import numpy as np

from ...arrays import norm
from ...certificate.certificate import Certificate
from ...errors import InputError
from ...kinds import kind_of, make_controller
from ...motion.protocols import Reference
from ...scenario import Scenario, load_scenario
from ...scenario.shipped import config_folder
from ...simulation.closed_loop import run_loop
from ...simulation.length import MAX_RUNS, require_short
from ...simulation.outcome import SETTLING_TIME, Outcome
from ...simulation.trace import Trace
from ...world.world import World
from ..processes import require_ros, run_nodes
from ..progress import progress
from ..report import Result
from .stages import certified, chosen_scenario, planned, world_and_goal

_EXPERIMENTS = ("maze", "maze_bounded_naive", "maze_bounded", "maze_impulse_naive", "maze_impulse")


def simulate(arguments: Namespace) -> tuple[Result, bool]:
    scenario = chosen_scenario(arguments)
    if arguments.runs is not None:
        return _batch(arguments, scenario)
    outputs = arguments.plot or arguments.animate or arguments.record
    if scenario.conditions.worst_case and scenario.world.goal is None and not outputs:
        # With nowhere to go, the reference follows the witness too.
        require_short(scenario.problem, scenario.conditions, 0.0)
        certificate = certified(arguments, scenario)
        reached = kind_of(certificate).bound.witness_error(certificate)
        return {"epsilon": certificate.epsilon, "max_error": reached}, True
    certificate, world, reference = _prepared(arguments, scenario)
    trace = _offline(scenario, certificate, reference)
    return _judge(arguments, scenario, _outcome(scenario, certificate, world, trace), trace)


def run(arguments: Namespace) -> tuple[Result, bool]:
    started = time.monotonic()
    require_ros()
    scenario = chosen_scenario(arguments)
    certificate, world, _ = _prepared(arguments, scenario)
    with progress("running the nodes") as show:
        trace = run_nodes(scenario, certificate, show)
    outcome = _outcome(scenario, certificate, world, trace)
    result, succeeded = _judge(arguments, scenario, outcome, trace)
    return result | {"wall_time": time.monotonic() - started}, succeeded


def figure(arguments: Namespace) -> tuple[Result, bool]:
    from ...plots.maps import save_runs, verdict

    outcomes, result = {}, {}
    for name in _EXPERIMENTS:
        scenario = load_scenario(config_folder() / f"{name}.yaml")
        certificate, world, reference = _prepared(arguments, scenario)
        trace = _offline(scenario, certificate, reference)
        outcomes[name] = outcome = _outcome(scenario, certificate, world, trace)
        keys = ("collided", "epsilon", "max_error")
        result[name] = {key: getattr(outcome, key) for key in keys}
    with progress("drawing"):
        save_runs(arguments.plot, outcomes)
    if arguments.json:
        return result, True
    return {name: verdict(outcome) for name, outcome in outcomes.items()}, True


def _batch(arguments: Namespace, scenario: Scenario) -> tuple[Result, bool]:
    runs, conditions = arguments.runs, scenario.conditions
    if not 1 <= runs <= MAX_RUNS:
        raise InputError(f"--runs must be from 1 to {MAX_RUNS:,}")
    if conditions.worst_case or arguments.animate or arguments.record:
        raise InputError("the worst case, --animate and --record are of one run; leave out --runs")
    certificate, world, reference = _prepared(arguments, scenario, runs)
    kind, radius = kind_of(certificate), scenario.world.robot_radius
    with progress(f"simulating {runs:,} runs") as show:
        batch = kind.batch(certificate, reference, conditions, world, radius, runs, show)
    if arguments.plot:
        from ...plots.errors import save_batch

        save_batch(arguments.plot, batch, scenario.path.stem)
    result = {
        "runs": runs,
        "seed": conditions.seed,
        "epsilon": certificate.epsilon,
        "max_error": float(batch.max_errors.max()),
        "exceedances": batch.exceedances,
        "collided": int(batch.collided.sum()),
    }
    return result, not (batch.exceedances or batch.collided.any())


def _prepared(
    arguments: Namespace, scenario: Scenario, runs: int = 1
) -> tuple[Certificate, World, Reference]:
    problem, (world, goal) = scenario.problem, world_and_goal(scenario)
    # A goal outside the world is for the planner to refuse.
    ends = np.clip([scenario.world.start, goal], world.bounds[:2], world.bounds[2:])
    shortest = kind_of(problem).least_duration(norm(ends[1] - ends[0]))
    require_short(problem, scenario.conditions, shortest, runs)
    certificate = certified(arguments, scenario)
    reference = planned(scenario, certificate, world, goal).trajectory
    require_short(problem, scenario.conditions, reference.end_time, runs)
    return certificate, world, reference


def _offline(scenario: Scenario, certificate: Certificate, reference: Reference) -> Trace:
    kind = kind_of(certificate)
    if scenario.conditions.worst_case:
        robot = kind.worst_robot(certificate, scenario.start_state)
    else:
        robot = kind.robot(scenario.start_state, scenario.conditions)
    with progress("simulating") as show, np.errstate(over="ignore", invalid="ignore"):
        return run_loop(make_controller(certificate, reference, scenario.monitor), robot, show)


def _outcome(scenario: Scenario, certificate: Certificate, world: World, trace: Trace) -> Outcome:
    assert scenario.world.goal is not None
    # The nodes stop at no exact time; cutting here makes every run of a scenario the same.
    within = trace.times <= trace.reference.end_time + SETTLING_TIME
    return Outcome(
        epsilon=certificate.epsilon,
        reference=trace.reference,
        times=trace.times[within],
        positions=trace.positions[within],
        world=world,
        robot_radius=scenario.world.robot_radius,
        goal=scenario.world.goal,
        alarm=(trace.alarm_time, trace.alarm.code) if trace.alarm else None,
    )


def _judge(
    arguments: Namespace, scenario: Scenario, outcome: Outcome, trace: Trace
) -> tuple[Result, bool]:
    with progress("saving"):
        if arguments.record:
            from .recording import save_recording

            save_recording(arguments.record, scenario, trace)
        if arguments.plot:
            from ...plots.maps import save_run

            save_run(arguments.plot, outcome, scenario.path.stem)
        if getattr(arguments, "animate", None):
            from ...plots.animation import save_animation

            save_animation(arguments.animate, outcome)
    names = ("reached", "collided", "left_tube", "epsilon", "max_error", "min_clearance")
    result, alarm = {name: getattr(outcome, name) for name in names}, trace.alarm
    result |= {"duration": float(outcome.times[-1]), "alarm": alarm and alarm.code}
    if alarm:
        result["reason"] = alarm.reason
    return result, outcome.succeeded and not alarm
