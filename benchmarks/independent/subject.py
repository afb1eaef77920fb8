"""The one call into the package under test."""

from __future__ import annotations

from typing import Any

from robust_sim_ros import Bounded, CertificationError, Impulse, Problem, Sensing, Timing, certify

from .plants import Case

__all__ = ["CertificationError", "certify_case"]


def certify_case(case: Case, *, ideal: bool) -> Any:
    bounded, kicks, noise = case.bounded, case.kicks, case.noise
    impulse = Impulse(matrix=kicks.matrix, max=kicks.limit, dwell=case.dwell)
    problem = Problem(
        plant=case.plant,
        abstraction=case.abstraction,
        K=case.K,
        R=case.R,
        smoothing=case.smoothing,
        max_input=case.max_input,
        max_speed=case.max_speed,
        max_state=case.max_state,
        bounded=Bounded(matrix=bounded.matrix, max=bounded.limit) if bounded.limit else None,
        impulse=impulse if kicks.limit else None,
        sensing=Sensing(matrix=noise.matrix, max=noise.limit) if noise.limit else None,
        measured_states=len(case.plant[0]) - case.hidden,
        max_command=case.max_command,
        initial_error=case.initial_error,
        timing=Timing(rate=1 / case.period, max_latency=case.latency),
    )
    return certify(problem, method="peak", ideal=ideal)
