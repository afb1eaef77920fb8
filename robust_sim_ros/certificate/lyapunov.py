"""The paper's bound, from V = √(eᵀ M e), with the sound factor for repeated impulses."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from ..arrays import Array, norm
from ..errors import CertificationError
from .problem import Problem
from .systems import rescaled

_ROUND_OFF = 1e-9


@dataclass(frozen=True, eq=False)
class SimulationFunction:
    """The Lyapunov function V(e) = ‖root e‖ = √(eᵀ M e), which is never less than ‖C1 e‖.

    V has the unit of y1. Under u1 = K e, and with no other input, dV/dt ≤ -λ V, where λ is
    `decay_rate` (1/s). Proof: "The paper's method".
    """

    root: Array
    decay_rate: float

    def __call__(self, error: Array) -> float:
        return norm(self.root @ error)

    def gamma(self, matrix: Array) -> float:
        """Return ‖√M matrix‖ / λ: the level of V that a unit input through `matrix` can sustain.

        Times the input's limit, it is γ1 for Bd, and γ2 for B1 R - P B2.
        """
        return norm(self.root @ matrix) / self.decay_rate


def impulse_factor(decay_rate: float, dwell: float) -> float:
    """Return 1 / (1 - exp(-λ dwell)): the sum of all earlier kicks, each decayed.

    λ is in 1/s and `dwell` in s. Proof: "The paper's method".
    """
    return -1.0 / math.expm1(-decay_rate * dwell)


def checked_function(problem: Problem, K: Array, M: Array, decay_rate: float) -> SimulationFunction:
    """Return the V that M really gives: any shortfall lowers its rate or scales it up.

    The result satisfies M ≥ C1ᵀ C1 and (A1 + B1 K)ᵀ M + M (A1 + B1 K) ≤ -2 λ M, with λ (1/s) at
    most `decay_rate`. Proof: "The paper's method".
    """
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
    """Split the paper's ε into its causes, each in the unit of y1.

        ε = max(V(0), γ1 + γ2) + ‖√M kick‖ / (1 - exp(-λ dwell))

    Proof: "The paper's method".
    """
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
