import itertools

import numpy as np
import pytest
from samples import SHOVES, WIND, paper
from scipy.integrate import solve_ivp

from robust_sim_ros.certificate.systems import as_system
from robust_sim_ros.simulation.conditions import Conditions, Kicks, Push
from robust_sim_ros.simulation.disturbances import Disturbance, seeded_disturbance
from robust_sim_ros.simulation.plant import Plant


@pytest.mark.parametrize("seed", range(3))
def test_stepping_agrees_with_an_ode_solver_through_a_sinusoid_a_kick_and_a_command(seed):
    random = np.random.default_rng(seed)
    A, B, Bd = (random.normal(size=shape) for shape in [(3, 3), (3, 1), (3, 2)])
    start, kick, d = random.normal(size=3), random.normal(size=3), random.normal(size=2)
    disturbance = Disturbance(
        matrix=Bd, angular_frequency=7.0, pushes=[(0.0, d)], kicks=[(0.333, kick)]
    )
    plant = Plant(as_system("plant", (A, B, np.eye(3))), start, disturbance)
    plant.apply(np.array([2.0]), 0.71)
    for time in (0.25, 0.5, 1.0):
        plant.advance(time)

    def solve(span, state, u):
        def slope(t, x):
            return A @ x + B[:, 0] * u + Bd @ d * np.cos(7 * t)

        return solve_ivp(slope, span, state, rtol=1e-11, atol=1e-12).y[:, -1]

    expected = solve((0.71, 1), solve((0.333, 0.71), solve((0, 0.333), start, 0) + kick, 0), 2)
    assert plant.state == pytest.approx(expected, abs=1e-8)


def test_random_signals_keep_their_limits_and_repeat_with_the_seed():
    problem = paper(bounded=WIND, impulse=SHOVES)

    def draw(seed):
        push = Push(limit=problem.bounded, signal="random")
        kicks = Kicks(limit=problem.impulse, signal="random")
        signal = seeded_disturbance(problem.plant, Conditions(seed=seed, push=push, kicks=kicks))
        return [
            np.array([[time, *value] for time, value in itertools.islice(events, 50)])
            for events in (signal.pushes, signal.kicks)
        ]

    pushes, kicks = draw(1)
    assert set(pushes[:, 1]) == {-1, 1}
    assert np.linalg.norm(kicks[:, 1:], axis=1) == pytest.approx(SHOVES.max)
    assert np.diff(kicks[:, 0]).min() >= SHOVES.dwell
    assert np.array_equal(kicks, draw(1)[1]) and not np.array_equal(kicks, draw(2)[1])
