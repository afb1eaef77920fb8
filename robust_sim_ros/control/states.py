"""The recent states, of which only sound ones get in."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ..arrays import Array
from .monitor import TIME_SLACK, Alarm

_CAPACITY = 256


class RecentStates:
    """`complaint` says why the last state was dropped, until a good one comes."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._states: deque[tuple[float, Array]] = deque(maxlen=_CAPACITY)
        self.complaint: Alarm | None = None

    def add(self, stamp: float, state: Array, horizon: float) -> None:
        """Keep a state unless it is malformed, out of order, or stamped after `horizon`."""
        newest = self._states[-1][0] if self._states else -math.inf
        if state.shape != (self._size,):
            self.complaint = Alarm(
                "bad_state", f"a state has {state.size} numbers, not {self._size}"
            )
        elif not np.abs(state).max() < 1e12:
            self.complaint = Alarm("bad_state", "a state has a NaN or an infinity")
        elif stamp > horizon:
            self.complaint = Alarm(
                "bad_state", "a state is stamped in the future; check the clocks"
            )
        elif stamp < newest:
            self.complaint = Alarm("bad_state", "a state came out of order")
        elif stamp > newest:
            self._states.append((stamp, state))
            self.complaint = None

    def newest_by(self, time: float) -> tuple[float, Array] | None:
        """Return the newest state stamped by `time`, and forget those before it."""
        states = self._states
        while len(states) > 1 and states[1][0] <= time + TIME_SLACK:
            states.popleft()
        return states[0] if states and states[0][0] <= time + TIME_SLACK else None

    def clear(self) -> None:
        self._states.clear()
