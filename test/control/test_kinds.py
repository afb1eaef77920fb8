"""The seam between the controller and a kind of robot, and the one law."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from robust_sim_ros import InputError, load_scenario
from robust_sim_ros.certificate.proof import prove
from robust_sim_ros.certificate.systems import integrator_chain
from robust_sim_ros.control.controller import Controller
from robust_sim_ros.control.linear.late_state.law import LateStateLaw
from robust_sim_ros.control.linear.late_state.tracker import LateStateTracker
from robust_sim_ros.control.monitor import MonitorSettings
from robust_sim_ros.kinds import kind_of
from robust_sim_ros.motion.trajectory import Trajectory


@cache
def certified(name):
    return prove(load_scenario(name).problem)


def wandering(system, generator):
    inputs = generator.normal(size=(4, system.inputs))
    return Trajectory.from_inputs(system, np.arange(5) / 10, np.zeros(system.states), inputs)


@pytest.mark.parametrize("name", ["omni_base", "multirotor"])
def test_each_column_of_the_law_is_the_law_of_one_robot(name):
    certificate, generator = certified(name), np.random.default_rng(0)
    problem = replace(certificate.problem, max_command=3.0)
    certificate, runs = replace(certificate, problem=problem), problem.plant.inputs
    reference = wandering(problem.abstraction, generator)
    together, *alone = (LateStateLaw(certificate) for _ in range(1 + runs))
    limited = set()
    for now in np.arange(20) * problem.timing.period:
        errors = generator.normal(size=(problem.measured, runs)) * np.geomspace(0.01, 10, runs)
        output = together.step(reference, now, errors)
        for run, law in enumerate(alone):
            command = law.step(reference, now, errors[:, run]).command
            assert output.command[:, run] == pytest.approx(command, abs=1e-12)
            assert np.linalg.norm(command) == pytest.approx(min(output.wanted[run], 3.0))
        limited |= set(output.wanted > 3.0)
    assert limited == {False, True}


def test_a_tracker_may_send_nothing_and_the_last_command_stands():
    class Pausing(LateStateTracker):
        def command(self, reference, now, stamp, state):
            return None if now else super().command(reference, now, stamp, state)

    certificate = certified("omni_base")
    tracker = Pausing(certificate, MonitorSettings())
    controller = Controller(kind_of(certificate).motion(certificate), tracker)
    controller.observe(0.0, np.array([0, 0, 0.1, 0]))
    first = controller.tick(0.0)
    assert first is not None and controller.sends
    assert controller.tick(tracker.period) is first and not controller.sends
    # The stop is always sent.
    assert controller.tick(10.0) is None and controller.sends


@pytest.mark.parametrize("order", [1, 2])
def test_a_reference_survives_its_knots(order):
    system = integrator_chain(order, 3)
    reference = wandering(system, np.random.default_rng(order))
    knots = reference.knots()
    assert knots.velocities == pytest.approx(np.array([*map(reference.velocity, knots.times)]))
    again = Trajectory.from_knots(system, knots)
    assert (again.states == reference.states).all() and (again.inputs == reference.inputs).all()


def test_only_a_double_integrator_needs_accelerations():
    knots = wandering(integrator_chain(1), np.random.default_rng(0)).knots()
    knots = knots._replace(accelerations=None)
    assert Trajectory.from_knots(integrator_chain(1), knots).moves
    with pytest.raises(InputError, match="one body"):
        Trajectory.from_knots(integrator_chain(2), knots)
