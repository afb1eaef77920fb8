"""From a problem to its certificate."""

from __future__ import annotations

from .certificate import Certificate
from .lyapunov import checked_function, design_lyapunov, lyapunov_terms
from .problem import Problem
from .relation import require_reachable_decay, solve_relation


def certify(problem: Problem, *, method: str = "lyapunov", ideal: bool = True) -> Certificate:
    """Prove a bound on the tracking error, or raise a CertificationError that says why not."""
    require_reachable_decay(problem)
    P, Q = solve_relation(problem.plant, problem.abstraction)
    K, R, M, decay_rate = design_lyapunov(problem, P)
    terms = lyapunov_terms(problem, P, R, checked_function(problem, K, M, decay_rate))
    return Certificate(
        problem=problem,
        method="lyapunov",
        ideal=True,
        epsilon=float(sum(terms.values())),
        terms=terms,
        P=P,
        Q=Q,
        K=K,
        R=R,
        M=M,
        decay_rate=decay_rate,
    )
