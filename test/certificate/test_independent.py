"""The ideal and late-state bounds against an independent check, and that check against itself."""

import itertools
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from benchmarks.independent.adversary import Aim, attack, random_inputs, sensitivity
from benchmarks.independent.ideal import true_worst_error
from benchmarks.independent.linear import best_spaced
from benchmarks.independent.plants import ESTIMATED, Case, Source
from benchmarks.independent.presets import PRESETS
from benchmarks.independent.simulator import Loop
from benchmarks.independent.trials import certified_loop, exceedance_trial, tightness_trial
from benchmarks.tightness import TARGETS

ONE = np.eye(1)
# dx/dt = u + d under u = -x, with a kick of 1 every second.
SCALAR = Case(
    plant=(0 * ONE, ONE, ONE),
    abstraction=(0 * ONE, ONE, ONE),
    K=-ONE,
    max_input=0.5,
    bounded=Source(matrix=ONE, limit=0.25),
    kicks=Source(matrix=ONE, limit=1.0),
    noise=Source(matrix=ONE),
    dwell=1.0,
)
SCALAR_WORST = 0.5 + 0.25 + 1 / (1 - math.exp(-1))


@pytest.mark.parametrize("seed", range(16))
def test_the_ideal_bound_is_just_above_the_true_worst_case(seed):
    trial = tightness_trial(seed)
    assert 1 <= trial.over_truth <= TARGETS[trial.outputs]
    assert 1 <= trial.over_witness <= 1.1


# Every family; most are chosen because their runs come close to a bound.
@pytest.mark.parametrize("seed", [1, 2, 7, 10, 19, 23, 24, 29, 30, 36, 40, 41, 45, 46, 49, 759])
def test_no_run_exceeds_the_deployed_bounds(seed):
    trial = exceedance_trial(seed, runs=15, rounds=3, max_cells=800)
    assert len(trial.errors) == 15
    assert 0 < trial.errors.max() <= 1
    assert trial.commands.max() <= 1


@pytest.mark.parametrize(
    ("family", "seed"), [(ESTIMATED, seed) for seed in range(4)] + [(name, 0) for name in PRESETS]
)
def test_no_run_exceeds_the_bounds_with_an_estimator_or_on_a_preset(family, seed):
    trial = exceedance_trial(seed, runs=10, rounds=2, max_cells=600, family=family)
    assert 0 < trial.errors.max() <= 1
    assert trial.commands.max() <= 1


def test_the_true_worst_case_matches_a_closed_form():
    assert true_worst_error(SCALAR, P=ONE, R=0 * ONE) == pytest.approx(SCALAR_WORST, rel=1e-6)


def test_the_adversary_reaches_the_closed_form_in_a_fast_loop():
    gains = SimpleNamespace(P=ONE, Q=0 * ONE, R=0 * ONE, smoothing=1.0)
    loop = Loop(replace(SCALAR, latency=0.0), gains, per_tick=2, cells=1000, lead=0)
    errors, _ = attack(loop, np.random.default_rng(0), runs=10, rounds=1)
    assert errors.max() == pytest.approx(SCALAR_WORST, rel=0.01)


