"""The controller and its monitor on seeded random plants, half of them with estimated states."""

from functools import cache
from itertools import islice

import numpy as np
import pytest

from benchmarks.independent.plants import ESTIMATED
from benchmarks.independent.trials import certified_loop
from robust_sim_ros.certificate.peak.bound import SETTLED
from robust_sim_ros.kinds import make_controller
from robust_sim_ros.motion.speed_profile import assemble, straight_pieces
from robust_sim_ros.motion.trajectory import Trajectory
from robust_sim_ros.simulation.conditions import PUSH_SIGNALS, Conditions, Kicks, Push
from robust_sim_ros.simulation.robot import seeded_robot

SEEDS = (2, 3, 5)  # odd seeds have estimated states; these settle in few ticks


@cache
def certified(seed):
    return certified_loop(seed // 2, max_cells=1, family=ESTIMATED if seed % 2 else None)[1]


def ticks(certificate, controller, conditions):
    """Close the loop from the origin, and yield the true error at each stamp."""
    problem = certificate.problem
    start = np.zeros(problem.abstraction.states)
    robot = seeded_robot(problem, start, conditions, certificate.prediction)
    while True:
        now, sent, (stamp, state) = robot.tick_time, robot.sent_time, robot.sense()
        controller.observe(stamp, state)
        robot.actuate(controller.tick(now))
        controller.review(sent)
        reference = problem.abstraction.C @ controller.reference.state(stamp)
        yield np.linalg.norm(problem.plant.C @ robot.plant.state - reference)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_false_alarm_at_the_limits(seed):
    certificate, rng = certified(seed), np.random.default_rng(seed)
    problem, abstraction = certificate.problem, certificate.problem.abstraction
    push = Push(
        limit=problem.bounded, signal=PUSH_SIGNALS[seed % 3], frequency=problem.timing.rate / 7
    )
    kicks = Kicks(limit=problem.impulse, signal="random", first=5.3 * problem.timing.period)
    conditions = Conditions(
        seed=seed,
        jitter=True,
        noise=problem.sensing,
        push=problem.bounded and push,
        kicks=problem.impulse and kicks,
    )
    origin = Trajectory.holding(abstraction, 0.0, np.zeros(abstraction.states))
    controller = make_controller(certificate, origin)
    for count, error in enumerate(islice(ticks(certificate, controller, conditions), 250)):
        assert controller.monitor.certified, controller.monitor.alarm
        assert error <= certificate.epsilon
        if count == 10 and abstraction.integrator_order in (1, 2) and not problem.max_state:
            end = rng.normal(size=abstraction.outputs) * certificate.epsilon
            pieces = straight_pieces(problem, 0 * end, end)
            controller.follow(assemble(problem, controller.now, pieces, end))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_large_initial_error_is_within_the_bound_once_it_is_certified(seed, patience=20_000):
    certificate = certified(seed)
    problem, abstraction = certificate.problem, certificate.problem.abstraction
    error = np.random.default_rng(seed).normal(size=problem.plant.states)
    error *= 10 * certificate.epsilon / np.linalg.norm(problem.plant.C @ error)
    # An estimator's doubt covers only what commands within their limit can leave.
    hidden = slice(problem.measured, None)
    gains = np.linalg.norm(problem.plant.B[hidden], axis=1) / -np.diag(problem.plant.A)[hidden]
    error[hidden] = error[hidden].clip(*np.outer([-1, 1], gains * certificate.peak_input))
    origin = Trajectory.holding(abstraction, 0.0, np.zeros(abstraction.states))
    controller = make_controller(certificate, origin)
    errors = ticks(certificate, controller, Conditions(seed=seed, jitter=True, initial_error=error))
    assert next(errors) > certificate.epsilon and not controller.monitor.certified
    first = next((each for each in islice(errors, patience) if controller.monitor.certified), None)
    assert first is not None, f"never certified: {controller.monitor.broken}"
    share = 1.0 if certificate.prediction else SETTLED
    assert max(first, *islice(errors, 150)) <= share * certificate.epsilon
    assert controller.monitor.certified
