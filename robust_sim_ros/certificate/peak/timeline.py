"""The whole past of a stable linear loop, cut into cells that grow as its modes die."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import expm
from scipy.linalg.lapack import dgeqrf

from ...arrays import Array
from ...errors import CertificationError
from ..systems import discretise

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(7)
_DECAYED = 1e-13
_MAX_LEVELS = 50


def compress(*factors: Array) -> Array:
    """Return S with S Sᵀ = Σ Fi Fiᵀ, and no more columns than rows."""
    joined = np.concatenate(factors, axis=1)
    if joined.shape[1] <= joined.shape[0]:
        return joined
    return np.triu(dgeqrf(joined.T)[0][: len(joined)]).T


def gramian_root(A: Array, B: Array, duration: float) -> Array:
    """Return a square root S of the controllability Gramian over `duration` (s).

        S Sᵀ = W = ∫ exp(A s) B Bᵀ exp(Aᵀ s) ds

    Proof: "The ideal loop".
    """
    doublings = max(0, math.ceil(math.log2(max(2 * np.abs(A).sum(0).max() * duration, 1.0))))
    step = duration / 2**doublings
    # With ‖A step‖ ≤ 1/2 the series and the quadrature are both exact to round-off.
    term, series = B, [B]
    for order in range(1, 16):
        term = A @ term * (step / order)
        series.append(term)
    powers = ((_NODES + 1) / 2)[:, None] ** np.arange(16) * np.sqrt(_WEIGHTS * step / 2)[:, None]
    root = compress(*np.tensordot(powers, np.array(series), 1))
    flow = expm(A * step) if doublings else A
    for _ in range(doublings):
        root, flow = compress(root, flow @ root), flow @ flow
    return root


def input_set(A: Array, B: Array, duration: float, approximate: bool = False) -> Array:
    """Return the generator S of all that an input of norm 1 adds to the state in `duration` (s).

    By Cauchy-Schwarz, S = √(duration W) will do, where W is the Gramian. With `approximate`, S is
    only what a constant input adds, ∫ exp(A s) B ds: an estimate, which is linear in B. Proof:
    "The ideal loop".
    """
    if approximate:
        return discretise(A, B, duration)[1]
    return math.sqrt(duration) * gramian_root(A, B, duration)


class Timeline:
    """The kernel O Fᵏ for k ≥ 0, in cells of 2^level steps, then a last cell for the tail.

    F is the transition matrix over one `step` (s), O is `outputs`, and `poles` are in 1/s. Over a
    cell of N steps, Cauchy-Schwarz gives

        Σ ‖cᵀ O Fᵏ S‖ ≤ √(N Σ ‖cᵀ O Fᵏ S‖²).

    Any cells give a sound bound; `resolution` (radians of a live mode per cell) sets how tight. An
    `approximate` timeline sums the kernel in place of its norm, so it estimates from below. Proof:
    "The ideal loop".
    """

    def __init__(
        self,
        F: Array,
        outputs: Array,
        step: float,
        poles: Array,
        resolution: float,
        max_cells: int,
        approximate: bool,
    ) -> None:
        self._approximate = approximate
        self._powers = [F]
        while not np.linalg.norm(self._powers[-1]) <= _DECAYED:
            if len(self._powers) > _MAX_LEVELS:
                raise _ill_conditioned()
            self._powers.append(self._powers[-1] @ self._powers[-1])
        counts = _cell_counts(poles, step, len(self._powers) - 1, resolution)
        while sum(counts) > max(max_cells, 4 * _MAX_LEVELS):
            resolution *= 1.5
            counts = _cell_counts(poles, step, len(self._powers) - 1, resolution)
        self._rows: list[Array] = []
        for level, count in enumerate(counts):
            rows = self._repeat(outputs, level, count + 1)
            self._rows.append(rows[:-1])
            outputs = rows[-1]
        self._tail = outputs
        counts[-1] += 1
        widths = step * np.repeat(np.exp2(np.arange(len(counts))), counts)
        self.edges = np.concatenate([[0.0], np.cumsum(widths)])
        # An error in the last bit of F is compounded over the slowest mode's life.
        growth = max(np.linalg.norm(power) for power in self._powers)
        self.round_off = 1e-7 + 1e-15 * growth * 2.0 ** len(self._powers)
        if self.round_off > 0.01:
            raise _ill_conditioned()

    def _repeat(self, first: Array, level: int, count: int) -> Array:
        """Return `first` carried on by 0, 1, ... `count` - 1 cells of this level."""
        rows = first
        for power in self._powers[level : level + (count - 1).bit_length()]:
            rows = np.concatenate([rows, rows[: count * len(first) - len(rows)] @ power])
        return rows.reshape(count, *first.shape)

    def sums(self, S: Array) -> Array:
        """Return G (cells x rows x any) with Σ ‖cᵀ O Fᵏ S‖ ≤ ‖cᵀ G[i]‖ over the steps of cell i."""
        return self._generators(list(self._cell_sets(S)))

    def means(self, S: Array) -> Array:
        """As `sums`, for the root mean square over a cell's steps."""
        return self._generators([part / 2**level for level, part in enumerate(self._cell_sets(S))])

    def deviations(self, S: Array) -> Array:
        """As `sums`, for how far any one step can rise above `means`: N rms(Δg) / √3."""
        changes = self._cell_sets(self._powers[0] @ S - S)
        return self._generators(
            [part * (level > 0) / math.sqrt(3) for level, part in enumerate(changes)]
        )

    def crossing_terms(self, first: Array, second: Array) -> list[Array]:
        """Return the generators from which `worse_at_each_step` is found, for two sets.

        With a and b their kernels, and Δ the change in a step, these are `sums` of b - a, and of
        Δ(b - a) and Δ(b + a) times the cell's steps. A cell of one step needs none of them.
        """
        width = max(first.shape[1], second.shape[1])
        a, b = (np.pad(S, ((0, 0), (0, width - S.shape[1]))) for S in (first, second))
        # Turning b's columns keeps every norm, so take the turn that makes b - a look smallest.
        seen = np.concatenate([*self._rows[1:], self._tail[None]]).reshape(-1, len(a))
        left, _, right = np.linalg.svd((seen @ b).T @ (seen @ a))
        b = b @ left @ right

        def change(S: Array) -> Array:
            sets = enumerate(self._cell_sets(self._powers[0] @ S - S))
            return self._generators([part * (2.0**level if level else 0.0) for level, part in sets])

        return [self.sums(b - a), change(b - a), change(b + a)]

    def _cell_sets(self, S: Array) -> Iterator[Array]:
        S = S if self._approximate else compress(S)
        for power in self._powers:
            yield S
            S = S + power @ S if self._approximate else math.sqrt(2) * compress(S, power @ S)

    def _generators(self, sets: list[Array]) -> Array:
        count, states = self._tail.shape
        width = sets[0].shape[1] if self._approximate else states
        generators = np.zeros((len(self.edges) - 1, count, width))
        first = 0
        for rows, part in zip(self._rows, sets, strict=True):
            last, columns = first + len(rows), part.shape[1]
            seen = rows.reshape(-1, states) @ part
            generators[first:last, :, :columns] = seen.reshape(len(rows), count, columns)
            first = last
        if not self._approximate:
            # Each later cell is within _DECAYED times the one before, so twice one holds them all.
            generators[-1] = 2 * np.linalg.norm(sets[-1]) * self._tail
        return generators


