"""How far a signal can move within a short gap."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ....arrays import Array, norm
from ..timeline import input_set
from .lifting import Lifting


class Drift:
    """The change of F z between any two times in a gap of `length` (s) after one of `phases` (s).

        ‖F z(t) - F z(s)‖ ≤ ∫‖F dz/dt‖ dt ≤ √(length ∫‖F dz/dt‖² dt)

    F is `rows`, and every result has the unit of F z. `signals` bound the drift, one for each
    phase, with the nominal command held and no other input. `by_jitter` is what a unit switching
    error and a unit sampling error add. Proof: "Feeding back a late state".
    """

    def __init__(
        self, lifting: Lifting, rows: Array, length: float, phases: Sequence[float]
    ) -> None:
        states, inputs = lifting.B.shape
        held = np.zeros((states + inputs, states + inputs))
        held[:states, :states], held[:states, states:] = lifting.A, lifting.B
        slope = input_set(held.T, (rows @ held[:states]).T, length).T
        # Turning the rows keeps their norm, and leaves all but the first few small.
        _, strengths, turned = np.linalg.svd(slope, full_matrices=False)
        major = min(len(rows), len(strengths))
        count = (
            major if lifting.approximate else max(major, np.sum(strengths > 1e-13 * strengths[0]))
        )
        slope = (strengths[:, None] * turned)[:count]
        self._rows, self.length, self._on_z = rows, length, slope[:, :states]
        self._value = input_set(lifting.A.T, rows.T, length).T
        self.signals = [
            lifting.add_output(
                phase, self._on_z, slope[:, states:] @ lifting.in_force(phase), major
            )
            for phase in phases
        ]
        self.by_command = self.by_input(lifting.B)
        switches = max(_switches_within(lifting, phase, length) for phase in phases)
        self.by_jitter = self.by_command * np.array([switches, 1.0])

    def by_input(self, matrix: Array) -> float:
        """Return the most that a unit input adds: by its variation or, if stiff, by its size."""
        variation = self.length * (self.jump(matrix) + self.after_kick(matrix))
        return min(variation, 2 * norm(self._value @ matrix))

    def jump(self, matrix: Array) -> float:
        """Return ‖F matrix‖: the jump of the signal at a unit kick through `matrix`."""
        return norm(self._rows @ matrix)

    def after_kick(self, matrix: Array) -> float:
        """Return the most that a unit kick adds after its jump."""
        return norm(self._on_z @ matrix)


def _switches_within(lifting: Lifting, phase: float, length: float) -> int:
    """Return by how many switching errors u1 in a gap can differ from the nominal at its start."""
    since, jitter = (phase - lifting.switch) / lifting.period, lifting.jitter / lifting.period
    earliest = math.floor(since - jitter + 1e-9)
    latest = math.ceil(since + length / lifting.period + jitter - 1e-9) - 1
    nominal = math.floor(since)
    return math.ceil(max(nominal - earliest, latest - nominal, 0) / lifting.max_tick_offset)
