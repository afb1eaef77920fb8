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
from .sources import Mix, Signal, Source

Shares = dict[str, Array]


@dataclass(frozen=True)
class Drive:
    """u2's source under one R, and what a real loop then adds."""

    reference: Source
    extra: Mix = field(default_factory=list)
    between_samples: float = 0.0
    misreading: float = 0.0


class Loop(ABC):
    """The error dynamics under one K. A `rough` loop estimates, quickly; only a true one bounds.

    Generators have a cell per stretch of the past, the most recent first, with `edges` in seconds.
    """

    noise: Source | None = None
    edges: Array
    round_off: float
    errors: list[Signal]
    command: Signal
    # u2 enters as (_unsteered + _steered @ R) u2; _entry maps a change of x1 to the loop's state.
    _steered: Array
    _unsteered: Array
    _entry: Array
    # How much of the feedforward's effect varies within a step, which a rough loop's sums miss.
    _ripple = 0.0

    def __init__(self, problem: Problem, rough: bool) -> None:
        self.problem, self.rough = problem, rough

    @abstractmethod
    def _pushed(self, matrix: Array, steering: Array | None = None) -> Array:
        """Return the generators of a unit input through `matrix`, with u1 += `steering` @ input."""

    @abstractmethod
    def _kicked(self, matrix: Array) -> list[Array]:
        """Return generators whose sum bounds a unit kick at any instant of each cell."""

    @abstractmethod
    def drive(self, R: Array) -> Drive: ...

    @cached_property
    def bounded(self) -> Source | None:
        if not (limit := self.problem.bounded):
            return None
        generators = self._pushed(self._entry @ limit.matrix * limit.max)
        return Source("disturbance", [generators], self.edges)

    @cached_property
    def impulse(self) -> Source | None:
        matrix, limit = self._impulse_matrix(), self.problem.impulse
        if matrix is None or limit is None:
            return None
        return Source("disturbance", self._kicked(matrix), self.edges, limit.dwell)

    @cached_property
    def initial(self) -> Source | None:
        matrix = self._initial_matrix()
        if matrix is None:
            return None
        return Source("initial", self._kicked(matrix), self.edges, math.inf)

    def _impulse_matrix(self) -> Array | None:
        limit = self.problem.impulse
        return self._entry @ limit.matrix * limit.max if limit else None

    def _initial_matrix(self) -> Array | None:
        return self._entry * self.problem.initial_error if self.problem.initial_error else None

    @cached_property
    def reference_basis(self) -> tuple[Array, Array]:
        """In a rough loop, a u2 held over each cell has the generators first + second @ R."""
        identity = np.eye(self.problem.plant.inputs)
        return self._pushed(self._unsteered), self._pushed(self._steered, identity)

    def _reference(self, R: Array) -> Source:
        if self.rough:
            steered = self.reference_basis[1] @ R
            generators = np.concatenate(
                [self.reference_basis[0] + steered, self._ripple * steered], 2
            )
        else:
            generators = self._pushed(self._unsteered + self._steered @ R, R)
        return Source("reference", [generators * self.problem.max_input], self.edges)

    def stale_reference(self) -> Source | None:
        """Return roughly what u2 adds because Q x2 is held, for the witness to push along."""
        return None

    def shares(self, drive: Drive, signal: Signal, directions: Array | None) -> Shares:
        """Return how far each term can move the signal along each direction."""
        reference = drive.reference.total(signal, directions)
        shares = dict.fromkeys(TERMS, np.zeros_like(reference)) | {"reference": reference}
        disturbances = [(1.0, source) for source in (self.bounded, self.impulse) if source]
        for size, source in disturbances + drive.extra:
            shares[source.term] = shares[source.term] + size * source.total(signal, directions)
        if self.initial:
            with_start, since_start = self.race(drive, signal, directions)
            shares["initial"] = shares["initial"] + with_start.max(axis=0) - since_start[-1]
        return shares

    def race(self, drive: Drive, signal: Signal, directions: Array | None) -> tuple[Array, Array]:
        """Return the reach by age of the run, with and without its initial error.

        The initial error fades while u2 and d build up, so their worst cases do not coincide.
        """
        sources = [drive.reference, *([self.bounded] if self.bounded else [])]
        built = np.cumsum(sum(source.profile(signal, directions) for source in sources), axis=0)
        return built + (self.initial.profile(signal, directions) if self.initial else 0), built

    def extent(self, drive: Drive, signal: Signal, directions: Array | None) -> Array:
        return np.asarray(sum(self.shares(drive, signal, directions).values()))

    def command_extent(self, drive: Drive, directions: Array | None) -> Array:
        """Return the extent of u1 - Q x2."""
        return self.extent(drive, self.command, directions) + drive.misreading

    def error_extent(self, drive: Drive, directions: Array | None) -> Array:
        return np.asarray(np.max([self.extent(drive, y, directions) for y in self.errors], axis=0))
