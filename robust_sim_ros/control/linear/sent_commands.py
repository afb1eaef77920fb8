"""The commands that were sent, and which of them can have been in force at each time."""

from __future__ import annotations

from bisect import bisect_right
from itertools import pairwise

import numpy as np

from ...arrays import Array


class SentCommands:
    """Each comes into force at an unknown time within its window, and they stay in order."""

    def __init__(self) -> None:
        self._commands: list[Array] = []
        self._earliest: list[float] = []
        self._assumed: list[float] = []
        self._latest: list[float] = []

    def add(self, earliest: float, latest: float, command: Array) -> None:
        self._commands.append(command)
        for times, time in (
            (self._earliest, earliest),
            (self._assumed, (earliest + latest) / 2),
            (self._latest, latest),
        ):
            times.append(max([time, *times[-1:]]))

    def known_by(self, time: float) -> bool:
        """Return whether one of these commands is surely in force by `time`."""
        return bool(self._latest) and self._latest[0] <= time

    def forget(self, time: float) -> None:
        """Drop those that are surely replaced by `time`."""
        replaced = max(bisect_right(self._latest, time) - 1, 0)
        for column in (self._commands, self._earliest, self._assumed, self._latest):
            del column[:replaced]

    def assumed(self, start: float, end: float) -> list[tuple[float, Array]]:
        """Return (duration, u1) from `start` to `end`, with each switch mid-window."""
        first = bisect_right(self._assumed, start) - 1
        times = [start, *(time for time in self._assumed[first + 1 :] if time < end), end]
        return [
            (later - time, command)
            for (time, later), command in zip(pairwise(times), self._commands[first:], strict=False)
        ]

    def mistimed(self, start: float, end: float) -> float:
        """Bound ∫ ‖u1 - the u1 assumed‖ dt, by the farthest command that can be in force."""
        columns = self._latest, self._assumed, self._earliest
        changes = sorted(time for column in columns for time in column if start < time < end)
        commands, total = np.array(self._commands), 0.0
        for time, later in pairwise([start, *changes, end]):
            oldest, assumed, newest = (bisect_right(column, time) - 1 for column in columns)
            if oldest < newest:
                offsets = commands[oldest : newest + 1] - commands[assumed]
                total += (later - time) * float(np.square(offsets).sum(axis=1).max()) ** 0.5
        return total
