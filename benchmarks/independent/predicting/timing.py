"""When everything happens in a run. Only the ticks' due times are on a grid."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from ..plants import Case


@dataclass(frozen=True, kw_only=True)
class Timing:
    """A choice among the timings that `limits`, the certificate's schedule, allows.

    `age`, `late` and `delay` are each tick's shares of their limits. Only every `stride`th tick
    runs, and none of the `held` from each of `pauses`. The first stamp is at time 0.
    """

    limits: Any
    age: np.ndarray
    late: np.ndarray
    delay: np.ndarray
    stride: int
    pauses: np.ndarray
    held: int
    phase: float  # of the times at which u2 and the offset's drift change, in periods
    looks: np.ndarray  # how long after each arrival the error is also measured, in periods
    turn_times: np.ndarray  # of corrections that turn the heading
    turns: np.ndarray

    @cached_property
    def due(self) -> np.ndarray:
        return self.age[0] * self.limits.state_age + self.limits.period * np.arange(len(self.age))

    @cached_property
    def _paused(self) -> np.ndarray:
        return np.isin(np.arange(len(self.age)), self.pauses[:, None] + np.arange(self.held))

    @cached_property
    def running(self) -> np.ndarray:
        """The ticks that give a command."""
        count, paused = np.arange(len(self.age)), self._paused
        beside_pause = np.roll(paused, 1) | np.roll(paused, -1)
        return np.flatnonzero(((count % self.stride == 0) | beside_pause) & ~paused)

    @cached_property
    def ticks(self) -> np.ndarray:
        return self.due[self.running]

    @cached_property
    def stamps(self) -> np.ndarray:
        stamps = self.ticks - self.age[self.running] * self.limits.state_age
        return np.maximum.accumulate(stamps.clip(0))

    @cached_property
    def sent(self) -> np.ndarray:
        """A command also answers for the ticks that were skipped before it, outside a pause."""
        oldest = np.append(0, self.running[:-1] + 1)
        oldest = np.where(self._paused[oldest], self.running, oldest)
        room = (self.due[oldest] + self.limits.lateness - self.ticks).clip(0)
        return _in_order(self.ticks + self.late[self.running] * room)

    @cached_property
    def arrivals(self) -> np.ndarray:
        return _in_order(self.sent + self.delay[self.running] * self.limits.actuator_delay)

    @cached_property
    def knots(self) -> np.ndarray:
        return self.due + self.phase * self.limits.period

    @cached_property
    def edges(self) -> np.ndarray:
        """Every time at which something changes, or the error is measured."""
        looks = self.arrivals + self.looks[self.running] * self.limits.period
        events = (self.due, self.stamps, self.arrivals, self.knots, looks, self.turn_times)
        times = np.unique(np.concatenate(events))
        return times[times <= self.knots[-1]]


def _in_order(times: np.ndarray) -> np.ndarray:
    return np.minimum.accumulate(times[::-1])[::-1]


def random_shares(rng: Generator, ticks: int) -> np.ndarray:
    """Draw shares evenly, at the extremes, alternating, constant, or as a held state ages."""
    count = np.arange(ticks)
    patterns = [
        rng.random(ticks),
        rng.integers(2, size=ticks),
        count // rng.integers(1, 12) % 2,
        (count / rng.uniform(1, 8) + rng.random()) % 1,
        np.zeros(ticks),
        np.ones(ticks),
    ]
    return np.array(patterns[rng.integers(len(patterns))], float)


def pauses_through(limits: Any, tick: int, ticks: int) -> np.ndarray:
    """Return pauses as close as they may be, of which one begins at `tick`."""
    if not limits.held:
        return np.zeros(0, int)
    starts = np.arange(tick % limits.spacing, ticks - limits.held - 1, limits.spacing)
    return starts[starts > 0]


def turns_through(case: Case, time: float, end: float) -> np.ndarray:
    """Return corrections as close as they may be, of which one comes at `time`."""
    if not case.heading:
        return np.zeros(0)
    interval = case.correction_interval * (1 + 1e-9)
    return np.arange(time % interval, end, interval)


def random_timing(case: Case, limits: Any, rng: Generator, ticks: int) -> Timing:
    end, strides = (ticks - 1) * limits.period, 1 + int(limits.lateness / limits.period)
    turn_times = turns_through(case, rng.uniform(0, end), end)
    return Timing(
        limits=limits,
        age=random_shares(rng, ticks),
        late=random_shares(rng, ticks),
        delay=random_shares(rng, ticks),
        stride=int(rng.choice([1, 1, rng.integers(1, strides + 1)])),
        pauses=pauses_through(limits, int(rng.integers(ticks)), ticks),
        held=int(rng.choice([limits.held, limits.held, rng.integers(limits.held + 1)])),
        phase=rng.uniform(0.01, 0.99),
        looks=10 ** rng.uniform(-2, 0, ticks),
        turn_times=turn_times,
        turns=case.heading * rng.choice([-1, 1], len(turn_times)),
    )
