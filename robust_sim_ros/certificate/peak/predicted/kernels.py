"""How each period of the past acts on one signal of a channel, with and without a pause."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....arrays import Array, norm
from .lifted import Lifted
from .schedule import Schedule


class Cases(NamedTuple):
    """In each case ticks 0 to `held` - 1 gave no command, and the signal is read after `tick`.

    The first case has no pause. Cell c of the past is the period after tick followed - 1 - c.
    """

    held: Array
    tick: Array

    @classmethod
    def of(cls, schedule: Schedule, longest_only: bool = False) -> Cases:
        """`longest_only` leaves out shorter pauses, which gives an estimate and no bound."""
        pairs = [(0, 0)] + [
            (held, tick)
            for held in range(1, schedule.held + 1)
            for tick in range(held - 1, schedule.followed)
            if not longest_only or held in (schedule.held, tick + 1)
        ]
        return cls(*np.array(pairs).T)

    def repeated(self, count: int) -> Cases:
        return Cases(np.tile(self.held, count), np.tile(self.tick, count))


class Sizes(NamedTuple):
    """How far a unit of each thing, in each cell, moves a signal. Each is cases × cells.

    `inputs` and `kicks` have one of those for each of the channel's. `command` is for an error of
    the command that lasts the cell, and `pulse` for one of unit area at any instant in it. `start`
    is for a loop that starts at the end of the cell.
    """

    cases: Cases
    inputs: Array
    kicks: Array
    command: Array
    pulse: Array
    start: Array


class Kernels:
    """A signal is `rows` x just before the tick, for each case, plus what comes after the tick.

    `rows` is cases × outputs × lifted states. With `phases` (s), the cases repeat for each, and
    the signal takes in the channel's C z for inputs up to that long after the tick. With `flat`,
    the rows' Frobenius norm stands for their 2-norm.
    """

    def __init__(
        self,
        loop: Lifted,
        cases: Cases,
        rows: Array,
        start: Array | None,
        phases: Array | None = None,
        flat: bool = False,
    ) -> None:
        channel, schedule = loop.channel, loop.schedule
        self.cases, self._loop, self._flat = cases, loop, flat
        self.rows = _adjoint(loop, cases, rows)
        # Everything older than the cells is put into the last of them.
        self.beyond = np.linalg.norm(self.rows[:, -1], axis=(1, 2)) * loop.total_gain

        whole = loop.effects(schedule.period)
        initial = loop.from_start @ (np.zeros((len(channel.A), 1)) if start is None else start)
        self._shapes, self._tails = self._gram([*whole, initial])
        if phases is not None:
            for index, group in enumerate(np.split(np.arange(len(rows)), len(phases))):
                seen = [channel.C @ loop.z @ each for each in loop.effects(phases[index])]
                now = schedule.followed - 1 - cases.tick[group]
                self._shapes[:-1, group, now] = np.array([each @ each.T for each in seen])[:, None]

    def _gram(self, sets: list[Array]) -> tuple[Array, Array]:
        cases, cells, outputs, size = self.rows.shape
        flat = self._flat or outputs == 1
        shapes = np.empty((len(sets), cases, cells, *((1, 1) if flat else (outputs, outputs))))
        for shape, each in zip(shapes, sets, strict=True):
            seen = (self.rows.reshape(-1, size) @ each).reshape(cases, cells, outputs, -1)
            if flat:
                shape[..., 0, 0] = np.einsum("abij,abij->ab", seen, seen)
            else:
                np.matmul(seen, seen.swapaxes(2, 3), out=shape)
        tails = np.array([np.linalg.norm(each) for each in sets])[:, None] * self.beyond
        return shapes, tails

    def sizes(self, directions: Array | None = None) -> Sizes:
        """Return norms, or else extents along each direction, with the cases repeated for each."""
        shapes, tails, cases = self._shapes, self._tails, self.cases
        if directions is None:
            found = np.sqrt(_largest_eigenvalues(shapes))
        else:
            products = (directions[:, :, None] * directions[:, None]).reshape(len(directions), -1)
            squares = products @ shapes.reshape(len(shapes), -1, products.shape[1]).swapaxes(1, 2)
            found = np.sqrt(np.abs(squares)).reshape(len(shapes), -1, shapes.shape[2])
            tails, cases = np.tile(tails, len(directions)), cases.repeated(len(directions))
        found[..., -1] = tails
        count = len(self._loop.channel.inputs)
        envelopes = found[count + 1 : -1 : 2] + found[count + 2 : -1 : 2]
        return Sizes(cases, found[:count], envelopes[1:], found[count], envelopes[0], found[-1])

    def split(self, index: int) -> tuple[Array, Array]:
        """Return a scalar input's signed kernel if it is constant on each cell, and a bound on the
        rest of its kernel. The newest cell and the last are all in that rest."""
        mean, ripple = self._loop.split(index)
        kernel, rest = (self.rows[:, :, 0] @ mean), self.response(ripple)
        fresh = np.arange(len(rest)), self._loop.schedule.followed - 1 - self.cases.tick
        rest[fresh] = np.sqrt(self._shapes[index][fresh][:, 0, 0])
        kernel[:, -1], rest[:, -1] = 0.0, self._tails[index]
        return kernel, rest

    def response(self, state: Array) -> Array:
        """Return how far the signal is moved by an x, or an ellipsoid of them, at a cell's end."""
        seen = self.rows.reshape(-1, self.rows.shape[3]) @ state
        seen = seen.reshape(*self.rows.shape[:3], -1)
        if self._flat or 1 in seen.shape[2:]:
            found = np.sqrt(np.einsum("abij,abij->ab", seen, seen))
        else:
            found = np.sqrt(_largest_eigenvalues(seen @ seen.swapaxes(2, 3)))
        found[:, -1] = self.beyond * norm(state)
        return np.asarray(found)


def _adjoint(loop: Lifted, cases: Cases, rows: Array) -> Array:
    """Return the signal as rows on x at the end of each cell: cases × cells × outputs × states."""
    followed = loop.schedule.followed
    recent, current = np.zeros((len(rows), followed, *rows.shape[1:])), 0 * rows
    for cell, tick in enumerate(range(followed - 1, -1, -1)):
        recent[:, cell] = current
        held = (tick < cases.held)[:, None, None]
        current = np.where(held, current @ loop.held_step, current @ loop.step)
        current[cases.tick == tick] = rows[cases.tick == tick]
    return np.concatenate([recent, loop.carried_back(current, loop.horizon)], axis=1)


def _largest_eigenvalues(shapes: Array) -> Array:
    if shapes.shape[-1] == 1:
        return shapes[..., 0, 0]
    if shapes.shape[-1] == 2:
        a, b, d = shapes[..., 0, 0], shapes[..., 0, 1], shapes[..., 1, 1]
        return np.asarray((a + d) / 2 + np.hypot((a - d) / 2, b))
    return np.asarray(np.abs(np.linalg.eigvalsh(shapes)[..., -1]))
