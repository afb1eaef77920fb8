"""How far a signal can get, given bounds on the command's own steps."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....arrays import Array, norm
from ..trains import best_train
from .channel import Kicks
from .kernels import Sizes
from .lifted import Lifted


class Perturbations(NamedTuple):
    """The sizes of what the real loop adds to a channel's nominal one.

    `scales` multiply the channel's inputs. `step` bounds how much one tick's command differs from
    the last, and `excess[j, i]` how much more at tick i after a pause of j ticks. Jitter turns
    steps into inputs. The rest are the areas of pulses of the command. `carried` and
    `carried_excess` come in the same way from the other channel's steps. `after_pause[j, i]` is
    all else at that tick, and `old[i]` all else that an earlier pause does at its tick i.
    """

    scales: Array
    step: float
    excess: Array
    carried: float
    carried_excess: Array
    after_pause: Array
    old: Array


class Reach:
    """Kernels are cases × cells. `jumps` is false for a step of the command.

    A kick's own jump is then left out of the first tick after it, as `Kicks.missed` covers that.
    """

    def __init__(self, loop: Lifted, sizes: Sizes, start: Array | None, jumps: bool = True) -> None:
        self._channel, self._schedule, self.sizes = loop.channel, loop.schedule, sizes
        self._ticks = loop.schedule.followed - 1 - np.arange(sizes.command.shape[1])
        self._held = sizes.cases.held[:, None]
        self._start, self._jumps = start, jumps

    @cached_property
    def pulse(self) -> Array:
        """The effect of a unit pulse at any time at which a tick's command may come into force."""
        return _largest_after(self.sizes.pulse, self._schedule.switching)

    @cached_property
    def jitter(self) -> Array:
        """The effect of a unit step at each tick that comes as early, or as late, as it can."""
        schedule, spread, pulse = self._schedule, self._channel.jitter, self.sizes.pulse
        edges, sides = schedule.period * np.arange(schedule.switching + 1), []
        for start in (schedule.nominal_delay - spread, schedule.nominal_delay):
            side = np.zeros_like(pulse)
            for lag, overlap in enumerate(np.diff(edges.clip(start, start + spread))):
                side[:, lag:] += np.minimum(overlap * pulse, self.sizes.command)[:, : -lag or None]
            sides.append(side)
        found = np.maximum(*sides)
        found[:, -1] = 2 * spread * pulse[:, -schedule.switching :].sum(axis=1)
        return np.asarray(found * ((self._ticks < 0) | (self._ticks >= self._held)))

    @cached_property
    def _before(self) -> Array:
        return np.pad(np.cumsum(self.sizes.command, axis=1), ((0, 0), (1, 0)))

    def _commands(self, first: Array, last: Array) -> Array:
        """Return the effect of a unit error of the command from tick `first` until after `last`."""
        newest, shape = self._schedule.followed - 1, self.sizes.command.shape
        older, newer = (
            np.take_along_axis(
                self._before, np.broadcast_to(np.clip(newest - tick, 0, shape[1]), shape), 1
            )
            for tick in (first - 1, last)
        )
        found = np.maximum(older - newer, 0.0)
        window = 2 * (self._schedule.blind + self._schedule.switching) + 2
        found[:, -1] = window * self.sizes.command[:, -window:].sum(axis=1)
        return np.asarray(found)

    @cached_property
    def first_command(self) -> Array:
        """For a start at the end of each cell, the effect of the commands from before it."""
        return self._commands(self._ticks + 1, self._ticks + self._schedule.switching)

    @cached_property
    def can_start(self) -> Array:
        """Whether the loop can start at the end of each cell: before its pause, if it has one."""
        return np.asarray(self._ticks < -(self._held > 0).astype(int))

    @cached_property
    def kick_envelopes(self) -> list[Array]:
        """For each train, the effect of a kick in each cell, with the commands that miss it."""
        schedule, held = self._schedule, self._held
        if not self._channel.kicks:
            return []

        def commanding(ticks: Array) -> Array:
            return np.where((ticks >= 0) & (ticks < held), held, ticks)

        # The first command after a kick should have it, and a later one at last does.
        first = commanding(self._ticks + 1)
        seen = np.maximum(commanding(self._ticks + 1 + schedule.blind), first)
        last = seen + schedule.switching - 1
        counted = True if self._jumps else first < self.sizes.cases.tick[:, None]
        missing, envelopes = self._commands(first, last), []
        for kicks, envelope in zip(self._channel.kicks, self.sizes.kicks, strict=True):
            envelopes.append(envelope * counted + kicks.missed * missing)
            if kicks.turned:
                misled = commanding(last + 1 + schedule.blind) + schedule.switching - 1
                envelopes[-1] += kicks.turned * self._commands(self._ticks, last)
                envelopes[-1] += kicks.misled * self._commands(first, misled)
        return envelopes

    def train(self, kicks: Kicks, envelope: Array) -> Array:
        period = self._schedule.period
        train = best_train(envelope[:, :-1].T, period * np.arange(len(self._ticks)), kicks.dwell)
        return np.asarray(train + envelope[:, -1] * (period // kicks.dwell + 1))

    def pauses(self, pulse: Array, after: Array, old: Array) -> Array | float:
        """Return what the pulses after the last pause, and those of all earlier ones, add."""
        if not self._schedule.held:
            return 0.0
        return self._recent(pulse, after) + self._old_pauses(pulse) @ old

    def _recent(self, kernel: Array, sizes: Array) -> Array:
        recent = kernel[:, self._schedule.followed - 1 :: -1]
        return np.asarray(np.einsum("ij,ij->i", recent, sizes[self.sizes.cases.held]))

    def _old_pauses(self, pulse: Array) -> Array:
        """Return the effect of a unit pulse at each tick of every earlier pause."""
        schedule, pulse = self._schedule, _largest_after(pulse, 2)
        envelope = np.maximum.accumulate(pulse[:, -2::-1], axis=1)[:, ::-1]
        offsets, count = np.arange(schedule.followed), envelope.shape[1]
        latest = np.where(self._held > 0, schedule.spacing, schedule.followed)
        cells = schedule.followed - 1 + latest - offsets
        found = np.repeat(pulse[:, -1:], len(offsets), axis=1)
        while cells.min() < count:
            found += np.take_along_axis(envelope, cells.clip(0, count - 1), 1) * (cells < count)
            cells = cells + schedule.spacing
        return np.asarray(found)

    @cached_property
    def _constants(self) -> tuple[Array, Array, Array, Array | float, Array | None]:
        trains = map(self.train, self._channel.kicks, self.kick_envelopes)
        # A lasting step is also an input of at most so many steps, at all times.
        steps = math.ceil(self._channel.jitter / self._schedule.period - 1e-9)
        jitter = np.minimum(self.jitter.sum(axis=1), steps * self.sizes.command.sum(axis=1))
        old = self._old_pauses(self.pulse) if self._schedule.held else None
        return self.sizes.inputs.sum(axis=2), jitter, self.pulse.sum(axis=1), sum(trains), old

    def forced(self, given: Perturbations) -> Array:
        """Bound the signal of a loop that started at rest."""
        inputs, jitter, pulse, trains, old = self._constants
        total = given.scales @ inputs + given.step * jitter + given.carried * pulse + trains
        if old is not None:
            total += self._recent(self.jitter, given.excess)
            total += self._recent(self.pulse, given.carried_excess + given.after_pause)
            of_steps = self._channel.jitter * given.excess + given.carried_excess
            total += old @ (given.old + of_steps.max(axis=0))
        return np.asarray(total)

    def yet_to_come(self, scales: Array) -> Array:
        """Return how much of `forced` a loop at least lacks that started at each cell's end."""
        cells = np.tensordot(scales, self.sizes.inputs, 1)
        lacking = np.cumsum(cells[:, ::-1], axis=1)[:, ::-1]
        lacking[:, -1] = 0.0
        return np.asarray(lacking)

    def initial(self, scales: Array, doubts: Array | float = 0.0) -> Array | float:
        """Return what the start adds, with `doubts`. It fades while the other inputs build up."""
        if self._start is None:
            return 0.0
        started = self.sizes.start + norm(self._channel.K @ self._start) * self.first_command
        excess = started + doubts - self.yet_to_come(scales)
        return np.asarray((excess * self.can_start).max(axis=1).clip(0))


def _largest_after(values: Array, count: int) -> Array:
    """Return the largest of each cell and the `count` - 1 after it in time.

    The last cell stands for a sum of many, each of which counts that often.
    """
    largest = values.copy()
    for lag in range(1, count):
        np.maximum(largest[:, lag:], values[:, :-lag], out=largest[:, lag:])
    if count > 1:
        largest[:, -1] = count * values[:, -count:].sum(axis=1)
    return largest
