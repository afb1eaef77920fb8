"""Which cells of an OccupancyGrid are obstacles, whether it holds probabilities or costs."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .world import Mask

UNKNOWN, EVEN_ODDS, INSCRIBED, LETHAL = -1, 50, 99, 100


class CostmapWarning(UserWarning):
    """A costmap is being read as occupancy, which is safe but closes passages."""


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The thresholds are in per cent, and what lies between them counts as unknown.

    By default they part at even odds: Cartographer's floor starts at 49, and its walls at 52.
    """

    costmap: bool = False
    free_up_to: int | None = None
    occupied_from: int | None = None

    def thresholds(self, usually_free: int = EVEN_ODDS - 1) -> tuple[int, int]:
        """Return the last free and the first occupied value. A default yields to a given one."""
        if self.costmap:
            return INSCRIBED, LETHAL
        free, occupied = self.free_up_to, self.occupied_from
        if free is None:
            free = usually_free if occupied is None else min(usually_free, occupied - 1)
        return free, max(EVEN_ODDS, free) + 1 if occupied is None else occupied

    def blocked(self, values: NDArray[np.int8], allow_unknown: bool) -> Mask:
        free, occupied = self.thresholds()
        self._check_kind(values, free)
        # Values below -1 have no meaning, but a lethal cost of 254 wraps round to one.
        if allow_unknown:
            return (values < UNKNOWN) | (values >= occupied)
        return (values < 0) | (values > free)

    def _check_kind(self, values: NDArray[np.int8], free: int) -> None:
        if self.costmap:
            if ((values > EVEN_ODDS) & (values < INSCRIBED)).any() and not _is_inflated(values):
                raise InputError(
                    "world.map_type is costmap, but the map seems to hold probabilities (its "
                    "cells of 100 are not ringed by 99), so walls would be read as free; remove "
                    "map_type, and if only 100 is an obstacle, set world.free_up_to: 99",
                    "bad_map",
                )
        elif free < INSCRIBED and _is_inflated(values):
            warnings.warn(
                "the map looks like a Nav2 costmap, so its obstacles are inflated twice; "
                "set world.map_type: costmap, and world.robot_radius",
                CostmapWarning,
                stacklevel=2,
            )


def _is_inflated(values: NDArray[np.int8]) -> bool:
    """Nav2 rings each obstacle with inscribed cells. A keep-out zone may have no ring at all."""
    if values.ndim != 2 or not (values == INSCRIBED).any():
        return False
    lethal = np.pad(values == LETHAL, 1)
    ring = values[lethal[:-2, 1:-1] | lethal[2:, 1:-1] | lethal[1:-1, :-2] | lethal[1:-1, 2:]]
    inscribed, cheaper = ring == INSCRIBED, (ring > 0) & (ring < INSCRIBED)
    return bool(inscribed.sum() > 2 * cheaper.sum())


PROBABILITIES = Reading()
