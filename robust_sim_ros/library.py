"""The library's one call that spans the layers: prove a bound, then replay its witness."""

from __future__ import annotations

from dataclasses import replace

from .certificate.certificate import Certificate
from .certificate.problem import Problem
from .certificate.proof import prove
from .errors import CertificationError
from .simulation.worst_case import witness_error


def certify(problem: Problem, *, method: str = "peak", ideal: bool = False) -> Certificate:
    """Prove a bound ε on the tracking error, choosing the gains that `problem` leaves out.

    `method` is "peak" (tight) or "lyapunov" (the paper's). `ideal` leaves out timing and sensing,
    so its ε is not a guarantee for a real loop. Raises CertificationError if there is no bound.
    """
    certificate = prove(problem, method, ideal)
    reached = witness_error(certificate)
    # The replay subtracts x1 and P x2, so it has round-off of its own where ε is next to nothing.
    if reached > certificate.epsilon + 1e-9 * problem.max_input:
        raise CertificationError(
            f"the replayed witness reaches {reached:.6g}, past ε = {certificate.epsilon:.6g}, "
            "so the model is too ill-conditioned to trust either",
            "ill_conditioned",
        )
    return replace(certificate, witness_error=min(reached, certificate.epsilon))
