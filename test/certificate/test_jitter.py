"""A command may be early in one period and late in the next, however many periods a cell has."""

import numpy as np
import pytest
from scipy.linalg import expm

from robust_sim_ros import Timing
from robust_sim_ros.certificate.peak.late_state.drift import Drift
from robust_sim_ros.certificate.peak.late_state.jitter import Jitter
from robust_sim_ros.certificate.peak.late_state.lifting import Lifting
from robust_sim_ros.certificate.peak.sources import Signal, Source
from robust_sim_ros.certificate.peak.timeline import Timeline, worse_at_each_step


@pytest.mark.parametrize("resolution", [0.05, 1.0, 30.0])
@pytest.mark.parametrize("seed", range(8))
def test_every_cell_bounds_the_worse_of_two_kernels_at_each_step(seed, resolution):
    rng = np.random.default_rng(seed)
    spin = rng.normal(size=(4, 4))
    A = 0.02 * (spin - spin.T) - np.diag(rng.uniform(0.005, 0.05, 4))
    F, outputs = expm(A), rng.normal(size=(2, 4))
    first = rng.normal(size=(4, 1 + seed % 2))
    second = expm(A * rng.choice([0.5, 20])) @ first
    timeline = Timeline(F, outputs, 1.0, np.linalg.eigvals(A), resolution, 6000, approximate=False)
    parts = [timeline.sums(first), timeline.sums(second), *timeline.crossing_terms(first, second)]
    source = Source("timing", parts, timeline.edges, combine=worse_at_each_step)

    edges, directions = timeline.edges[:-1].astype(int), np.array([[1, 0], [0.6, 0.8]])
    rows = [directions @ outputs]
    for _ in range(edges[-1] - 1):
        rows.append(rows[-1] @ F)
    worse = np.maximum(*(np.linalg.norm(np.array(rows) @ S, axis=2) for S in (first, second)))
    truth = np.add.reduceat(worse, edges[:-1])
    for along in (None, directions):
        bound = source.profile(Signal(0, 2, 2), along)[:-1]
        assert (truth <= bound * (1 + 1e-9) + 1e-12).all()
    assert resolution > 0.05 or (bound.sum(axis=0) < 1.01 * truth.sum(axis=0)).all()


@pytest.mark.parametrize("resolution", [0.05, 3.0])
def test_steps_that_are_early_or_late_by_turns_stay_within_the_bound(resolution):
    """The spring rings just faster than the ticks, so the worse side changes within a cell."""
    period, latency, frequency, damping = 1.0, 0.5, 2 * np.pi + 0.05, 0.002
    A, B = np.array([[-damping, frequency], [-frequency, -damping]]), np.array([[0.0], [1.0]])
    no_gain = np.zeros((1, 2))
    lifting = Lifting(
        A, B, no_gain, Timing(rate=1 / period, max_latency=latency), approximate=False
    )
    position, step = lifting.add_output(0.0, np.eye(1, 2)), lifting.add_output(0.0, no_gain)
    sampling_drift = Drift(lifting, no_gain, latency / 2, [0.0])
    lifting.build_timeline(resolution)
    jitter = Jitter(lifting, [step], sampling_drift, B)
    cells = jitter.sources[0].profile(position, None)
    for effect in jitter.effects[0]:
        one_side = Source("timing", [lifting.summed(effect)], lifting.edges)
        assert (cells >= one_side.profile(position, None) * (1 - 1e-12)).all()

    # A step of 1 is in force from the true switch to the nominal one, a latency after the sample.
    offsets = latency / 2 * (np.arange(50) + 0.5) / 50
    ages = period * np.arange(1, 8000)[:, None] - latency
    early, late = (
        np.abs((np.exp(-damping * age) * np.sin(frequency * age)).mean(axis=1)) * latency / 2
        for age in (ages + offsets, ages - offsets)
    )
    reached = np.maximum(early, late).sum()
    assert reached <= cells.sum() <= (1.1 if resolution < 1 else 1.5) * reached
