"""Choosing K, R, M and λ for the paper's method."""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from ...arrays import Array, frozen, norm
from ...errors import CertificationError
from ..lyapunov import checked_function, lyapunov_terms
from ..problem import Problem
from ..systems import fastest_decay, rescaled, slowest_rate, state_scales
from .sdp import joint_gain_and_metric, least_trace_metric

_DEFAULT_DECAY_RATE = 1.0
_FRACTIONS_OF_SLOWEST = (0.5, 0.7, 0.85)


def design_lyapunov(problem: Problem, P: Array) -> tuple[Array, Array, Array, float]:
    """Return K, R, M and λ (1/s), solving for whichever the problem leaves out.

    R minimises ‖√M (B1 R - P B2)‖. Of the candidates for M, the one with the least ε wins. Proof:
    "The paper's method".
    """
    best = None
    for K, M, decay_rate in _metrics(problem):
        V = checked_function(problem, K, M, decay_rate)
        R = problem.R
        if R is None:
            # Least squares minimises ‖√M (B1 R - P B2)‖ in every direction at once.
            target = V.root @ P @ problem.abstraction.B
            R = np.linalg.lstsq(V.root @ problem.plant.B, target, None)[0]
        epsilon = sum(lyapunov_terms(problem, P, R, V).values())
        if best is None or epsilon < best[0]:
            best = (epsilon, frozen(K), frozen(R), frozen(V.root.T @ V.root), V.decay_rate)
    assert best is not None
    return best[1:]


def _metrics(problem: Problem) -> list[tuple[Array, Array, float]]:
    """Return candidates (K, M, λ), solved in balanced coordinates."""
    plant, K = problem.plant, problem.K
    feedback = plant.A if K is None else plant.A + plant.B @ K
    scales = state_scales(feedback, plant.B, plant.C)
    balanced, unscale = rescaled(plant, scales), np.outer(scales, scales)
    if K is None:
        rate = problem.decay_rate or min(_DEFAULT_DECAY_RATE, 0.8 * fastest_decay(plant))
        gain, M = joint_gain_and_metric(balanced, rate)
        closed = balanced.A + balanced.B @ gain
        if slowest_rate(closed) <= rate:
            raise CertificationError(
                f"the solver's K misses the decay rate {rate:g}; ask for less, or give K",
                "decay_rate_unreachable",
            )
        return [(gain / scales, _repaired(M, closed, rate) / unscale, rate)]
    closed = balanced.A + balanced.B @ (K * scales)
    rates = [fraction * slowest_rate(closed) for fraction in _FRACTIONS_OF_SLOWEST]
    candidates = []
    for rate in [problem.decay_rate] if problem.decay_rate else rates:
        guess = least_trace_metric(closed, balanced.C, rate, scales**-2)
        M = balanced.C.T @ balanced.C if guess is None else guess
        candidates.append((K, _repaired(M, closed, rate) / unscale, rate))
    return candidates


def _repaired(M: Array, closed: Array, decay_rate: float) -> Array:
    """Return M + c X, with the least c that absorbs the solver's residual.

    X solves Sᵀ X + X S = -I, where S = `closed` + λ I. The result then has Sᵀ M + M S ≤ 0.
    """
    identity = np.eye(len(M))
    shifted = closed + decay_rate * identity
    strict = solve_continuous_lyapunov(shifted.T, -identity)
    residual = np.linalg.eigvalsh(M @ shifted + shifted.T @ M)[-1]
    return np.asarray(M + (max(residual, 0.0) + 1e-10 * norm(M)) * (strict + strict.T) / 2)
