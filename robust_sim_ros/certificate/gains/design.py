"""Choosing whichever of K, R and the smoothing a problem leaves out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...errors import CertificationError
from ..certificate import Gains
from ..peak.bound import PeakBound, peak_bound
from ..problem import Problem
from .regulators import Regulators
from .tuning import Tuner

# Past this many entries K stays a regulator's, because each entry costs a loop per iteration.
_MAX_TUNED_ENTRIES = 48
_SYNTHESIS_LOOPS = 450
_TUNING_LOOPS = 16


def design(problem: Problem, P: Array, Q: Array, ideal: bool) -> tuple[Gains, PeakBound]:
    """Return the best gains found and their bound, which may still exceed `max_command`.

    The search minimises an estimate of ε over K, R and T (s), subject to ‖u1‖ ≤ `max_command` and
    to `decay_rate` (1/s). Proof: "Choosing the gains".
    """
    if ideal and problem.K is None and problem.max_command is None:
        # Only the timing keeps the best K finite.
        problem = replace(problem, K=_gain_for_timing(problem, P, Q))
    tuner = Tuner(problem, Q)
    R = np.zeros((problem.plant.inputs, problem.abstraction.inputs))
    # Too long a start is safer than too short: that makes R = 0 best, and hides the slope.
    first_smoothing = 2 * problem.timing.period + 12 * problem.timing.max_latency
    smoothing = None if ideal else problem.smoothing or first_smoothing
    starts = [
        tuner.with_first_R(
            Gains(P=P, Q=Q, K=K, R=R if problem.R is None else problem.R, smoothing=smoothing)
        )
        for K in (_regulators(problem) if problem.K is None else [problem.K])
    ]
    starts.sort(key=tuner.rank)
    if starts and smoothing and not problem.smoothing and not starts[0].R.any():
        starts.insert(0, _with_shorter_smoothing(tuner, starts[0]))
    refusal = CertificationError("no stabilising K was found; give one", "no_gain")
    candidates = [_synthesise(tuner, starts[0])] if starts and problem.K is None else []
    for gains in candidates + starts[:6]:
        try:
            return _fitted(tuner, gains)
        except CertificationError as error:
            refusal = error
    raise refusal


def _with_shorter_smoothing(tuner: Tuner, gains: Gains) -> Gains:
    """With R = 0 the smoothing has no slope, so try others before the search starts."""
    longest = gains.smoothing or 0.0
    options = (tuner.with_first_R(replace(gains, smoothing=longest / part)) for part in (1, 3, 8))
    return min(options, key=tuner.rank)


def _gain_for_timing(problem: Problem, P: Array, Q: Array) -> Array:
    try:
        # Q = 0 spares the ideal loop a limit on x2 that only a held command needs.
        return design(problem, P, 0 * Q, ideal=False)[0].K
    except CertificationError:
        for K in _regulators(problem, [0.0]):
            return K
        raise


def _synthesise(tuner: Tuner, gains: Gains) -> Gains:
    if gains.K.size > _MAX_TUNED_ENTRIES:
        return gains
    budget = tuner.loops_built + _SYNTHESIS_LOOPS
    while tuner.loops_built < budget:
        excess, error = tuner.rank(gains)
        gains = tuner.improve(
            gains, with_K=True, iterations=12, max_loops=budget - tuner.loops_built
        )
        if tuner.rank(gains) >= (0.98 * excess, 0.997 * error):
            break
    return gains


def _fitted(tuner: Tuner, gains: Gains) -> tuple[Gains, PeakBound]:
    """Tune, tightening the estimate's limit on u1 until the true bound keeps the real limit."""
    limit = tuner.problem.max_command
    tuner.max_command = limit
    loops = _TUNING_LOOPS * (1 if limit is None else 3)
    gains = tuner.improve(gains, with_K=False, iterations=30, max_loops=loops)
    bound = peak_bound(tuner.problem, gains)
    with_K = tuner.problem.K is None and gains.K.size <= _MAX_TUNED_ENTRIES
    for attempt in range(1, 5):
        if limit is None or tuner.max_command is None or bound.peak_input <= limit:
            break
        tuner.max_command *= limit / bound.peak_input * (1 - 0.003 * attempt)
        loops = _TUNING_LOOPS + 3 * gains.K.size * with_K
        tighter = tuner.improve(gains, with_K=with_K, iterations=30, max_loops=loops)
        tighter_bound = peak_bound(tuner.problem, tighter)
        if tighter_bound.peak_input < bound.peak_input:
            gains, bound = tighter, tighter_bound
    return gains, bound


def _regulators(problem: Problem, *exponents: list[float]) -> Iterator[Array]:
    return Regulators(problem.plant, problem.decay_rate).all(*exponents)
