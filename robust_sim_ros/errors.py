"""Every error that the package raises on purpose."""

from __future__ import annotations

from typing import Any


class RobustSimError(Exception):
    """The base class: `code` names the cause for programs, `evidence` holds its figures."""

    def __init__(self, message: str, code: str = "error", **evidence: Any) -> None:
        super().__init__(message)
        self.code = code
        self.evidence = evidence


class InputError(RobustSimError):
    """A file, argument or matrix is malformed. The command line exits with 2."""

    def __init__(self, message: str, code: str = "bad_input", **evidence: Any) -> None:
        super().__init__(message, code, **evidence)


class CertificationError(RobustSimError):
    """The problem is well formed, but no bound can be proved for it."""


class PlanningError(RobustSimError):
    """The problem is well formed, but no trajectory can be planned for it."""
