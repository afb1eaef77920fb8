"""Linear-quadratic regulators, from which the searches for a gain start."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator

import numpy as np
from scipy.linalg import solve_continuous_are

from ...arrays import Array
from ..peak.predicted.channel import shared_axis
from ..problem import Problem
from ..systems import LinearSystem, fastest_decay, rescaled, slowest_rate, state_scales

_EXPONENTS = range(-8, 12)
_FIRST_EXPONENT, _MOST_TRIED = 1, 5


def one_axis(plant: LinearSystem) -> LinearSystem | None:
    """Return the plant of one axis, if all are alike and apart."""
    shared = shared_axis(plant.outputs, [plant.A, plant.B, plant.C])
    return LinearSystem(*shared) if shared else None


class Regulators:
    """Each is K = -Bᵀ X, where X solves the Riccati equation for a state weight of 10^exponent."""

    def __init__(self, plant: LinearSystem, decay_rate: float | None) -> None:
        self._scales = state_scales(plant.A, plant.B, plant.C)
        plant, wanted = rescaled(plant, self._scales), decay_rate or 0.0
        shift = min(1.02 * wanted, (wanted + fastest_decay(plant)) / 2)
        effects = np.linalg.norm(plant.B, axis=0)
        self._effects = np.where(effects > 0, effects, 1.0)
        self._A, self._B = plant.A + shift * np.eye(plant.states), plant.B / self._effects
        self._on_output = plant.C.T @ plant.C / (np.sum(plant.C**2) or 1.0)

    def gain(self, exponent: float, on_state: float = 1e-6) -> Array | None:
        weights = 10.0**exponent * (self._on_output + on_state * np.eye(len(self._A)))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                cost = solve_continuous_are(self._A, self._B, weights, np.eye(self._B.shape[1]))
        except (np.linalg.LinAlgError, ValueError):
            return None
        return np.asarray(-self._B.T @ cost / self._effects[:, None] / self._scales)

    def all(self, exponents: Iterable[float] = _EXPONENTS) -> Iterator[Array]:
        """Yield them in order of rising gain, and then again with more weight on every state."""
        for on_state in (1e-6, 1e-1):
            gains = (self.gain(exponent, on_state) for exponent in exponents)
            yield from (gain for gain in gains if gain is not None)


def regulators(problem: Problem, slowest: float, fastest: float) -> Iterator[Array]:
    """Yield a few regulators whose slowest mode decays at a rate (1/s) between these."""
    plant = one_axis(problem.plant) or problem.plant
    family, found = Regulators(plant, problem.decay_rate), 0
    repeats = np.eye(problem.plant.states // plant.states)
    for exponent in range(_FIRST_EXPONENT, _EXPONENTS.stop):
        if (gain := family.gain(exponent)) is None:
            return
        rate = slowest_rate(plant.A + plant.B @ gain)
        if rate > fastest or found == _MOST_TRIED:
            return
        if rate > 0.7 * slowest:
            found += 1
            yield np.kron(gain, repeats)
