"""Starts and restarts that the predicting law's proof does not cover must not be certified."""

from dataclasses import replace

import numpy as np
import pytest

from robust_sim_ros import Bounded, Offset, Pause, Problem, Sensing, Timing
from robust_sim_ros.certificate.peak.predicted.bound import proved_loop
from robust_sim_ros.certificate.proof import prove
from robust_sim_ros.certificate.systems import discretise
from robust_sim_ros.control.linear.predicting.law import PredictingLaw
from robust_sim_ros.kinds import make_controller
from robust_sim_ros.motion.trajectory import Trajectory

MASS = ([[0, 1], [0, 0]], [[0], [1]], [[1, 0]])
POINT = ([[0]], [[1]], [[1]])
TIMING = Timing(rate=50, max_latency=0.01, state_period=0.001)


def lagging(lag):
    return [[0, 1], [0, -1 / lag]], [[0], [1 / lag]], [[1, 0]]


def at_rest(certificate):
    system = certificate.problem.abstraction
    return make_controller(certificate, Trajectory.holding(system, 0.0, np.zeros(system.states)))


def worst_certified(controller, problem, ticks, start=(0, 0), push=None, skipped=(), age=0):
    """Return the largest error at a tick that is certified. `push` maps ticks to accelerations."""
    plant, period = problem.plant, problem.timing.period
    flow, forced = discretise(plant.A, np.hstack([plant.B, [[0], [1]]]), period)
    states, command, worst = [np.array(start, float)], np.zeros(1), 0.0
    for tick in range(ticks):
        now, seen = tick * period, max(tick - age, 0)
        if tick not in skipped:
            controller.observe(seen * period, states[seen][: problem.measured], now)
            wanted = controller.tick(now)
            if controller.confirm(now):
                command = np.zeros(1) if wanted is None else wanted
            controller.review(now)
            if controller.monitor.certified:
                worst = max(worst, abs(states[-1][0] - controller.reference.position(now)[0]))
        states.append(flow @ states[-1] + forced @ np.append(command, (push or {}).get(tick, 0.0)))
    return worst


def test_a_stall_in_the_very_first_tick_is_an_alarm():
    timing = replace(TIMING, pause=Pause(max=0.05, interval=2.0))
    problem = Problem(plant=MASS, abstraction=MASS, max_input=1e-3, K=[[-4, -4]], timing=timing)
    controller = make_controller(prove(problem))
    controller.observe(0.0, np.zeros(2), 0.0)
    controller.tick(0.0)
    controller.confirm(0.6)
    controller.review(0.6)
    assert not controller.monitor.certified and controller.monitor.alarm.code == "latency"


def test_a_reference_that_left_before_the_first_tick_is_not_certified():
    timing = replace(TIMING, state_period=0.2)
    problem = Problem(plant=MASS, abstraction=MASS, max_input=1.0, K=[[-1, -2]], timing=timing)
    certificate, inputs = prove(problem), np.array([[1.0], [-1.0]])
    reference = Trajectory.from_inputs(problem.abstraction, np.arange(3.0), np.zeros(2), inputs)
    controller = make_controller(certificate, reference)
    worst = worst_certified(controller, problem, 250, skipped=range(10), age=10)
    assert worst <= certificate.epsilon


def test_the_bound_covers_an_initial_error_that_is_not_measured():
    problem = Problem(
        plant=lagging(2.0),
        abstraction=POINT,
        max_input=1e-3,
        measured_states=1,
        initial_error=0.1,
        sensing=Sensing(max=0.01),
        K=[[-2, -30]],
        timing=TIMING,
    )
    certificate = prove(problem)
    assert (
        0.1 < worst_certified(at_rest(certificate), problem, 750, (0, 0.1)) <= certificate.epsilon
    )


def test_the_estimator_forgets_a_fault_before_the_claim_resumes():
    problem = Problem(
        plant=lagging(5.0),
        abstraction=POINT,
        max_input=1e-3,
        measured_states=1,
        sensing=Sensing(max=0.005),
        bounded=Bounded(matrix=[[0], [1]], max=2e-4),
        max_command=3.0,
        K=[[-20, -39]],
        timing=TIMING,
    )
    certificate, stall = prove(problem), range(2001, 2004)
    worst = worst_certified(at_rest(certificate), problem, 2600, push={2001: 1.0}, skipped=stall)
    assert worst <= certificate.epsilon


def test_the_proof_has_the_laws_integral_gain_with_more_commands_than_outputs():
    problem = Problem(
        plant=([[0, 1], [0, -0.5]], [[0, 0.05], [1, 0]], [[1, 0]]),
        abstraction=POINT,
        max_input=1e-3,
        K=[[-4, -3.5], [0, 0]],
        offset=Offset(matrix=[[0], [1]], max=1.0, rate=0.01),
        timing=TIMING,
    )
    certificate = prove(problem)
    loop = proved_loop(certificate)
    proved = loop.plant.signals.channel.K * loop.units.commands / np.append(loop.units.states, 1)
    assert proved == pytest.approx(PredictingLaw(certificate)._gain)
