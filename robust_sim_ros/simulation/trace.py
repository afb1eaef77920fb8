"""The record of a run through the nodes, which the plant node hands to `robust-sim run`."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..control.monitor import Alarm
from ..errors import PlanningError
from ..files.atomic import write_atomically
from ..motion.kinematics import Knots
from ..motion.protocols import Reference
from .outcome import SETTLING_TIME
from .protocols import Log, Robot


class Trace(NamedTuple):
    """The reference as followed, the true y1 at each time, the first alarm, and the ticks."""

    reference: Reference
    times: Array
    positions: Array
    alarm: Alarm | None
    alarm_time: float
    log: Log


class TraceRecorder:
    """Collects the true path, the reference and the planner's verdict."""

    def __init__(self, robot: Robot, file: Path, brakes: bool) -> None:
        robot.record()
        self._brakes = brakes
        self._alarm: Alarm | None = None
        self._alarm_time, self._end = 0.0, math.inf
        self._robot, self._file = robot, file
        self._reference: Reference | None = None
        self._verdict: Mapping[str, str] | None = None

    def follow(self, trajectory: Reference) -> None:
        self._reference = self._reference.then(trajectory) if self._reference else trajectory

    def report(self, state: str, values: Mapping[str, str]) -> None:
        self._verdict = values if state in ("reached", "failed") else None

    def note(self, interface: Mapping[str, str]) -> None:
        if interface["alarm"] and not self._alarm:
            self._alarm = Alarm(interface["alarm"], interface["alarm_reason"])
            self._alarm_time = self._robot.time

    @property
    def complete(self) -> bool:
        if self._reference and self._robot.ran_away:
            return True
        if self._reference is None or not (self._verdict or (self._alarm and self._brakes)):
            return False
        # A reference that is placed on the robot again and again must not prolong the run.
        self._end = min(self._end, self._reference.end_time + SETTLING_TIME)
        return self._robot.time > self._end

    def save(self) -> None:
        assert self._reference is not None
        verdict = self._verdict or {}
        times, positions = self._robot.path()
        knots: dict[str, Any] = {
            f"reference_{name}": column
            for name, column in self._reference.knots()._asdict().items()
        }
        with write_atomically(self._file) as temporary, temporary.open("wb") as stream:
            np.savez(
                stream,
                times=times,
                positions=positions,
                code=verdict.get("code", ""),
                reason=verdict.get("reason", ""),
                alarm=list(self._alarm or ()),
                alarm_time=self._alarm_time,
                **knots,
                **self._robot.log()._asdict(),
            )


def load_trace(file: Path, from_knots: Callable[[Knots], Reference]) -> Trace:
    """Return the trace, or raise why there was no plan."""
    with np.load(file) as trace:
        knots = Knots(*(trace[f"reference_{name}"] for name in Knots._fields))
        reference = from_knots(knots._replace(steps=str(knots.steps)))
        if not reference.moves and str(trace["code"]):
            raise PlanningError(str(trace["reason"]), str(trace["code"]))
        alarm = Alarm(*trace["alarm"].tolist()) if len(trace["alarm"]) else None
        log, alarm_time = Log(*(trace[name] for name in Log._fields)), float(trace["alarm_time"])
        return Trace(reference, trace["times"], trace["positions"], alarm, alarm_time, log)
