"""Each input of the loop, as the ellipsoid that it can add from each cell of the past."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .trains import best_train

Combine = Callable[[list[Array]], Array]


class Signal(NamedTuple):
    """Rows `first` to `last` of a loop's outputs. Rows from `minor` on are known to be small."""

    first: int
    minor: int
    last: int


class Source:
    """One input of the loop, which adds to the certificate's term `term`.

    From cell i it moves a signal by at most ‖cᵀ G[i]‖ along a unit direction c, in the signal's
    unit. `parts` are such generators G (cells x rows x any), whose extents `combine` joins cell by
    cell. With a `dwell` (s) the source is a train of kicks; without, it acts in every cell.

    Results have a column per direction. With `directions` None, the one column bounds all
    directions at once. Proof: "The ideal loop".
    """

    def __init__(
        self,
        term: str,
        parts: Sequence[Array],
        edges: Array,
        dwell: float | None = None,
        combine: Combine = np.add.reduce,
    ) -> None:
        self.term, self.parts, self.dwell = term, parts, dwell
        self._edges, self._combine = edges, combine
        self._shapes: dict[Signal, list[Array]] = {}
        self._totals: dict[tuple[Signal, bytes], Array] = {}

    def profile(self, signal: Signal, directions: Array | None) -> Array:
        """Return how far each cell can move the signal: ‖cᵀ G[i]‖, as cells x directions."""
        if signal not in self._shapes:
            major = (part[:, signal.first : signal.minor] for part in self.parts)
            self._shapes[signal] = [rows @ rows.transpose(0, 2, 1) for rows in major]
        if directions is None:
            minor = (part[:, signal.minor : signal.last] for part in self.parts)
            squares = [
                (_largest_eigenvalues(shape) + np.square(rest).sum(axis=(1, 2)))[:, None]
                for shape, rest in zip(self._shapes[signal], minor, strict=True)
            ]
        else:
            products = (directions[:, :, None] * directions[:, None]).reshape(len(directions), -1)
            squares = [shape.reshape(len(shape), -1) @ products.T for shape in self._shapes[signal]]
        return self._combine([np.sqrt(np.abs(square)) for square in squares])

    def total(self, signal: Signal, directions: Array | None) -> Array:
        """Return the sum of the profile over all cells or, for kicks, over the worst train."""
        key = signal, b"" if directions is None else directions.tobytes()
        if key not in self._totals:
            profile = self.profile(signal, directions)
            self._totals[key] = (
                profile.sum(axis=0)
                if self.dwell is None
                else best_train(profile, self._edges, self.dwell)
            )
        return self._totals[key]


# Sources, each with the size by which it is multiplied.
WeightedSources = list[tuple[float, Source]]


def peak(sources: WeightedSources, signal: Signal) -> float:
    """Bound the norm of a signal, in its unit, by Σ size x the source's total in any direction."""
    return sum(size * float(source.total(signal, None)[0]) for size, source in sources)


def _largest_eigenvalues(shapes: Array) -> Array:
    if shapes.shape[1] == 1:
        return shapes[:, 0, 0]
    if shapes.shape[1] == 2:
        a, b, d = shapes[:, 0, 0], shapes[:, 0, 1], shapes[:, 1, 1]
        return np.asarray((a + d) / 2 + np.hypot((a - d) / 2, b))
    return np.linalg.eigvalsh(shapes)[:, -1]
