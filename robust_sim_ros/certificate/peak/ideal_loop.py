"""The paper's loop: continuous, instant and noiseless."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import expm

from ...arrays import Array
from ..problem import Problem
from ..systems import LinearSystem, rescaled, state_scales
from .loop import Loop, LoopInputs
from .sources import Signal
from .timeline import Timeline, input_set

_MAX_CELLS = 100_000
_MAX_NUMBERS = 20_000_000


class Response:
    """The outputs of a stable system after a bounded input, or after a kick.

    The kernel of an input through B is g(t) = C exp(A t) B, with t in seconds. Results are
    generators (cells x outputs x any), in the outputs' units. Proof: "The ideal loop".
    """

    def __init__(self, system: LinearSystem, resolution: float, approximate: bool) -> None:
        self.scales = state_scales(system.A, system.B, system.C)[:, None]
        system = rescaled(system, self.scales[:, 0])
        poles = np.linalg.eigvals(system.A)
        self._A, self._approximate = system.A, approximate
        self._step = 2.0 ** math.floor(math.log2(resolution / np.abs(poles).max()))
        max_cells = min(_MAX_CELLS, _MAX_NUMBERS // system.C.size)
        flow = expm(system.A * self._step)
        self.timeline = Timeline(
            flow, system.C, self._step, poles, resolution, max_cells, approximate
        )

    def input_response(self, matrix: Array) -> Array:
        """Return G with ∫‖cᵀ g(t)‖ dt ≤ ‖cᵀ G[i]‖ over each cell i, for B = `matrix`."""
        return self.timeline.sums(
            input_set(self._A, matrix / self.scales, self._step, self._approximate)
        )

    def kick_response(self, matrix: Array) -> list[Array]:
        """Return generators whose extents add up to a bound on ‖cᵀ g(t)‖ within each cell.

        On a cell of width Δ (s), ‖g‖ ≤ rms(g) + Δ rms(dg/dt) / √3.
        """
        matrix = matrix / self.scales
        one_step = input_set(self._A, matrix, self._step, self._approximate) / self._step
        if self._approximate:
            return [self.timeline.means(one_step)]
        return [
            self.timeline.means(one_step),
            self.input_response(self._A @ matrix * self.scales / 3**0.5),
        ]


class IdealLoop(Loop):
    """The error dynamics under the continuous law u1 = R u2 + Q x2 + K e.

        de/dt = (A1 + B1 K) e + (B1 R - P B2) u2 + Bd d

    The outputs are C1 e, in the unit of y1, and u1 - Q x2, in that of u1. The first cell is the
    present instant, where u2 reaches u1 directly. Proof: "The ideal loop".
    """

    def __init__(
        self, problem: Problem, P: Array, K: Array, resolution: float, approximate: bool
    ) -> None:
        super().__init__(problem, approximate)
        plant, m = problem.plant, problem.plant.outputs
        # Rows of like size, so that neither decides the balancing alone.
        self._row_scales = np.repeat(
            [np.abs(plant.C).max() or 1.0, np.abs(K).max() or 1.0], [m, plant.inputs]
        )[:, None]
        outputs = np.vstack([plant.C, K]) / self._row_scales
        closed = LinearSystem(plant.A + plant.B @ K, plant.B, outputs)
        self._response = Response(closed, resolution, approximate)
        self.edges = np.concatenate([[0.0], self._response.timeline.edges])
        self.round_off = self._response.timeline.round_off
        self.errors, self.command = [Signal(0, m, m)], Signal(m, len(outputs), len(outputs))
        self._feedforward_entry, self._reference_entry = plant.B, -P @ problem.abstraction.B
        self._state_entry = np.eye(plant.states)

    def _with_present(self, past: Array, feedthrough: Array | None = None) -> Array:
        width = max(past.shape[2], 0 if feedthrough is None else feedthrough.shape[1])
        generators = np.zeros((len(past) + 1, past.shape[1], width))
        generators[1:, :, : past.shape[2]] = past * self._row_scales
        if feedthrough is not None:
            generators[0, self.command.first :, : feedthrough.shape[1]] = feedthrough
        return generators

    def _input_response(self, matrix: Array, feedthrough: Array | None = None) -> Array:
        return self._with_present(self._response.input_response(matrix), feedthrough)

    def _kick_response(self, matrix: Array) -> list[Array]:
        return [self._with_present(part) for part in self._response.kick_response(matrix)]

    def inputs_under(self, R: Array) -> LoopInputs:
        return LoopInputs(self._reference(R))
