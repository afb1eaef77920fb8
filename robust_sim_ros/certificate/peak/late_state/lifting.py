"""The nominal sampled loop, as one linear step from each sample to the next."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....errors import CertificationError
from ...problem import Timing
from ...systems import discretise
from ..sources import Signal
from ..timeline import Timeline, compress, input_set

_MAX_PENDING = 400
_MAX_CELLS = 6000
_MAX_NUMBERS = 10_000_000


class InputEffect(NamedTuple):
    """An input's generators in the periods while it may act, and the lifted states it leaves."""

    leading: list[Array]
    state: Array


class Lifting:
    """A sampled loop with a delay, as a discrete-time system with the pending commands as states.

        dz/dt = A z + B v_k from τ_k + L to τ_(k+1) + L,    v_k = gain z(τ_k)

    The lifted state, just after a sample, is z and the recent v, newest first. A phase is the time
    (s) since the sample. `jitter` is L/2 (s), and `switch` is the phase at which a command comes
    into force.

    Declare the outputs with `add_output`, then call `build_timeline`, then ask for responses.
    Proof: "Feeding back a late state".
    """

    def __init__(self, A: Array, B: Array, gain: Array, timing: Timing, approximate: bool) -> None:
        self.A, self.B, self.approximate = A, B, approximate
        self.period, self.jitter = timing.period, timing.max_latency / 2
        self._states, self._inputs = B.shape
        self._delay = math.floor(timing.max_latency / timing.period + 1e-9)
        if self._delay * self._inputs > _MAX_PENDING:
            raise CertificationError(
                f"timing.max_latency spans {self._delay} ticks, which is too many: lower the rate",
                "too_large",
            )
        self.switch = max(timing.max_latency - self._delay * timing.period, 0.0)
        # J: a real command is at most this many ticks older or newer than the nominal one.
        self.max_tick_offset = max(math.ceil(self.jitter / timing.period - 1e-9), 1)
        self._leading = math.floor(3 * self.jitter / timing.period) + 1
        self._identity = np.eye(self._states + (self._delay + 2) * self._inputs)
        self._hold = cache(lambda duration: discretise(A, B, duration))
        self._z = self._identity[: self._states]
        self._sample = self._z.T + self.command(0).T @ gain
        self._step = self._sample @ self._flow(self.period)
        self._step[self._states + self._inputs :] = self._identity[self._states : -self._inputs]
        self._rows: list[Array] = []
        self._on_z: list[tuple[float, Array]] = []

    def command(self, age: int) -> Array:
        """Return the rows that pick the v computed `age` samples ago."""
        first = self._states + age * self._inputs
        return self._identity[first : first + self._inputs]

    def in_force(self, phase: float) -> Array:
        """Return the rows that pick the v that is nominally in force at this phase."""
        return self.command(self._delay + (phase < self.switch))

    def _flow(self, phase: float) -> Array:
        """Return z at this phase, as rows on the lifted state."""
        z = self._z
        for start, end in ((0.0, min(phase, self.switch)), (self.switch, phase)):
            if end > start:
                F, G = self._hold(end - start)
                z = F @ z + G @ self.in_force(start)
        return z

    def add_output(
        self, phase: float, on_z: Array, lifted: Array | float = 0.0, major: int | None = None
    ) -> Signal:
        """Declare the output `on_z` z(phase) + `lifted` (lifted state)."""
        first = sum(map(len, self._rows))
        self._rows.append(on_z @ self._flow(phase) + lifted)
        self._on_z.append((phase, on_z))
        return Signal(first, first + (major or len(on_z)), first + len(on_z))

    def build_timeline(self, resolution: float, refinement: int = 1) -> None:
        """Cut the past into cells, or raise if the loop is unstable."""
        finite = np.isfinite(self._step).all()
        multipliers = np.linalg.eigvals(self._step).astype(complex) if finite else np.ones(1)
        if np.abs(multipliers).max() >= 1:
            raise CertificationError("the sampled loop is unstable", "too_slow")
        poles = np.log(np.where(np.abs(multipliers) < 1e-9, 1e-9, multipliers)) / self.period
        self.slowest_rate = float(-poles.real.max())
        self._outputs = np.vstack(self._rows)
        max_cells = min(_MAX_CELLS * refinement, _MAX_NUMBERS // self._outputs.size)
        resolution /= refinement
        self._timeline = Timeline(
            self._step, self._outputs, self.period, poles, resolution, max_cells, self.approximate
        )
        leading = self.period * np.arange(self._leading + 1)
        self.edges = np.concatenate([leading[:-1], leading[-1] + self._timeline.edges])
        self.round_off = self._timeline.round_off

    def input_response(self, matrix: Array, start: float, end: float) -> InputEffect:
        """Follow a unit input into dz/dt that acts from `start` to `end` (s) after a sample."""

        def added(duration: float) -> Array:
            # Cauchy-Schwarz is over the whole window, however the samples cut it.
            whole = 1.0 if self.approximate else math.sqrt((end - start) / duration)
            return whole * input_set(self.A, matrix, duration, self.approximate)

        return self._follow(cache(added), start, end)

    def kick_response(self, matrix: Array) -> list[InputEffect]:
        """Follow a unit kick at any time in a period, where |g| ≤ rms(g) + period rms(g') / √3."""

        def value(duration: float) -> Array:
            return input_set(self.A, matrix, duration, self.approximate) / duration

        def slope(duration: float) -> Array:
            return input_set(self.A, self.A @ matrix, duration, self.approximate) / math.sqrt(3)

        parts = [value] if self.approximate else [value, slope]
        return [self._follow(cache(part), 0.0, self.period) for part in parts]

    def sample_response(self, matrix: Array) -> InputEffect:
        """Follow a unit input that adds `matrix` times itself to one v."""
        state, leading = self.command(0).T @ matrix, []
        for _ in range(self._leading):
            leading.append(self._outputs @ state)
            state = self._step @ state
        return InputEffect(leading, state)

    def summed(self, effect: InputEffect) -> Array:
        """Return the generators of an input that acts in every period."""
        return _stacked(effect.leading, self._timeline.sums(effect.state))

    def worse_of(self, first: InputEffect, second: InputEffect) -> list[Array]:
        """Return what `worse_at_each_step` needs for an input that, each period, is one of two."""
        nothing = [0 * rows for rows in first.leading]
        crossing_terms = self._timeline.crossing_terms(first.state, second.state)
        return [
            *map(self.summed, (first, second)),
            *(_stacked(nothing, part) for part in crossing_terms),
        ]

    def envelope(self, effect: InputEffect) -> list[Array]:
        """Return generators whose sum bounds an input that acts in any one period of a cell."""
        parts = [_stacked(effect.leading, self._timeline.means(effect.state))]
        if not self.approximate:
            nothing = [0 * rows for rows in effect.leading]
            parts.append(_stacked(nothing, self._timeline.deviations(effect.state)))
        return parts

    def _follow(self, added: Callable[[float], Array], start: float, end: float) -> InputEffect:
        nothing = np.zeros_like(added(end - start))

        def by(phase: float, elapsed: float) -> Array:
            first, last = max(start - elapsed, 0.0), min(end - elapsed, phase)
            return self._hold(phase - last)[0] @ added(last - first) if last > first else nothing

        state, leading = self._sample @ nothing, []
        for elapsed in self.period * np.arange(self._leading):
            local = [on_z @ by(phase, elapsed) for phase, on_z in self._on_z]
            width = max(rows.shape[1] for rows in local)
            seen = self._outputs @ state, np.concatenate([_widened(rows, width) for rows in local])
            carried = self._step @ state, self._sample @ by(self.period, elapsed)
            leading.append(np.add(*seen) if self.approximate else np.concatenate(seen, axis=1))
            state = np.add(*carried) if self.approximate else compress(*carried)
        return InputEffect(leading, state)


def _stacked(leading: list[Array], rest: Array) -> Array:
    width = max(rest.shape[2], *(rows.shape[1] for rows in leading))
    return np.concatenate([[_widened(rows, width) for rows in leading], _widened(rest, width)])


def _widened(rows: Array, width: int) -> Array:
    if rows.shape[-1] == width:
        return rows
    return np.concatenate([rows, np.zeros((*rows.shape[:-1], width - rows.shape[-1]))], axis=-1)