def worse_at_each_step(profiles: list[Array]) -> Array:
    """Bound Σ max(‖a‖, ‖b‖) over each cell's N steps, from two `sums` and their `crossing_terms`.

    With q = ‖b‖² - ‖a‖², its square is at most N Σ (‖a‖² + ‖b‖² + |q|) / 2. If q keeps its sign,
    that is the larger of the two sums. A q with mean m and a range V > |m| may not, and the mean of
    |q| is then at most (V² + m²) / 2V. The result has the profiles' unit and grows with each of
    them, so bounds on them will do. Proof: "Feeding back a late state".
    """
    a, b, difference, difference_change, sum_change = profiles
    # Δq = Δ(b - a)·(b + a) + (b - a)·Δ(b + a), so by Cauchy-Schwarz this is at least N² V.
    swing = difference_change * (a + b) + difference * sum_change
    apart = np.abs(b**2 - a**2)
    crossing = np.maximum(swing - apart, 0.0)
    extra = crossing * (crossing / swing.clip(1e-300)) / 4
    # Where a cell spans whole oscillations, |q| ≤ ‖b - a‖ ‖b + a‖ is the better bound.
    gap = np.minimum(difference * (a + b), a**2 + b**2)
    # With no crossing terms, as in a cell of one step, this must leave the larger of the two.
    extra = np.minimum(extra, np.maximum(gap - apart, 0.0) / 2)
    return np.asarray(np.sqrt(np.maximum(a, b) ** 2 + extra))


def _cell_counts(poles: Array, step: float, levels: int, resolution: float) -> list[int]:
    """Return how many cells each level gets, so that they span 2^levels steps or more."""
    sizes, rates = np.abs(poles), -poles.real
    widths = step * np.exp2(np.arange(levels + 1))
    # The excess goes with amplitude x width², so a cell may widen as each mode decays.
    ready = (4 / rates * np.log(np.maximum(widths[:, None] * sizes / resolution, 1))).max(axis=1)
    # Repeated poles outlive their exponential, so the slowest is followed closely for longer.
    ready[widths * rates.min() > 8 * resolution] += 8 / rates.min()
    counts, time = [], 0.0
    for width, until in zip(widths, [*ready[1:], math.inf], strict=True):
        counts.append(max(math.ceil((min(until, widths[-1]) - time) / width), 0))
        time += counts[-1] * width
    return counts


def _ill_conditioned() -> CertificationError:
    return CertificationError(
        "the closed loop's time scales are too far apart to bound in double precision; remove "
        "its fastest modes from the model, or speed up its slowest",
        "ill_conditioned",
    )
