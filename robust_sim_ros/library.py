"""The library's calls that span the layers: prove a bound, then replay its witness."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from .certificate import storage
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
    return replace(certificate, witness_error=_replayed(certificate))


def load_certificate(path: str | Path) -> Certificate:
    """Read a certificate, prove its bounds again and replay its witness.

    Raises CertificationError if it was edited, or if any figure in it is false.
    """
    certificate = storage.load_certificate(path)
    if (stored := certificate.witness_error) is not None:
        reached = _replayed(certificate)
        allowed = storage.leeway(reached, certificate.epsilon) + _round_off(certificate)
        if not abs(stored - reached) <= allowed:
            raise CertificationError(
                f"{path} is not valid: it gives its witness_error as {stored:.6g}, but the "
                f"witness reaches {reached:.6g}",
                "false_claim",
            )
    return certificate


def _round_off(certificate: Certificate) -> float:
    """The replay subtracts x1 and P x2, which leaves an error even where ε is next to nothing."""
    return 1e-9 * certificate.problem.max_input


def _replayed(certificate: Certificate) -> float:
    reached = witness_error(certificate)
    if reached > certificate.epsilon + _round_off(certificate):
        raise CertificationError(
            f"the replayed witness reaches {reached:.6g}, past ε = {certificate.epsilon:.6g}, "
            "so the model is too ill-conditioned to trust either",
            "ill_conditioned",
        )
    return min(reached, certificate.epsilon)
