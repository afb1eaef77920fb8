"""One seeded trial of the bound: a seed fixes the family, the plant, the timing and the runs."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from .adversary import attack
from .ideal import true_worst_error
from .linear import hold
from .plants import (
    DISTURBANCES,
    FAMILIES,
    Case,
    is_double_integrator,
    log_uniform,
    random_case,
    rough_gain,
)
from .presets import PRESETS, preset_case
from .simulator import Loop
from .subject import CertificationError, certify_ideal, certify_late_state, problem_of

# Latency in periods, with the cells to a period that put half of it on an edge.
_LATENCIES = ((0, 2), (0, 4), (0.25, 8), (0.5, 4), (0.75, 8), (1, 2), (1.5, 4), (2, 2), (3.5, 4))
_ATTEMPTS = 12


@dataclass(kw_only=True)
class Tightness:
    outputs: int
    over_truth: float
    over_witness: float


@dataclass(kw_only=True)
class Exceedance:
    """Each run's peaks over their bounds. Both are empty if every rate was refused."""

    errors: np.ndarray = field(default_factory=lambda: np.zeros(0))
    commands: np.ndarray = field(default_factory=lambda: np.zeros(0))
    refusals: list[str]


def family_of(seed: int) -> str:
    return FAMILIES[seed % len(FAMILIES)]


def ideal_case(seed: int, family: str | None = None) -> Case:
    """Any 96 seeds in a row cover every family, disturbance and number of outputs together."""
    rng = np.random.default_rng([0, seed])
    disturbance = DISTURBANCES[(seed + seed // len(FAMILIES)) % len(DISTURBANCES)]
    return random_case(rng, family or family_of(seed), disturbance, outputs=1 + seed % 3)


def tightness_trial(seed: int) -> Tightness:
    case = ideal_case(seed)
    certificate = certify_ideal(case)
    if certificate.epsilon < 1e-9:  # R cancels u2 and nothing else acts, so the ratio is 0 / 0
        certificate = certify_ideal(replace(case, R=certificate.R + 1))
    return Tightness(
        outputs=len(case.plant[2]),
        over_truth=certificate.epsilon / true_worst_error(case, certificate.P, certificate.R),
        over_witness=certificate.epsilon / certificate.witness_error,
    )


def deployed_case(seed: int, family: str | None = None) -> tuple[Case, int]:
    """Return a problem with timing, noise and limits on x2, and the cells to a period."""
    if family in PRESETS:
        return preset_case(family), 4
    rng, case = np.random.default_rng([1, seed]), ideal_case(seed, family)
    periods, per_tick = _LATENCIES[rng.integers(len(_LATENCIES))]
    period = _unstable_period(case, periods) * log_uniform(rng, 0.02, 1)
    case = _with_x2_limit(case, rng)
    tau, sizes = case.time_constant, log_uniform(rng, 0.1, 3, 2) * (rng.random(2) < 0.5)
    misread = case.K[:, : len(case.noise.matrix)] @ case.noise.matrix
    noise = sizes[0] / (tau * rough_gain(case, case.plant[1] @ misread))
    case = replace(
        case,
        noise=replace(case.noise, limit=noise),
        initial_error=sizes[1] / rough_gain(case, np.eye(len(case.plant[0]))),
        period=period,
        latency=periods * period,
    )
    if rng.random() < 0.3:
        R = rng.normal(size=(len(case.K), case.abstraction[1].shape[1]))
        scale = np.linalg.norm(case.K, axis=1, keepdims=True) / np.linalg.norm(case.plant[2])
        R *= scale * tau * rng.integers(2)
        case = replace(case, R=R, smoothing=period * log_uniform(rng, 0.05, 20))
    # The slack in one term of ε can hide a fault in another, so often one source stands alone.
    if rng.random() < 0.4:
        case = _one_source(case, rng)
    return case, per_tick


def _with_x2_limit(case: Case, rng: Generator) -> Case:
    reach = case.max_input * np.linalg.norm(case.abstraction[1], 2) * case.time_constant
    limit = reach * log_uniform(rng, 2, 50)
    if is_double_integrator(case):
        return replace(case, max_speed=limit)
    if case.abstraction[0].any() or rng.random() < 0.7:
        return replace(case, max_state=limit)
    return case


def _one_source(case: Case, rng: Generator) -> Case:
    limits = np.array(
        [1, case.bounded.limit, case.kicks.limit, case.noise.limit, case.initial_error]
    )
    kept = np.arange(len(limits)) == rng.choice(np.flatnonzero(limits))
    reference, bounded, kicks, noise, initial_error = limits * np.where(kept, 1, 0)
    reference = reference or 1e-6  # limits on x2 must be positive
    return replace(
        case,
        max_input=case.max_input * reference,
        max_speed=case.max_speed and case.max_speed * reference,
        max_state=case.max_state and case.max_state * reference,
        bounded=replace(case.bounded, limit=bounded),
        kicks=replace(case.kicks, limit=kicks),
        noise=replace(case.noise, limit=noise),
        initial_error=initial_error,
    )


def _unstable_period(case: Case, periods_late: float) -> float:
    """Find where a constant latency destabilises the loop, looking up to one time constant."""
    A, B, _ = case.plant
    (states, inputs), whole = B.shape, math.floor(periods_late)
    for period in case.time_constant * np.geomspace(1e-4, 1, 50):
        step, total = hold(A, B, period)
        _, newer = hold(A, B, period * (1 + whole - periods_late))
        # The state is x1, then the commands of this tick and of the `whole` + 1 before it.
        lifted = np.eye(states + inputs * (whole + 2), k=-inputs)
        lifted[:states] = np.hstack(
            [step, np.zeros((states, inputs * whole)), newer, total - newer]
        )
        lifted[states : states + inputs] = case.K @ lifted[:states]
        if np.abs(np.linalg.eigvals(lifted)).max() >= 1:
            break
    return period


def certified_loop(
    seed: int, max_cells: int, family: str | None = None
) -> tuple[Loop | None, Any, list[str]]:
    """Speed the late-state loop up until it is certified, which leaves a nearly refused one."""
    (case, per_tick), refusals = deployed_case(seed, family), []
    for _ in range(_ATTEMPTS):
        cell = case.period / per_tick
        if math.isfinite(case.dwell):  # so that kicks can come exactly one dwell apart
            case = replace(case, dwell=cell * max(1, round(case.dwell / cell)))
        try:
            certificate = certify_late_state(problem_of(case))
        except CertificationError as refusal:
            refusals.append(refusal.code)
            case = case.faster(0.7)
            continue
        cells = int(np.clip(10 * case.time_constant / cell, 100 * per_tick, max_cells))
        lead = round(case.latency / cell) * (seed // len(FAMILIES) % 3) // 2
        return Loop(case, certificate, per_tick, cells, lead), certificate, refusals
    return None, None, refusals


def exceedance_trial(
    seed: int, runs: int, rounds: int = 4, max_cells: int = 3000, family: str | None = None
) -> Exceedance:
    """`family` is ESTIMATED or one of PRESETS. Without it, the seed picks one of FAMILIES."""
    loop, certificate, refusals = certified_loop(seed, max_cells, family)
    if loop is None:
        return Exceedance(refusals=refusals)
    errors, commands = attack(loop, np.random.default_rng([2, seed]), runs, rounds)
    return Exceedance(
        errors=errors / certificate.epsilon,
        commands=commands / certificate.peak_input,
        refusals=refusals,
    )