@pytest.mark.parametrize(("family", "seed"), [(None, 38), (ESTIMATED, 1), (ESTIMATED, 10)])
def test_the_simulator_agrees_with_an_ode_solver(family, seed):
    loop, gains, _ = certified_loop(seed, max_cells=60, family=family)
    case, inputs = loop.case, random_inputs(loop, np.random.default_rng(0), runs=1)
    (A, B, _), (A2, B2, _) = case.plant, case.abstraction
    splits, arrivals = np.cumsum(gains.P.shape), inputs.arrivals[:, 0]

    def flow(_, z, u1, u2, d):
        x1, x2, f = np.split(z, splits)
        dx1 = A @ x1 + B @ (gains.Q @ x2 if u1 is None else u1) + case.bounded.matrix @ d
        return np.concatenate([dx1, A2 @ x2 + B2 @ u2, (u2 - f) / gains.smoothing])

    x2 = inputs.initial_x2[0]
    z = np.concatenate([gains.P @ x2 + inputs.initial_error[0], x2, np.zeros(B2.shape[1])])
    history, commands = [], []
    seen, first = len(A) - case.hidden, loop.filter_edges[0]

    def estimate(tick):
        def lags(_, x, u1):
            return A[seen:, seen:] @ x + B[seen:] @ u1

        x = gains.P[seen:] @ history[first][1]
        for edge in range(loop.ticks[0], loop.ticks[tick]) if case.hidden else ():
            told = np.sum(loop.ticks + loop.latency <= edge)
            u1 = commands[told - 1] if told else gains.Q @ history[first][1]
            x = solve_ivp(lags, (0, loop.cell), x, args=(u1,), rtol=1e-10, atol=1e-12).y[:, -1]
        return x

    for edge in range(loop.cells):
        before = z.copy()
        z[: len(A)] += case.kicks.matrix @ inputs.kicks[edge, 0]
        history.append(np.split(z if inputs.kick_is_seen[0] else before, splits))
        if edge in loop.ticks:
            x1, x2, _ = history[inputs.stamps[len(commands), 0]]
            error = (x1 - gains.P @ x2)[:seen] + case.noise.matrix @ inputs.noise[len(commands), 0]
            _, x2, f = history[max(edge - loop.latency // 2, 0)]
            error = np.append(error, estimate(len(commands)) - gains.P[seen:] @ x2)
            commands.append(gains.R @ f + gains.Q @ history[edge][1] + case.K @ error)
        arrived = np.sum(arrivals <= edge)
        held = (commands[arrived - 1] if arrived else None, inputs.u2[edge, 0], inputs.d[edge, 0])
        z = solve_ivp(flow, (0, loop.cell), z, args=held, rtol=1e-10, atol=1e-12).y[:, -1].copy()
    assert loop.run(inputs).commands[:, 0] == pytest.approx(np.array(commands), rel=1e-6)


def test_spaced_kicks_match_brute_force():
    gains = np.random.default_rng(0).random(10)
    subsets = [list(c) for size in range(6) for c in itertools.combinations(range(10), size)]
    for gap in (2, 3, 4, 10):
        best = max(gains[s].sum() for s in subsets if (np.diff(s) >= gap).all())
        assert gains[best_spaced(gains, gap)].sum() == pytest.approx(best)


@pytest.mark.parametrize("family", [None, ESTIMATED])
@pytest.mark.parametrize("seed", [1, 38])
def test_the_backward_pass_is_the_transpose_of_the_simulator(seed, family):
    rng, runs = np.random.default_rng(seed), np.arange(6)
    loop, *_ = certified_loop(seed, max_cells=120, family=family)
    inputs = random_inputs(loop, rng, len(runs))
    aim = Aim(
        edge=rng.integers(loop.cells, size=len(runs)),
        error=rng.normal(size=(len(runs), len(loop.output))),
        tick=rng.integers(len(loop.ticks), size=len(runs)),
        command=rng.normal(size=(len(runs), len(loop.from_tick))),
    )
    trace, gradient = loop.run(inputs), sensitivity(loop, inputs, aim)
    forward = np.sum(trace.states[aim.edge, runs] @ loop.output.T * aim.error)
    forward += np.sum(trace.commands[aim.tick, runs] * aim.command)
    drives = np.concatenate([inputs.u2, inputs.d], axis=2)
    start = (inputs.initial_x2 @ loop.P.T + inputs.initial_error) @ loop.x1
    backward = (
        np.sum(gradient.cells[..., -drives.shape[2] :] * drives)
        + np.sum(gradient.jumps @ loop.kick * inputs.kicks)
        + np.sum(gradient.commands @ loop.from_noise * inputs.noise)
        + np.sum(gradient.start * (start + inputs.initial_x2 @ loop.x2))
    )
    assert backward == pytest.approx(forward, rel=1e-8)
