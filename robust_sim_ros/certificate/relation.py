"""The relation between plant and abstraction, and what a gain must satisfy."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, frozen, norm
from ..errors import CertificationError, InputError
from .problem import Problem
from .systems import LinearSystem, fastest_decay, rescaled, slowest_rate, state_scales

# A mismatch drives the error in proportion to x2, which is unbounded: allow round-off only.
_ROUND_OFF = 1e-12
_MAX_UNKNOWNS = 2500


def solve_relation(plant: LinearSystem, abstraction: LinearSystem) -> tuple[Array, Array]:
    """Return P (n1 x n2) and Q (p1 x n2) that solve the matching equations.

        P A2 = A1 P + B1 Q,    C2 = C1 P

    P x2 is a state of the plant, and Q x2 a command, each in the plant's units. Proof:
    "The ideal loop".
    """
    scales = state_scales(plant.A, plant.B, plant.C)
    identity = np.eye(abstraction.states)
    if (unknowns := (plant.states + plant.inputs) * abstraction.states) > _MAX_UNKNOWNS:
        raise InputError(
            f"P and Q would have {unknowns} entries, past the limit of {_MAX_UNKNOWNS}; use an "
            "abstraction with fewer states",
            "too_large",
        )
    # Where there is a choice, prefer a command that does not grow with the reference's position.
    for factor in (0 * identity, abstraction.A, identity):
        P, Q, residual = _least_squares(rescaled(plant, scales), abstraction, factor)
        if residual <= _ROUND_OFF:
            return frozen(P * scales[:, None]), frozen(Q)
    raise CertificationError(
        "no P and Q match this abstraction to the plant (P A2 = A1 P + B1 Q and C2 = C1 P leave "
        f"a relative residual of {residual:.2g}): the plant's output cannot follow the "
        "abstraction's free motion",
        "no_relation",
        residual=residual,
    )


def require_relation(plant: LinearSystem, abstraction: LinearSystem, P: Array, Q: Array) -> None:
    """Raise unless this P and Q satisfy both equations."""
    scales = state_scales(plant.A, plant.B, plant.C)
    equations = _equations(rescaled(plant, scales), abstraction, np.eye(abstraction.states))
    matrix, target, columns = equations
    solution = np.concatenate([(P / scales[:, None]).ravel(), Q.ravel()]) * columns
    if not _residual(matrix, solution, target) <= 10 * _ROUND_OFF:
        raise CertificationError("its P and Q do not match the two systems", "no_relation")


def _equations(
    plant: LinearSystem, abstraction: LinearSystem, factor: Array
) -> tuple[Array, Array, Array]:
    """Return both equations, equilibrated, in the entries of P and Z times the third result.

    Q is Z @ factor.
    """
    n1, n2, identity = plant.states, abstraction.states, np.eye(abstraction.states)
    on_P = np.kron(plant.A, identity) - np.kron(np.eye(n1), abstraction.A.T)
    on_Z = np.kron(plant.B, factor.T)
    outputs = np.kron(plant.C, identity)
    matrix = np.block([[on_P, on_Z], [outputs, np.zeros((len(outputs), on_Z.shape[1]))]])
    target = np.concatenate([np.zeros(n1 * n2), abstraction.C.ravel()])

    def powers_of_two(axis: int) -> Array:
        largest = np.abs(matrix).max(axis=axis)
        return np.asarray(np.exp2(np.round(np.log2(np.where(largest > 0, largest, 1.0)))))

    rows = powers_of_two(1)
    matrix, target = matrix / rows[:, None], target / rows
    columns = powers_of_two(0)
    return matrix / columns, target, columns


def _residual(matrix: Array, solution: Array, target: Array) -> float:
    return norm(matrix @ solution - target) / ((norm(solution) + norm(target)) or 1.0)


def _least_squares(
    plant: LinearSystem, abstraction: LinearSystem, factor: Array
) -> tuple[Array, Array, float]:
    """Return the best P and Q = Z @ factor, and their relative residual."""
    matrix, target, columns = _equations(plant, abstraction, factor)
    inverse = np.linalg.pinv(matrix, 1e-13)
    solution = inverse @ target
    for _ in range(2):
        solution += inverse @ (target - matrix @ solution)
    solution[np.abs(solution) < 1e-14 * norm(solution)] = 0.0
    P, Z = np.split((solution / columns).reshape(-1, abstraction.states), [plant.states])
    return P, Z @ factor, _residual(matrix, solution, target)


def require_reachable_decay(problem: Problem) -> None:
    """Raise, naming the cause, unless the given K (or, with none, some K) is good enough."""
    plant, K = problem.plant, problem.K
    achieved = -np.inf if K is None else slowest_rate(plant.A + plant.B @ K)
    if achieved <= 0:
        best = fastest_decay(plant)
        if best <= _ROUND_OFF * norm(plant.A):
            raise CertificationError(
                f"the plant is not stabilisable: no input reaches its mode with real part "
                f"{-best + 0.0:.4g}",
                "unstabilisable",
                real_part=-best,
            )
        if K is not None:
            flipped = slowest_rate(plant.A - plant.B @ K) > 0
            raise CertificationError(
                f"K is not stabilising: A1 + B1 K has an eigenvalue with real part "
                f"{-achieved + 0.0:.4g}"
                + ("; -K would do (the law is u1 = +K e, unlike lqr's)" if flipped else ""),
                "not_stabilising",
                real_part=-achieved,
            )
        achieved = best
    if problem.decay_rate is not None and problem.decay_rate >= achieved:
        cause = "a mode that no input reaches" if K is None else "the slowest mode of A1 + B1 K"
        raise CertificationError(
            f"the decay rate {problem.decay_rate:g} cannot be reached: {cause} decays at "
            f"{achieved:.4g} per second, so ask for less than that",
            "decay_rate_unreachable",
            reachable=achieved,
        )
