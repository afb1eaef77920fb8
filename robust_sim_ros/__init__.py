"""How far from obstacles must this robot plan?

The names in `__all__` are the library. Every submodule is internal and may change.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from .errors import CertificationError, InputError, PlanningError, RobustSimError

if TYPE_CHECKING:
    from .certificate.certificate import Certificate
    from .certificate.problem import (
        Bounded,
        Impulse,
        Localisation,
        Offset,
        Pause,
        Problem,
        Sensing,
        Timing,
    )
    from .library import certify, load_certificate, save_certificate
    from .scenario import load_scenario

__all__ = [
    "Bounded",
    "Certificate",
    "CertificationError",
    "Impulse",
    "InputError",
    "Localisation",
    "Offset",
    "Pause",
    "PlanningError",
    "Problem",
    "RobustSimError",
    "Sensing",
    "Timing",
    "certify",
    "load_certificate",
    "load_scenario",
    "save_certificate",
]

_HOMES = (".certificate.problem", ".library", ".scenario")


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `robust-sim --help` does not wait for numpy and scipy.
    if name in __all__:
        for home in _HOMES:
            module = importlib.import_module(home, __name__)
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
