"""The parts of a recording in which the robot was under unbroken command, and their timing."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..files.bags import Series

# The longest delay (s) that is looked for between a command's sending and its effect.
LONGEST_DELAY = 0.3
_FEWEST_STATES = 10


class Stretch(NamedTuple):
    """States with no gap, and the commands that cover them.

    `oldest` is the greatest age (s) that the newest state reached, and `lateness` the longest (s)
    from a tick until its command was out. A tick that was missed is out with the next.
    """

    stamps: Array
    states: Array
    sent: Array
    commands: Array
    oldest: float
    lateness: float


def _runs(times: Array, sound: Array, gap: float) -> list[slice]:
    steps = np.diff(times)
    longest = max(gap, 3 * np.median(steps)) if len(steps) else gap
    breaks = (steps < 0) | (steps > longest) | ~sound[1:] | ~sound[:-1]
    edges = [0, *(np.flatnonzero(breaks) + 1), len(times)]
    return [slice(start, end) for start, end in pairwise(edges) if end - start > 1]


def _is_sound(series: Series) -> Array:
    return np.asarray((np.abs(series.values) < 1e12).all(axis=1))


def unbroken(states: Series, commands: Series, gap: float) -> list[Stretch]:
    """Cut at each stop, NaN, step back in time, and silence of over `gap` seconds."""
    fresh = np.append(True, np.diff(states.stamps) != 0)
    stamps, values, logged = states.stamps[fresh], states.values[fresh], states.arrivals[fresh]
    sent = np.maximum(commands.stamps, commands.arrivals)
    state_runs, stretches = _runs(stamps, _is_sound(states)[fresh], gap), []
    for run in _runs(sent, _is_sound(commands), gap):
        times, ticks = sent[run], commands.stamps[run]
        overdue = times[1:] - ticks[:-1] - np.median(np.diff(ticks))
        lateness = float(max((times - ticks).max(), overdue.max()))
        for part in state_runs:
            covered = (stamps[part] >= times[0] + LONGEST_DELAY) & (stamps[part] <= times[-1])
            kept = part.start + np.flatnonzero(covered)
            if len(kept) >= _FEWEST_STATES:
                # Whatever the phase of the ticks was in this run, in another it may be the worst.
                oldest = float((np.maximum(logged, stamps)[kept[1:]] - stamps[kept[:-1]]).max())
                parts = stamps[kept], values[kept], times, commands.values[run]
                stretches.append(Stretch(*parts, oldest, lateness))
    return stretches
