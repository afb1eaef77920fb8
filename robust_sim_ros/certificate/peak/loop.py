"""What the ideal and the sampled loop share: adding up their sources."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...arrays import Array
from ..certificate import TERMS
from ..problem import Problem
from .sources import Signal, Source, WeightedSources

Shares = dict[str, Array]


@dataclass(frozen=True)
class LoopInputs:
    """The inputs of a loop that depend on R, and what sampling adds to its bounds.

    `reference` is u2. `extra` is the noise, the held Q x2 and the two jitter inputs.
    `between_samples` is the error's drift between the instants at which it is bounded, in the unit
    of y1. `sampling_error` is D, in the unit of u1. The ideal loop has only `reference`. Proof:
    "Feeding back a late state".
    """

    reference: Source
    extra: WeightedSources = field(default_factory=list)
    between_samples: float = 0.0
    sampling_error: float = 0.0


class Loop(ABC):
    """The error dynamics under one K, and the extent of each output along a unit direction c.

        H(c) = Σ over sources, Σ over cells i, of ‖cᵀ G[i]‖

    H has the output's unit. The generators G have a cell for each interval of the past, the most
    recent first, with `edges` in seconds. An `approximate` loop is a quick estimate for the gain
    search, and is no bound. Proof: "The ideal loop".
    """

    noise: Source | None = None
    edges: Array
    round_off: float
    errors: list[Signal]
    command: Signal
    # u2 enters the loop's state as (_reference_entry + _feedforward_entry @ R) u2.
    _feedforward_entry: Array
    _reference_entry: Array
    # Maps a change of x1 to the loop's state.
    _state_entry: Array
    # The share of the feedforward's effect that varies within a period, which an estimate misses.
    _ripple = 0.0

    def __init__(self, problem: Problem, approximate: bool) -> None:
        self.problem, self.approximate = problem, approximate

    @abstractmethod
    def _input_response(self, matrix: Array, feedthrough: Array | None = None) -> Array:
        """Return the generators of a unit input w through `matrix`, with u1 += `feedthrough` w."""

    @abstractmethod
    def _kick_response(self, matrix: Array) -> list[Array]:
        """Return generators whose sum bounds a unit kick at any instant of each cell."""

    @abstractmethod
    def inputs_under(self, R: Array) -> LoopInputs: ...

    @cached_property
    def bounded(self) -> Source | None:
        if not (limit := self.problem.bounded):
            return None
        generators = self._input_response(self._state_entry @ limit.matrix * limit.max)
        return Source("disturbance", [generators], self.edges)

    @cached_property
    def impulse(self) -> Source | None:
        matrix, limit = self._impulse_matrix(), self.problem.impulse
        if matrix is None or limit is None:
            return None
        return Source("disturbance", self._kick_response(matrix), self.edges, limit.dwell)

    @cached_property
    def initial(self) -> Source | None:
        matrix = self._initial_matrix()
        if matrix is None:
            return None
        return Source("initial", self._kick_response(matrix), self.edges, math.inf)

    def _impulse_matrix(self) -> Array | None:
        limit = self.problem.impulse
        return self._state_entry @ limit.matrix * limit.max if limit else None

    def _initial_matrix(self) -> Array | None:
        size = self.problem.initial_error
        return self._state_entry * size if size else None

    @cached_property
    def reference_basis(self) -> tuple[Array, Array]:
        """In an approximate loop, u2 held over each cell has the generators first + second @ R."""
        identity = np.eye(self.problem.plant.inputs)
        without_R = self._input_response(self._reference_entry)
        return without_R, self._input_response(self._feedforward_entry, identity)

    def _reference(self, R: Array) -> Source:
        if self.approximate:
            through_R = self.reference_basis[1] @ R
            generators = np.concatenate(
                [self.reference_basis[0] + through_R, self._ripple * through_R], 2
            )
        else:
            generators = self._input_response(
                self._reference_entry + self._feedforward_entry @ R, R
            )
        return Source("reference", [generators * self.problem.max_input], self.edges)

    def hold_error(self) -> Source | None:
        """Return roughly what u2 adds because Q x2 is held, for the witness to push along."""
        return None

    def shares(self, inputs: LoopInputs, signal: Signal, directions: Array | None) -> Shares:
        """Return each term's part of H(c) for this signal, with an entry for each direction c."""
        reference = inputs.reference.total(signal, directions)
        shares = dict.fromkeys(TERMS, np.zeros_like(reference)) | {"reference": reference}
        disturbances = [(1.0, source) for source in (self.bounded, self.impulse) if source]
        for size, source in disturbances + inputs.extra:
            shares[source.term] = shares[source.term] + size * source.total(signal, directions)
        if self.initial:
            with_initial, without_initial = self.extent_by_age(inputs, signal, directions)
            shares["initial"] = shares["initial"] + with_initial.max(axis=0) - without_initial[-1]
        return shares

    def extent_by_age(
        self, inputs: LoopInputs, signal: Signal, directions: Array | None
    ) -> tuple[Array, Array]:
        """Return the extent by the age t of the run, with and without its initial error.

            ‖g_initial(t)‖ + Σ over u2 and d of w ∫₀ᵗ ‖g(s)‖ ds

        The initial error fades while u2 and d build up, so their worst cases do not coincide.
        """
        sources = [inputs.reference, *([self.bounded] if self.bounded else [])]
        by_cell = sum(source.profile(signal, directions) for source in sources)
        accumulated = np.cumsum(by_cell, axis=0)
        initial = self.initial.profile(signal, directions) if self.initial else 0
        return accumulated + initial, accumulated

    def extent(self, inputs: LoopInputs, signal: Signal, directions: Array | None) -> Array:
        """Return H(c) of this signal, for each direction c."""
        return np.asarray(sum(self.shares(inputs, signal, directions).values()))

    def command_extent(self, inputs: LoopInputs, directions: Array | None) -> Array:
        """Return the extent of u1 - Q x2."""
        return self.extent(inputs, self.command, directions) + inputs.sampling_error

    def error_extent(self, inputs: LoopInputs, directions: Array | None) -> Array:
        """Return the extent of y1 - y2, at the worst of the instants at which it is bounded."""
        return np.asarray(np.max([self.extent(inputs, y, directions) for y in self.errors], axis=0))
