"""A channel's nominal loop, as one linear step from each tick to the next."""

from __future__ import annotations

import math
from functools import cache, cached_property

import numpy as np
from scipy.linalg import expm, solve_discrete_lyapunov

from ....arrays import Array
from ....errors import CertificationError
from ...systems import discretise
from ..ellipsoids import kicked, pushed
from ..timeline import compress
from .channel import Channel, Input
from .schedule import Schedule

# The past is followed tick by tick for this many time constants, and the rest is bounded whole.
_TIME_CONSTANTS = 16
_MAX_TICKS, _MAX_NUMBERS = 30_000, 4_000_000


class Lifted:
    """The state x, just before a tick, is z and the recent commands, newest first.

    Each command comes into force exactly the nominal delay after its tick. A period takes x to
    `step` x, or to `held_step` x if its tick gives no command. A phase is a time since a tick.
    """

    def __init__(self, channel: Channel, schedule: Schedule) -> None:
        self.channel, self.schedule = channel, schedule
        self._n, self._p = n, p = channel.B.shape
        self._pending = math.floor(schedule.nominal_delay / schedule.period + 1e-9)
        self.switch = max(schedule.nominal_delay - self._pending * schedule.period, 0.0)
        self._identity = np.eye(n + (self._pending + 2) * p)
        self.z = self._identity[:n]
        # z with the command in force, and how a change of both spreads to every command.
        self._joint = np.zeros((n + p, n + p))
        self._joint[:n] = np.hstack([channel.A, channel.B])
        self._spread = np.zeros((len(self._identity), n + p))
        self._spread[:n, :n] = np.eye(n)
        self._spread[n:, n:] = np.tile(np.eye(p), (self._pending + 2, 1))
        self._hold = cache(lambda duration: expm(self._joint * duration)[:n])
        self.effects = cache(self._effects)

        older = self._identity[n:-p]
        self.sample = np.vstack([self.z, channel.K @ self.z, older])
        self.no_sample = np.vstack([self.z, self.command(0), older])
        flow = np.vstack([self.z_at(schedule.period), self._identity[n:]])
        self.step, self.held_step = flow @ self.sample, flow @ self.no_sample
        finite = np.isfinite(self.step).all()
        self._radius = np.abs(np.linalg.eigvals(self.step)).max() if finite else 1.0
        if self._radius >= 1:
            raise CertificationError("the sampled loop is unstable", "too_slow")
        # An offset that is yet to be learnt may dwarf ε, and must fade within the cells to resume.
        constants = _TIME_CONSTANTS * (1.5 if channel.cancelling else 1)
        life = math.ceil(constants / -math.log(max(self._radius, 0.3)))
        self.horizon = life + 2 * (schedule.blind + schedule.switching) + self._pending + 4
        if self.horizon > min(_MAX_TICKS, _MAX_NUMBERS // (len(flow) * max(len(channel.C), p))):
            raise CertificationError(
                f"the loop takes {self.horizon} ticks to settle, which is too many: lower "
                "timing.rate, or use a K whose slowest mode is faster",
                "too_large",
            )

    def command(self, age: int) -> Array:
        """Return the rows of x that are the command of `age` ticks before the newest."""
        first = self._n + age * self._p
        return self._identity[first : first + self._p]

    def _in_force(self, phase: float) -> Array:
        return self.command(self._pending + (phase < self.switch))

    def z_at(self, phase: float) -> Array:
        """Return z at this phase, as rows on x just after the tick."""
        z = self.z
        for start, end in ((0.0, min(phase, self.switch)), (self.switch, phase)):
            if end > start:
                z = self._hold(end - start) @ np.vstack([z, self._in_force(start)])
        return z

    def bend(self, phases: Array) -> Array:
        """Return rows whose norm bounds how far C z strays from its chords between `phases`.

        On a stretch of width Δ that is at most Δ/4 ∫‖d²(C z)/dt²‖ dt, with no input in the period.
        """
        curvature = (self.channel.C @ self._joint[: self._n] @ self._joint).T
        parts = []
        for start, width in zip(phases, np.diff(phases), strict=False):
            state = np.vstack([self.z_at(start), self._in_force(start + width / 2)])
            parts.append(state.T @ pushed(self._joint.T, curvature, width) * (width / 4))
        _, strengths, rows = np.linalg.svd(compress(*parts).T, full_matrices=False)
        return np.asarray((strengths[:, None] * rows)[strengths >= 1e-13 * strengths[0]])

    def _effects(self, duration: float) -> list[Array]:
        """Enclose what each thing adds to x in the first `duration` (s) of a period.

        First come the inputs, and an error of the command. Then a pulse of the command and each
        train of kicks have two ellipsoids each, whose sum encloses one at any instant.
        """
        channel, found = self.channel, []
        for source in (*channel.inputs, Input("timing", channel.B)):
            if source.drift is None:
                found.append(self.z.T @ pushed(channel.A, source.matrix, duration))
            else:
                found.append(self._spread @ pushed(self._joint, self._entry(source), duration))
        for matrix in (channel.B, *(kicks.matrix for kicks in channel.kicks)):
            found += [self.z.T @ part for part in kicked(channel.A, matrix, duration)]
        return found

    def constant(self, source: Input) -> Array:
        """Return what an input adds to x if it is constant for a whole period."""
        mean = discretise(self._joint, self._entry(source), self.schedule.period)[1]
        return np.asarray(self._spread @ mean)

    def _entry(self, source: Input) -> Array:
        none = np.zeros((self._p, source.matrix.shape[1]))
        return np.vstack([source.matrix, none if source.drift is None else source.drift])

    def split(self, index: int) -> tuple[Array, Array]:
        """Return what a scalar input adds to x if it is 1 for a whole period, and an ellipsoid for
        the part of its kernel that varies within the period."""
        source, period = self.channel.inputs[index], self.schedule.period
        entry, size = self._entry(source), len(self._joint)
        mean = discretise(self._joint, entry, period)[1]
        # The kernel less its mean is the output of the same system, with the mean as more states.
        joint = np.zeros((2 * size, 2 * size))
        joint[:size, :size] = self._joint
        both = pushed(joint, np.vstack([entry, mean / period]), period)
        return (self._spread @ mean)[:, 0], self._spread @ (both[:size] - both[size:])

    @cached_property
    def from_start(self) -> Array:
        """The x of a loop that starts at z, as if every earlier command had been K z."""
        return np.asarray(self._spread @ np.vstack([np.eye(self._n), self.channel.K]))

    @cached_property
    def total_gain(self) -> float:
        """A bound on Σ ‖stepᵏ‖ over all k, by Cauchy-Schwarz with weights that decay slower."""
        weight = math.sqrt(max(self._radius, 0.3))
        gramian = solve_discrete_lyapunov(self.step / weight, self._identity, method="bilinear")
        if not np.trace(gramian) >= len(gramian) * (1 - 1e-6):
            raise CertificationError("the loop is too ill-conditioned to bound", "too_large")
        return 1.01 * math.sqrt(np.trace(gramian) / (1 - weight**2))

    def carried_back(self, rows: Array, count: int) -> Array:
        """Return rows × stepᵏ for k below `count`, along a new second axis."""
        cases, outputs, size = rows.shape
        found, power = rows, self.step
        while found.shape[1] < count * outputs:
            needed = found[:, : count * outputs - found.shape[1]]
            found, power = np.concatenate([found, needed @ power], axis=1), power @ power
        return found.reshape(cases, count, outputs, size)
