import numpy as np
import pytest
from samples import PAPER_K, paper

from robust_sim_ros import certify
from robust_sim_ros.certificate.relation import solve_relation
from robust_sim_ros.certificate.systems import as_system, integrator_chain
from robust_sim_ros.errors import CertificationError, InputError


@pytest.mark.parametrize("seed", range(20))
def test_both_matching_equations_hold_whatever_the_units(seed):
    random = np.random.default_rng(seed)
    n1, n2, m = random.integers(3, 10), random.integers(1, 4), random.integers(1, 3)
    units = 10 ** random.uniform(-4, 4, n1)
    A, B, C = (random.normal(size=shape) for shape in [(n1, n1), (n1, m + seed % 2), (m, n1)])
    plant = as_system("plant", (A * units / units[:, None], B / units[:, None], C * units))
    A2, B2, C2 = (random.normal(size=shape) for shape in [(n2, n2), (n2, 1), (m, n2)])
    P, Q = solve_relation(plant, as_system("abstraction", (A2, B2, C2)))
    P = P * units[:, None]
    assert np.abs(P @ A2 - A @ P - B @ Q).max() < 1e-9 * np.abs(P).max()
    assert np.abs(C2 - C @ P).max() < 1e-9 * np.abs(P).max()


def test_the_papers_relation():
    P, Q = solve_relation(integrator_chain(3), integrator_chain(1))
    assert np.allclose(P, np.eye(6, 2), atol=1e-14) and not Q.any()


def one_output(A, B, C, **changes):
    return paper(plant=(A, B, C), abstraction=integrator_chain(1, axes=1), K=None, **changes)


@pytest.mark.parametrize(
    ("problem", "code"),
    [
        (one_output([[0, 0], [0, 1]], [[1], [0]], [[1, 0]]), "unstabilisable"),
        (one_output([[0, 0], [0, 0]], [[1], [1]], [[1, 0]]), "unstabilisable"),
        # s / (s + 1)²: the output cannot rest anywhere but at zero.
        (one_output([[0, 1], [-1, -2]], [[0], [1]], [[0, 1]]), "no_relation"),
        (one_output([[0, 0], [0, -1]], [[1], [0]], [[1, 0]]), "decay_rate_unreachable"),
        (paper(K=-PAPER_K), "not_stabilising"),
        (paper(K=0 * PAPER_K), "not_stabilising"),
        (paper(decay_rate=1.5), "decay_rate_unreachable"),
    ],
)
def test_each_obstacle_to_a_proof_is_named(problem, code):
    with pytest.raises(CertificationError) as refusal:
        certify(problem)
    assert refusal.value.code == code


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"K": np.ones((2, 5))}, "interface.K is 2 x 5, but must be 2 x 6"),
        ({"K": PAPER_K * np.nan}, "interface.K has a NaN"),
        ({"plant": ([[0, 1], [0]], [[1]], [[1]])}, "plant.A must be a list of equally long rows"),
        ({"abstraction": integrator_chain(1, axes=3)}, "same outputs"),
        ({"max_input": -1}, "max_input must be at least 0"),
    ],
)
def test_malformed_problems_are_named(changes, words):
    with pytest.raises(InputError, match=words):
        paper(**changes)
