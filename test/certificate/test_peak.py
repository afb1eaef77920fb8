"""The peak method against closed forms and published figures. test_independent.py goes further."""

import itertools
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from samples import PAPER_K, SHOVES, WIND, paper, scalar
from scipy.linalg import solve_continuous_lyapunov

from benchmarks.independent.subject import certify_late_state
from robust_sim_ros import (
    Bounded,
    CertificationError,
    Impulse,
    InputError,
    Problem,
    Sensing,
    Timing,
    certify,
)
from robust_sim_ros.certificate.peak.directions import radius
from robust_sim_ros.certificate.peak.timeline import gramian_root
from robust_sim_ros.certificate.peak.trains import best_train
from robust_sim_ros.certificate.peak.witness import find_witness
from robust_sim_ros.certificate.systems import integrator_chain


@pytest.mark.parametrize(
    ("disturbance", "true_worst"),
    [({}, 0.074), ({"bounded": WIND}, 0.359), ({"impulse": SHOVES}, 0.370)],
)
def test_the_papers_cases_reach_their_true_worst(disturbance, true_worst):
    found = certify(paper(**disturbance), ideal=True)
    assert found.epsilon == pytest.approx(true_worst, abs=1e-3)
    assert 0.995 * found.epsilon < found.witness_error <= found.epsilon
    assert sum(found.terms.values()) == pytest.approx(found.epsilon)


@pytest.mark.parametrize(
    ("limits", "true_worst"),
    [
        ({"bounded": Bounded(matrix=[[2]], max=1.5)}, 3),
        ({"impulse": Impulse(max=1, dwell=1)}, 1 / (1 - math.exp(-1))),
        ({"impulse": Impulse(max=1, dwell=0.001)}, 1 / (1 - math.exp(-0.001))),
        ({"impulse": Impulse(max=2, dwell=math.inf)}, 2),
        ({"initial_error": 2, "bounded": Bounded(matrix=[[1]], max=1)}, 2),
        ({"initial_error": 0.5, "bounded": Bounded(matrix=[[1]], max=1)}, 1),
        ({"max_input": 2, "R": [[0.25]]}, 1.5),
    ],
)
def test_closed_forms(limits, true_worst):
    assert true_worst <= certify(scalar(**limits), ideal=True).epsilon <= 1.02 * true_worst


def test_the_deployed_bound_on_the_papers_case():
    found = certify(paper(bounded=WIND))
    assert found.witness_error < found.epsilon <= min(0.52, 1.15 * found.witness_error)
    assert found.terms["timing"] > 0 and found.terms["sensing"] == 0
    assert found.terms["initial"] < 1e-5 * found.epsilon
    assert found.epsilon <= certify_late_state(found.problem).epsilon


@pytest.mark.parametrize("rate", [50, 200, 1000])
def test_a_higher_rate_keeps_kicks_under_the_papers_bound(rate):
    assert certify(paper(impulse=SHOVES, timing=Timing(rate=rate))).epsilon < 0.55


def test_a_fast_loop_approaches_the_ideal_one():
    problem = paper(bounded=WIND, timing=Timing(rate=500, max_latency=0))
    assert 0.359 < certify_late_state(problem).epsilon < 0.375
    # A model can follow the reference better than R does, but the wind's share stays.
    wind_alone = certify(replace(problem, max_input=0), ideal=True).witness_error
    assert wind_alone < certify(problem).epsilon < 0.375


def test_noise_has_its_own_term():
    found = certify(scalar(sensing=Sensing(max=0.1)))
    assert found.terms["sensing"] == pytest.approx(0.1, rel=0.02)
    assert found.witness_error == pytest.approx(0.1, rel=0.02)


def test_the_papers_method_covers_timing_too():
    found = certify(paper(bounded=WIND), method="lyapunov")
    assert found.epsilon > certify(paper(bounded=WIND), method="lyapunov", ideal=True).epsilon
    assert found.epsilon >= certify(paper(bounded=WIND, R=found.R)).epsilon


def test_no_other_R_is_better():
    best = certify(paper(), ideal=True)
    for gain in (18.18, 35, 41):
        assert certify(paper(R=gain * np.eye(2)), ideal=True).epsilon > best.epsilon


def test_synthesis_under_an_actuator_limit():
    found = certify(paper(bounded=WIND, K=None, max_command=10), ideal=True)
    plant = found.problem.plant
    assert found.epsilon <= 0.27 and found.peak_input <= 10
    assert np.linalg.eigvals(plant.A + plant.B @ found.K).real.max() <= -1.1


def test_prediction_certifies_a_latency_that_the_late_state_law_cannot():
    problem = paper(timing=Timing(max_latency=0.2))
    assert certify(problem).epsilon < 0.2
    with pytest.raises(CertificationError):
        certify_late_state(problem)


