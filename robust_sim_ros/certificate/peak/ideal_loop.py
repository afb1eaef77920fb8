"""The paper's loop: continuous, instant and noiseless."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import expm

from ...arrays import Array
from ..problem import Problem
from ..systems import LinearSystem, rescaled, state_scales
from .loop import Drive, Loop
from .sources import Signal
from .timeline import Timeline, input_set

_MAX_CELLS = 100_000
_MAX_NUMBERS = 20_000_000


class Response:
    """The outputs of a stable system after a bounded input, or after a kick."""

    def __init__(self, system: LinearSystem, resolution: float, rough: bool) -> None:
        self.scales = state_scales(system.A, system.B, system.C)[:, None]
        system = rescaled(system, self.scales[:, 0])
        poles = np.linalg.eigvals(system.A)
        self._A, self._rough = system.A, rough
        self._step = 2.0 ** math.floor(math.log2(resolution / np.abs(poles).max()))
        max_cells = min(_MAX_CELLS, _MAX_NUMBERS // system.C.size)
        flow = expm(system.A * self._step)
        self.timeline = Timeline(flow, system.C, self._step, poles, resolution, max_cells, rough)

    def pushed(self, matrix: Array) -> Array:
        return self.timeline.sums(input_set(self._A, matrix / self.scales, self._step, self._rough))

    def kicked(self, matrix: Array) -> list[Array]:
        """On a cell of width Δ, |g| ≤ rms(g) + Δ rms(dg/dt) / √3."""
        matrix = matrix / self.scales
        one_step = input_set(self._A, matrix, self._step, self._rough) / self._step
        if self._rough:
            return [self.timeline.means(one_step)]
        return [self.timeline.means(one_step), self.pushed(self._A @ matrix * self.scales / 3**0.5)]


class IdealLoop(Loop):
    """de/dt = (A1 + B1 K) e + (B1 R - P B2) u2 + Bd d. The first cell is the present instant."""

    def __init__(
        self, problem: Problem, P: Array, K: Array, resolution: float, rough: bool
    ) -> None:
        super().__init__(problem, rough)
        plant, m = problem.plant, problem.plant.outputs
        # Rows of like size, so that neither decides the balancing alone.
        self._row_scales = np.repeat(
            [np.abs(plant.C).max() or 1.0, np.abs(K).max() or 1.0], [m, plant.inputs]
        )[:, None]
        outputs = np.vstack([plant.C, K]) / self._row_scales
        closed = LinearSystem(plant.A + plant.B @ K, plant.B, outputs)
        self._response = Response(closed, resolution, rough)
        self.edges = np.concatenate([[0.0], self._response.timeline.edges])
        self.round_off = self._response.timeline.round_off
        self.errors, self.command = [Signal(0, m, m)], Signal(m, len(outputs), len(outputs))
        self._steered, self._unsteered = plant.B, -P @ problem.abstraction.B
        self._entry = np.eye(plant.states)

    def _with_present(self, past: Array, steering: Array | None = None) -> Array:
        width = max(past.shape[2], 0 if steering is None else steering.shape[1])
        generators = np.zeros((len(past) + 1, past.shape[1], width))
        generators[1:, :, : past.shape[2]] = past * self._row_scales
        if steering is not None:
            generators[0, self.command.first :, : steering.shape[1]] = steering
        return generators

    def _pushed(self, matrix: Array, steering: Array | None = None) -> Array:
        return self._with_present(self._response.pushed(matrix), steering)

    def _kicked(self, matrix: Array) -> list[Array]:
        return [self._with_present(part) for part in self._response.kicked(matrix)]

    def drive(self, R: Array) -> Drive:
        return Drive(self._reference(R))
