"""One of the two loops whose errors add up to e, with everything that drives it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ....arrays import Array


class Input(NamedTuple):
    """A signal w with ‖w‖ ≤ 1 that adds `matrix` w to dz/dt, and counts towards `term` of ε.

    `drift` w is the rate at which each held command drifts from the value that it stands for.
    An input with `ticks` is larger by the mismatch that so many commands can leave, and one that
    is `forgotten` by the size of the command. With `misprediction`, it is that error of K z.
    One that `lingers` keeps a fading share of all older commands, and `ticks` is the sum of those.
    With `variation` (a, b), its misprediction changes by at most a n + b in all over n ticks.
    """

    term: str
    matrix: Array
    drift: Array | None = None
    ticks: float = 0.0
    forgotten: bool = False
    lingers: bool = False
    misprediction: Array | None = None
    variation: tuple[float, float] | None = None

    @property
    def is_fixed(self) -> bool:
        return not (self.ticks or self.forgotten)


class Kicks(NamedTuple):
    """Jumps of z by `matrix` b, `dwell` (s) apart. A command that misses one is `missed` off.

    A correction of the heading also turns the commands made before it, by up to `turned`. That
    puts the commands which are predicted from them up to `misled` off.
    """

    matrix: Array
    dwell: float
    missed: float
    turned: float = 0.0
    misled: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Channel:
    """dz/dt = A z + B v + inputs, where v = K z is taken at each tick, and the error is C z.

    v comes into force within `jitter` (s) of its nominal time. `units` turns v into the plant's
    own units. z starts in the ellipsoid `initial`, or when motion resumes, in `unsettled`.
    `doubts` are the parts of the error of a predicted z. `cancelling` bounds the command that holds
    z at rest against an offset, in the plant's units.
    """

    A: Array
    B: Array
    C: Array
    K: Array
    units: Array
    jitter: float
    inputs: list[Input]
    kicks: list[Kicks] = field(default_factory=list)
    doubts: list[Input] = field(default_factory=list)
    initial: Array | None = None
    unsettled: Array | None = None
    cancelling: float = 0.0


def shared_axis(axes: int, matrices: list[Array]) -> list[Array] | None:
    """Return the matrices of one axis, if every axis has the same and none is coupled."""
    if any(size % axes for matrix in matrices for size in matrix.shape):
        return None
    parts = [matrix[::axes, ::axes] for matrix in matrices]
    for part, matrix in zip(parts, matrices, strict=True):
        whole = (part[:, None, :, None] * np.eye(axes)[:, None]).reshape(matrix.shape)
        if np.abs(whole - matrix).max(initial=0.0) > 1e-14 * np.abs(matrix).max(initial=0.0):
            return None
    return parts
