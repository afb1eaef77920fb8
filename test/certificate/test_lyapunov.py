import math

import numpy as np
import pytest
from samples import PAPER_K, SHOVES, WIND, paper, scalar
from scipy.linalg import expm, sqrtm

from robust_sim_ros import certify
from robust_sim_ros.certificate.lyapunov import checked_function
from robust_sim_ros.certificate.problem import Bounded, Impulse, Problem
from robust_sim_ros.certificate.systems import as_system
from robust_sim_ros.errors import CertificationError
from robust_sim_ros.simulation.disturbances import Disturbance
from robust_sim_ros.simulation.plant import Plant


def lyapunov(problem):
    return certify(problem, method="lyapunov", ideal=True)


@pytest.mark.parametrize(
    ("disturbance", "printed", "true_worst"),
    [({}, 0.2259, 0.074), ({"bounded": WIND}, 0.6767, 0.359), ({"impulse": SHOVES}, 0.678, 0.37)],
)
def test_the_papers_three_cases(disturbance, printed, true_worst):
    assert true_worst < lyapunov(paper(**disturbance)).epsilon <= printed


def test_repeated_impulses_break_the_papers_bound_but_not_ours():
    closed_loop = as_system("loop", ([[-1]], [[0]], [[1]]))
    kicks = [(float(second), np.ones(1)) for second in range(1, 31)]
    plant = Plant(closed_loop, np.zeros(1), Disturbance(matrix=np.zeros((1, 0)), kicks=kicks))
    plant.advance(30.0)
    papers_promise = max(1, 1 / (1 * 1))
    ours = lyapunov(scalar(impulse=Impulse(max=1, dwell=1), decay_rate=0.9999)).epsilon
    assert plant.state[0] == pytest.approx(1.582, abs=1e-3)
    assert papers_promise < plant.state[0] <= ours < 1.583


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({"initial_error": 3}, 3),
        ({"bounded": Bounded(matrix=[[1]], max=1), "initial_error": 1}, 2),
        ({"bounded": Bounded(matrix=[[1]], max=1), "initial_error": 3}, 3),
        ({"impulse": Impulse(max=1, dwell=math.inf), "initial_error": 3}, 4),
        (
            {"bounded": Bounded(matrix=[[1]], max=1), "impulse": Impulse(max=1, dwell=2)},
            2 + 1 / (1 - math.exp(-1)),
        ),
    ],
)
def test_each_kind_of_disturbance_in_closed_form(limits, expected):
    assert lyapunov(scalar(decay_rate=0.5, **limits)).epsilon == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_jointly_solved_gains_satisfy_the_inequalities_and_bound_the_true_worst_case(seed):
    random = np.random.default_rng(seed)
    A, B, C, Bd = (random.normal(size=shape) for shape in [(4, 4), (4, 2), (1, 4), (4, 1)])
    A2, B2 = np.array([[0, 1], [-1, -0.2]]), np.array([[0], [1]])
    found = lyapunov(
        Problem(
            plant=(A, B, C),
            abstraction=(A2, B2, [[1, 0]]),
            max_input=1,
            bounded=Bounded(matrix=Bd, max=1),
        )
    )
    closed, M = A + B @ found.K, found.M
    assert np.linalg.eigvalsh(M - C.T @ C)[0] >= -1e-12 * np.linalg.norm(M)
    decay = closed.T @ M + M @ closed + 2 * found.decay_rate * M
    assert np.linalg.eigvalsh(decay)[-1] <= 1e-12 * np.linalg.norm(M)

    inputs = np.hstack([B @ found.R - found.P @ B2, Bd])
    gammas = np.linalg.norm(sqrtm(M).real @ inputs, axis=0) / found.decay_rate
    assert found.epsilon == pytest.approx(gammas.sum(), rel=1e-6)
    step, worst = expm(closed * 0.005), 0.0
    for _ in range(3000):
        worst, inputs = worst + 0.005 * np.abs(C @ inputs).sum(), step @ inputs
    assert worst < found.epsilon


def test_no_other_R_is_better():
    best, random = lyapunov(paper()), np.random.default_rng(0)
    assert pytest.approx(18.18 * np.eye(2), abs=0.01) == best.R
    for _ in range(3):
        assert lyapunov(paper(R=best.R + random.normal(size=(2, 2)))).epsilon > best.epsilon


def test_a_wrong_M_is_paid_for_or_refused():
    problem = paper()
    M = lyapunov(problem).M
    shrunk = checked_function(problem, PAPER_K, M / 4, 1.4)
    assert shrunk.root.T @ shrunk.root == pytest.approx(M, rel=1e-4, abs=1e-6)
    assert shrunk.decay_rate < 1.11
    with pytest.raises(CertificationError, match="does not decay"):
        checked_function(problem, PAPER_K, np.eye(6), 1.1)


def test_a_decay_rate_next_to_the_slowest_mode_still_gives_a_bound():
    true_worst = 0.074
    assert true_worst < lyapunov(paper(decay_rate=1.469)).epsilon < 1
