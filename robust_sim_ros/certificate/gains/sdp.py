"""The paper's two semidefinite programs. What they return is a guess until it is checked."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import CertificationError, RobustSimError
from ..systems import LinearSystem


def _cvxpy() -> Any:
    """Import the solver on first use: nothing else needs it, and rosdep does not install it."""
    try:
        import cvxpy
    except ImportError as error:
        raise RobustSimError(
            f"the lyapunov method needs cvxpy, which did not import ({error}). Install it as "
            "docs/install.md says, or use the default method, which needs no solver",
            "no_cvxpy",
        ) from None
    return cvxpy


def least_trace_metric(closed: Array, C: Array, decay_rate: float, weights: Array) -> Array | None:
    """Return the M that minimises Σ weights_i M_ii, or None if the solver fails.

    The constraints are M ≥ CᵀC and closedᵀ M + M closed ≤ -2 λ M, where λ is `decay_rate` (1/s).
    Proof: "The paper's method".
    """
    cp = _cvxpy()
    M = cp.Variable(closed.shape, symmetric=True)
    decay = M @ (closed + decay_rate * np.eye(len(closed)))
    objective = cp.Minimize(weights / weights.max() @ cp.diag(M))
    solved = _solve(cp.Problem(objective, [M >> C.T @ C, decay + decay.T << 0]))
    return np.asarray(M.value) if solved else None


def joint_gain_and_metric(plant: LinearSystem, decay_rate: float) -> tuple[Array, Array]:
    """Return K and M together, from inequalities that are linear in M̄ = M⁻¹ and K̄ = K M̄.

        (A M̄ + B K̄) + (A M̄ + B K̄)ᵀ ≤ -2 λ M̄

    λ is `decay_rate` (1/s). The poles are kept within a disc, or the best gain would be infinite.
    Proof: "The paper's method".
    """
    cp = _cvxpy()
    states, inputs = plant.B.shape
    inverse = cp.Variable((states, states), symmetric=True)
    gain = cp.Variable((inputs, states))
    reach = cp.Variable()
    closed = plant.A @ inverse + plant.B @ gain
    radius = max(10 * decay_rate, 2 * np.abs(np.linalg.eigvals(plant.A)).max())
    constraints = [
        inverse >> np.eye(states),
        plant.C @ inverse @ plant.C.T << reach * np.eye(plant.outputs),
        closed + closed.T << -2.02 * decay_rate * inverse,
        cp.bmat([[inverse, closed / radius], [closed.T / radius, inverse]]) >> 0,
    ]
    size = reach / np.sum(plant.C**2) + 1e-3 * cp.trace(inverse)
    if not _solve(cp.Problem(cp.Minimize(size), constraints)):
        raise CertificationError(
            f"the solver found no K with decay rate {decay_rate:g}; ask for less, or give K",
            "decay_rate_unreachable",
        )
    M = np.linalg.inv(np.asarray(inverse.value))
    return np.asarray(gain.value) @ M, M * np.asarray(reach.value)


def _solve(program: Any) -> bool:
    cp = _cvxpy()
    with warnings.catch_warnings():
        # An inaccurate answer is fine: the caller checks it and pays for the residual.
        warnings.simplefilter("ignore")
        try:
            program.solve(solver=cp.CLARABEL)
        except cp.SolverError:
            return False
    return program.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
