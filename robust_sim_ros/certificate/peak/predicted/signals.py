"""The signals of a channel that the proof bounds: its error, its command, and that one's steps."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from .kernels import Cases, Kernels
from .lifted import Lifted
from .reach import Reach


class Signal(NamedTuple):
    kernels: Kernels
    reach: Reach

    def doubt(self, doubts: list[Array]) -> Array | float:
        """Return what these ellipsoids of x add to the signal, for a start at each cell."""
        return sum(map(self.kernels.response, doubts), 0.0)


class Signals:
    """The error is read at each of `phases` (s after a tick), with the cases repeated for each."""

    def __init__(self, loop: Lifted, cases: Cases, phases: Array) -> None:
        self.loop, self.cases, self.phases = loop, cases, phases
        self.channel = loop.channel

    def _after_tick(self, rows: Array) -> Array:
        held = (self.cases.tick < self.cases.held)[:, None, None]
        return np.where(held, rows @ self.loop.no_sample, rows @ self.loop.sample)

    def _at_tick(self, rows: Array, jumps: bool) -> Signal:
        start, count = self.channel.unsettled, len(self.cases.tick)
        kernels = Kernels(self.loop, self.cases, np.repeat(rows[None], count, axis=0), start)
        return Signal(kernels, Reach(self.loop, kernels.sizes(), start, jumps))

    @cached_property
    def step(self) -> Signal:
        """K z less the last command: at a tick that is held, that is how stale the command is."""
        return self._at_tick(self.channel.K @ self.loop.z - self.loop.command(0), jumps=False)

    @cached_property
    def command(self) -> Signal:
        return self._at_tick(self.channel.units @ self.channel.K @ self.loop.z, jumps=True)

    @cached_property
    def error(self) -> Signal:
        """Each phase takes in the inputs up to the next, so that it covers the time between."""
        loop, phases, start = self.loop, self.phases, self.channel.initial
        rows = np.concatenate([self._after_tick(self.channel.C @ loop.z_at(p)) for p in phases])
        until = np.append(phases[1:], phases[-1]) if len(phases) > 1 else None
        kernels = Kernels(loop, self.cases.repeated(len(phases)), rows, start, until)
        return Signal(kernels, Reach(loop, kernels.sizes(), start))

    def error_along(self, directions: Array) -> Signal:
        kernels = self.error.kernels
        return Signal(kernels, Reach(self.loop, kernels.sizes(directions), self.channel.initial))

    @cached_property
    def bend(self) -> Signal:
        """How far the error strays, between two phases, from the line between its values there."""
        rows, start = self._after_tick(self.loop.bend(self.phases)), self.channel.unsettled
        kernels = Kernels(self.loop, self.cases, rows, start, flat=True)
        return Signal(kernels, Reach(self.loop, kernels.sizes(), start))
