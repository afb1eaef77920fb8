"""Which gaps in the commands are pauses, and which are a tick that was late."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..certificate.problem import Pause

# A longer silence (s) is a break in the recording.
LONGEST_PAUSE = 0.75
# A command that is overdue by fewer periods than this is only late.
_FEWEST_PERIODS = 2.5
# The loop needs time to act between pauses: this many of their lengths, and then this long (s).
_LENGTHS_APART, _TIME_APART = 3.0, 0.4


def are_pauses(due: Array, overdue: Array, period: float) -> Array:
    """Pick the longest gaps, down to the first that comes too close to a longer one."""
    picked = np.zeros(len(due), bool)
    apart = _LENGTHS_APART * overdue.max(initial=0.0) + _TIME_APART
    for index in np.argsort(-overdue):
        if overdue[index] < _FEWEST_PERIODS * period:
            break
        if (np.abs(due[picked] - due[index]) < apart).any():
            # Ticks may be as late as this one, so a gap that is hardly longer is no pause either.
            return np.asarray(picked & (overdue > overdue[index] + period))
        picked[index] = True
    return picked


def pause_limit(starts: Array, lengths: Array, duration: float) -> Pause | None:
    """A lone pause shows only that no other came within the recording's `duration` (s)."""
    if not len(starts):
        return None
    interval = np.diff(np.sort(starts)).min(initial=duration)
    return Pause(max=float(lengths.max()), interval=float(interval))
