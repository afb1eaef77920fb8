"""The bound for given gains. Nothing here optimises, so a saved certificate can be re-checked."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ..certificate import Gains
from ..problem import Problem
from .directions import radius
from .ideal_loop import IdealLoop
from .late_state.sampled_loop import SampledLoop
from .loop import Loop
from .predicted.bound import loop_of
from .reference_size import reference_size

# A sum over cells is tight to second order in their width, a kick's envelope only to first.
_RESOLUTION, _KICK_RESOLUTION = 0.05, 0.006
# The share by which a deployed ε grows, for what is left of an old fault when motion resumes.
SETTLED = 0.005


@dataclass(frozen=True)
class PeakBound:
    """‖y1 - y2‖ ≤ `epsilon`, the sum of `terms`, and ‖u1‖ ≤ `peak_input`.

    Each is in the unit of its signal. `direction` is the unit vector along which the error's bound
    is largest.
    """

    terms: dict[str, float]
    peak_input: float
    direction: Array

    @property
    def epsilon(self) -> float:
        return sum(self.terms.values())


def make_loop(
    problem: Problem, gains: Gains, resolution: float, approximate: bool, refinement: int = 1
) -> Loop:
    """Return the ideal loop if `gains` has no smoothing, and else the sampled loop."""
    if gains.smoothing is None:
        return IdealLoop(problem, gains.P, gains.K, resolution / refinement, approximate)
    return SampledLoop(
        problem, gains.P, gains.Q, gains.K, gains.smoothing, resolution, approximate, refinement
    )


def peak_bound(problem: Problem, gains: Gains, refinement: int = 1) -> PeakBound:
    """Bound ‖y1 - y2‖ and ‖u1‖: in the ideal loop if `gains` has no smoothing, else the sampled.

        ε = max over unit c of H(c),    H(c) = Σ over inputs of w ∫‖g(t)‖ dt

    w is an input's limit, and g its kernel along c. ε has the unit of y1. `refinement` makes the
    cells that many times narrower. Proof: "The ideal loop", and then "Feeding back a predicted
    state" or "Feeding back a late state".
    """
    if gains.prediction:
        predicted = loop_of(problem, gains)
        return PeakBound(predicted.terms, predicted.peak_input, predicted.direction)
    has_kicks = problem.impulse is not None or problem.initial_error > 0
    resolution = _KICK_RESOLUTION if has_kicks and gains.smoothing is None else _RESOLUTION
    loop = make_loop(problem, gains, resolution, approximate=False, refinement=refinement)
    inputs, padding = loop.inputs_under(gains.R), 1 + loop.round_off
    error, direction = radius(lambda c: loop.error_extent(inputs, c), problem.plant.outputs)
    command, _ = radius(lambda c: loop.command_extent(inputs, c), problem.plant.inputs)

    by_phase = (loop.shares(inputs, signal, direction[None]) for signal in loop.errors)
    shares = max(by_phase, key=lambda found: np.sum(list(found.values())))
    total = np.sum(list(shares.values())) or 1.0
    terms = {name: float(share[0] / total * error * padding) for name, share in shares.items()}
    terms["timing"] += inputs.between_samples * padding
    if gains.smoothing is not None:
        terms["timing"] += SETTLED * sum(terms.values())
    return PeakBound(terms, float(command * padding + reference_size(problem, gains.Q)), direction)