@pytest.mark.parametrize("timing", [Timing(rate=4), Timing(rate=10, max_latency=0.4)])
def test_a_slow_loop_is_refused_with_a_timing_that_does(timing):
    with pytest.raises(CertificationError, match="would do") as refusal:
        certify(paper(timing=timing))
    assert refusal.value.code == "too_slow"
    assert certify(paper(timing=Timing(**refusal.value.evidence))).epsilon < math.inf


def test_saturation_is_refused_with_limits_that_fit():
    problem = paper(bounded=WIND, R=38 * np.eye(2), smoothing=0.1, max_command=10)
    with pytest.raises(CertificationError, match="would fit") as refusal:
        certify(problem)
    advice = refusal.value.evidence
    assert certify(replace(problem, max_input=advice["max_input"])).peak_input <= 10
    assert certify(replace(problem, max_command=advice["peak_input"] * 1.01)).peak_input > 10


def test_a_moving_Q_x2_needs_a_limit_on_x2():
    spring = ([[0, 1], [-4, -1]], [[0], [1]], [[1, 0]])
    circling = ([[0, 1], [-1, 0]], [[0], [1]], [[1, 0]])
    problem = Problem(plant=spring, abstraction=circling, max_input=0.1, K=[[-5, -3]])
    assert certify(problem, ideal=True).peak_input == math.inf
    with pytest.raises(CertificationError, match="max_state"):
        certify(problem)
    assert certify(replace(problem, max_state=2)).peak_input > 2 * np.linalg.norm([3, 1])


def test_the_witness_is_admissible():
    problem = paper(
        abstraction=integrator_chain(2),
        max_input=1,
        max_speed=0.3,
        bounded=WIND,
        impulse=SHOVES,
        sensing=Sensing(max=0.01),
    )
    witness = find_witness(problem, certify(problem))
    times, jumps = zip(*witness.kicks, strict=True)
    velocities = np.cumsum(witness.u2 * np.diff(witness.times)[:, None], axis=0)
    limits = (witness.u2, 1), (witness.d, 1), (witness.noise, 0.01), (jumps, SHOVES.max)
    for rows, limit in (*limits, (velocities, 0.3)):
        assert 0.5 * limit < np.linalg.norm(rows, axis=1).max() <= limit * (1 + 1e-12)
    assert np.diff(times).min() >= SHOVES.dwell - 1e-12


def test_a_state_space_object_is_a_model():
    chain = integrator_chain(3)
    model = SimpleNamespace(A=chain.A, B=chain.B, C=chain.C, D=np.zeros((2, 2)), dt=0)
    assert pytest.approx(PAPER_K) == certify(paper(plant=model), ideal=True).K
    for change, words in (({"dt": 0.1}, "discrete-time"), ({"D": np.eye(2)}, "feedthrough")):
        with pytest.raises(InputError, match=words):
            paper(plant=SimpleNamespace(**vars(model) | change))


def test_the_gramian_agrees_with_the_lyapunov_equation():
    A, B = np.array([[-1000.0, 5], [0, -2]]), np.array([[1.0], [1]])
    root = gramian_root(A, B, 30.0)
    assert root @ root.T == pytest.approx(solve_continuous_lyapunov(A, -B @ B.T), rel=1e-9)


@pytest.mark.parametrize(("dimension", "excess"), [(1, 0), (2, 2e-4), (3, 5e-3), (4, 0.04)])
def test_the_radius_of_a_polytope_is_its_farthest_corner(dimension, excess):
    for seed in range(5):
        corners = np.random.default_rng(seed).normal(size=(30, dimension))
        found, _ = radius(
            lambda c, corners=corners: [np.inf] if c is None else np.abs(corners @ c.T).max(0),
            dimension,
        )
        assert 1 - 1e-12 <= found / np.linalg.norm(corners, axis=1).max() <= 1 + excess + 1e-9


@pytest.mark.parametrize("seed", range(20))
def test_no_train_of_kicks_beats_the_best(seed):
    random = np.random.default_rng(seed)
    edges = np.cumsum([0, *np.sort(random.choice([1, 2, 4], 6))])
    envelope, dwell = random.random(6), random.uniform(2.5, 9)
    times = np.arange(0, edges[-1], 0.5) + random.uniform(0, 0.5)
    values = envelope[np.searchsorted(edges, times, side="right") - 1]
    best = list(values)
    for earlier, later in itertools.combinations(range(len(times)), 2):
        if times[later] - times[earlier] >= dwell:
            best[later] = max(best[later], best[earlier] + values[later])
    assert max(best) <= best_train(envelope[:, None], edges, dwell)[0] + 1e-12
