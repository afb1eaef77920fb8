"""The `world` section: where the robot is, where it goes, and what is in its way."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from ..arrays import Array
from ..certificate.certificate import Certificate
from ..files.section import Section
from ..mission.planner import PLANNERS, Planner
from ..world.map_file import load_map
from ..world.occupancy import PROBABILITIES, Reading
from ..world.shapes import read_shapes
from ..world.world import World
from .simulation_keys import read_seed


@dataclass(frozen=True, eq=False, kw_only=True)
class WorldSettings:
    """With neither `map` nor `shapes`, the planner node takes its world from the `map` topic."""

    map: Path | None = None
    shapes: World | None = None
    allow_unknown: bool = False
    reading: Reading = PROBABILITIES
    robot_radius: float = 0.0
    start: Array | None = None
    goal: Array | None = None
    height: float | None = None
    planner: str = "shortest"
    seed: int = 0

    def load(self) -> World | None:
        return load_map(self.map, self.allow_unknown, self.reading) if self.map else self.shapes

    def make_planner(self, certificate: Certificate, world: World) -> Planner:
        return Planner(certificate, world, self.robot_radius, self.planner, self.seed, self.height)


def read_world(keys: Section, outputs: int) -> WorldSettings:
    keys.only(
        "map",
        "map_type",
        "free_up_to",
        "occupied_from",
        "allow_unknown",
        "bounds",
        "obstacles",
        "robot_radius",
        "start",
        "goal",
        "height",
        "planner",
        "seed",
    )
    has_shapes = "bounds" in keys or "obstacles" in keys
    if has_shapes and "map" in keys:
        raise keys.error("map", "cannot go with bounds and obstacles; give one or the other")
    return WorldSettings(
        map=keys.path("map"),
        shapes=read_shapes(keys) if has_shapes else None,
        allow_unknown=keys.flag("allow_unknown", default=False),
        reading=_read_reading(keys),
        robot_radius=keys.limit("robot_radius", default=0.0),
        start=keys.vector("start", size=2),
        goal=keys.vector("goal", size=2),
        height=_read_height(keys, outputs),
        planner=keys.choice("planner", PLANNERS, default="shortest"),
        seed=read_seed(keys),
    )


def _read_reading(keys: Section) -> Reading:
    costmap = keys.choice("map_type", ("occupancy", "costmap")) == "costmap"
    for key in ("free_up_to", "occupied_from"):
        if costmap and key in keys:
            raise keys.error(key, "does not apply to a costmap, where only 100 is an obstacle")
    if costmap and "robot_radius" not in keys:
        raise keys.error(
            "robot_radius", "is missing; a costmap's own inflation is left out, so give the radius"
        )
    free = _read_per_cent(keys, "free_up_to", 0, 99)
    occupied = _read_per_cent(keys, "occupied_from", 1, 100)
    if free is not None and occupied is not None and free >= occupied:
        raise keys.error("free_up_to", f"must be below occupied_from, which is {occupied}")
    return Reading(costmap=costmap, free_up_to=free, occupied_from=occupied)


def _read_per_cent(keys: Section, key: str, least: int, most: int) -> int | None:
    if (number := keys.number(key)) is None:
        return None
    if not (number.is_integer() and least <= number <= most):
        raise keys.error(key, f"must be a whole per cent from {least} to {most}, not {number:g}")
    return int(number)


def _read_height(keys: Section, outputs: int) -> float | None:
    if "height" not in keys:
        return None
    if outputs < 3:
        raise keys.error(
            "height", f"needs a third output, and the plant has {outputs}; remove it, or add one"
        )
    return keys.plausible("height", keys.number("height", required=True))
