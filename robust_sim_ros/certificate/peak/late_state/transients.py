"""The jitter that follows a kick. It dies away, so a bound on its peak alone is far too wide."""

from __future__ import annotations

import math

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from ....arrays import Array
from ..sources import Signal, Source
from ..trains import best_train
from .jitter import Jitter, JitterInputs

_MAX_TICKS = 8000
_NEGLIGIBLE = 1e-4
_ROUNDS = 12
# A switch is early or late, never both; a sampling error's effects add. An envelope bounds a cell's
# worst period, not the sum of its periods, so the larger of two holds for any choice of sides.
_COMBINES = np.maximum.reduce, np.add.reduce


class Transients:
    """Bounds the switching error S and the sampling error D, tick by tick after a kick.

        (S, D)_k ≤ b_k + Σ_j Γ_j (S, D)_(k-j)

    b is the kick's own response, and Γ_j are the kernels of the two errors. S and D are in the
    lifting's unit of command. Any guess at the two sequences would do: what the loop adds beyond
    the guess is treated as persistent. Kernels have three rows: the switching error, and the drift
    before and after a sample. Proof: "Feeding back a late state".
    """

    def __init__(self, jitter: Jitter) -> None:
        self._jitter, self._lifting = jitter, jitter.lifting
        lifting = jitter.lifting
        self._parts = [
            list(zip(*map(lifting.envelope, effects), strict=True)) for effects in jitter.effects
        ]
        kernels = np.array([self._kernel(sources) for sources in self._trains(math.inf)])
        self._ticks = np.round(np.diff(lifting.edges) / lifting.period).astype(int)
        relative = kernels / kernels.max(axis=2, keepdims=True).clip(1e-300)
        alive = np.flatnonzero(relative.max(axis=(0, 1)) > _NEGLIGIBLE).max(initial=0) + 1
        self._cells = int(np.searchsorted(np.cumsum(self._ticks[:alive]), _MAX_TICKS)) or 1
        self._horizon = int(self._ticks[: self._cells].sum()) + lifting.max_tick_offset
        self._length = next_fast_len(
            2 * self._horizon + 10 * lifting.max_tick_offset + 4, real=True
        )
        self._spectra = rfft(self._head(kernels), self._length)
        self._tail_gains = _pair((kernels[..., self._cells :] @ self._ticks[self._cells :]).T)

    def _trains(self, dwell: float) -> list[list[Source]]:
        edges = self._lifting.edges
        return [
            [Source("timing", parts, edges, dwell, combine) for parts in envelope]
            for envelope, combine in zip(self._parts, _COMBINES, strict=True)
        ]

    def _kernel(self, sources: list[Source]) -> Array:
        def summed(signal: Signal) -> Array:
            return np.sum([source.profile(signal, None)[:, 0] for source in sources], axis=0)

        groups = [
            self._jitter.command_changes,
            *([signal] for signal in self._jitter.sampling_drift.signals),
        ]
        return np.array([np.max([summed(signal) for signal in group], 0) for group in groups])

    def _head(self, kernel: Array) -> Array:
        return np.repeat(kernel[..., : self._cells], self._ticks[: self._cells], axis=-1)

    def inputs_from(self, kicks: Source, matrix: Array) -> JitterInputs:
        """Return the jitter inputs that follow `kicks`, each of which enters z through `matrix`."""
        lifting, sampling_drift = self._lifting, self._jitter.sampling_drift
        kernel, dwell = self._kernel([kicks]), kicks.dwell or math.inf
        # The kick is in period J, so that the samples before it have an index too.
        head, free = self._head(kernel), np.zeros((3, self._length))
        free[:, lifting.max_tick_offset : lifting.max_tick_offset + head.shape[1]] = head
        # Each sample within the jitter of a kick may see it or not.
        jump_error, near = (
            np.zeros(self._length),
            math.floor(lifting.jitter / lifting.period + 1e-9),
        )
        size = sampling_drift.jump(matrix) + sampling_drift.after_kick(matrix)
        jump_error[lifting.max_tick_offset - near : lifting.max_tick_offset + near + 2] = size

        guess = np.zeros((2, self._length))
        for _ in range(_ROUNDS):
            guess = self._respond(guess, free, jump_error)
            guess[:, self._horizon :] = 0.0
        excess = np.maximum(self._respond(guess, free, jump_error) - guess, 0.0)

        edges = lifting.period * np.arange(self._length + 1)
        peaks, beyond = best_train(np.vstack([guess, excess]).T, edges, dwell).reshape(2, 2)
        late = kernel * (np.arange(kernel.shape[1]) >= self._cells)
        beyond += _pair(best_train(late.T, lifting.edges, dwell))
        amplitudes = self._amplitudes(guess)
        beyond += self._tail_gains @ best_train(amplitudes.T, edges, dwell)
        persistent = self._jitter.inputs_from([], beyond)
        transient = [
            (float(total), source)
            for total, sources in zip(amplitudes.sum(axis=1), self._trains(dwell), strict=True)
            for source in sources
        ]
        return JitterInputs(transient + persistent.sources, peaks + persistent.peaks)

    def _amplitudes(self, sizes: Array) -> Array:
        """Return each error's size by period, from the samples that can be in force then."""
        jitter = self._lifting.jitter / self._lifting.period
        in_force = _recent(sizes, math.floor(jitter + 1e-9), math.ceil(3 * jitter - 1e-9))
        return np.array([sizes[0], in_force[1]]) if self._lifting.max_tick_offset == 1 else in_force

    def _respond(self, sizes: Array, free: Array, jump_error: Array) -> Array:
        """Return the right side of the inequality, for the sequences `sizes`."""
        lifting, sampling_drift = self._lifting, self._jitter.sampling_drift
        spectrum = (self._spectra * rfft(self._amplitudes(sizes))[:, None]).sum(axis=0)
        switching, before, after = free + np.abs(irfft(spectrum, self._length))
        in_gap = _recent(sizes, 1, math.ceil(4 * lifting.jitter / lifting.period - 1e-9) or 1)
        drift = np.maximum(_recent(before, lifting.max_tick_offset, lifting.max_tick_offset), after)
        return np.array([switching, drift + sampling_drift.by_jitter @ in_gap + jump_error])


def _recent(values: Array, least: int, most: int) -> Array:
    """Return at each index the largest value from `most` to `least` ticks before it."""
    largest = np.zeros_like(values)
    for lag in range(least, most + 1):
        np.maximum(largest[..., lag:], values[..., : -lag or None], out=largest[..., lag:])
    return largest


def _pair(rows: Array) -> Array:
    """Return (S, D) from the three rows of a kernel."""
    return np.array([rows[0], rows[1] + rows[2]])
