"""The paper's bound, from V = √(eᵀ M e), with the sound factor for repeated impulses."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh, solve_continuous_lyapunov

from ..arrays import Array, frozen, norm
from ..errors import CertificationError
from .gains.sdp import joint_gain_and_metric, least_trace_metric
from .problem import Problem
from .systems import fastest_decay, rescaled, slowest_rate, state_scales

_DEFAULT_DECAY_RATE = 1.0
_FRACTIONS_OF_SLOWEST = (0.5, 0.7, 0.85)
_ROUND_OFF = 1e-9


@dataclass(frozen=True, eq=False)
class SimulationFunction:
    """V(e) = ‖root e‖ ≥ ‖C1 e‖, which decays at `decay_rate` (1/s) under u1 = K e."""

    root: Array
    decay_rate: float

    def __call__(self, error: Array) -> float:
        return norm(self.root @ error)

    def gamma(self, matrix: Array) -> float:
        """Return the slope ‖√M matrix‖ / λ: γ1 for Bd, and γ2 for B1 R - P B2."""
        return norm(self.root @ matrix) / self.decay_rate


def impulse_factor(decay_rate: float, dwell: float) -> float:
    """Return 1 / (1 - exp(-λ dwell)): the sum of all earlier kicks, each decayed."""
    return -1.0 / math.expm1(-decay_rate * dwell)


def checked_function(problem: Problem, K: Array, M: Array, decay_rate: float) -> SimulationFunction:
    """Return the V that M really gives: any shortfall lowers its rate or scales it up."""
    plant = problem.plant
    diagonal = np.diag(M)
    try:
        if diagonal.min() <= 0:
            raise np.linalg.LinAlgError
        scales = 1 / np.sqrt(diagonal)
        unit, plant = (M + M.T) / 2 * np.outer(scales, scales), rescaled(plant, scales)
        root = np.linalg.cholesky(unit).T / scales
    except np.linalg.LinAlgError:
        raise CertificationError("M is not positive definite", "bad_metric") from None
    decay = unit @ (plant.A + plant.B @ (K * scales))
    achieved = -eigh(decay + decay.T, unit, eigvals_only=True)[-1] / 2 * (1 - _ROUND_OFF)
    if achieved <= 0:
        raise CertificationError("V does not decay with this M and K", "bad_metric")
    shortfall = eigh(plant.C.T @ plant.C, unit, eigvals_only=True)[-1] * (1 + _ROUND_OFF)
    return SimulationFunction(root * math.sqrt(max(shortfall, 1.0)), min(decay_rate, achieved))


def lyapunov_terms(problem: Problem, P: Array, R: Array, V: SimulationFunction) -> dict[str, float]:
    """Split ε = max(V(0), γ1 + γ2) + kick / (1 - exp(-λ dwell)) into its causes."""
    reference = V.gamma(problem.plant.B @ R - P @ problem.abstraction.B) * problem.max_input
    bounded = kicks = 0.0
    if problem.bounded:
        bounded = V.gamma(problem.bounded.matrix) * problem.bounded.max
    if problem.impulse:
        kick = norm(V.root @ problem.impulse.matrix) * problem.impulse.max
        kicks = kick * impulse_factor(V.decay_rate, problem.impulse.dwell)
    return {
        "reference": reference,
        "disturbance": bounded + kicks,
        "timing": 0.0,
        "sensing": 0.0,
        "initial": max(0.0, norm(V.root) * problem.initial_error - reference - bounded),
    }


def design_lyapunov(problem: Problem, P: Array) -> tuple[Array, Array, Array, float]:
    """Return K, R, M and λ, solving for whichever the problem leaves out."""
    best = None
    for K, M, decay_rate in _metrics(problem):
        V = checked_function(problem, K, M, decay_rate)
        R = problem.R
        if R is None:
            # Least squares minimises ‖√M (B1 R - P B2)‖ in every direction at once.
            R = np.linalg.lstsq(V.root @ problem.plant.B, V.root @ P @ problem.abstraction.B, None)[
                0
            ]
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
    """Add the smallest multiple of a strict solution that absorbs the solver's residual."""
    identity = np.eye(len(M))
    shifted = closed + decay_rate * identity
    strict = solve_continuous_lyapunov(shifted.T, -identity)
    residual = np.linalg.eigvalsh(M @ shifted + shifted.T @ M)[-1]
    return np.asarray(M + (max(residual, 0.0) + 1e-10 * norm(M)) * (strict + strict.T) / 2)
