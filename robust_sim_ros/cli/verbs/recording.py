"""A simulated run as a rosbag2, with the topics that a recorder beside the nodes would get."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ...errors import InputError
from ...files.bags import Series, write_bag
from ...scenario import Scenario
from ...simulation.trace import Trace


def save_recording(name: str, scenario: Scenario, trace: Trace) -> None:
    log, reference = trace.log, trace.reference
    velocities = np.array([reference.velocity(time) for time in log.ticks])
    wanted = Series(log.ticks, np.hstack([reference.outputs(log.ticks), velocities]))
    # No recorder sees the actuator's part of the delay.
    sent = np.maximum(log.in_force - scenario.problem.timing.actuator_delay, log.ticks)
    if scenario.robot.command == "twist":
        # With no stamp, a command that was logged late would pass for one of a later tick.
        sent = log.ticks

    # A state that several ticks used was published once.
    new = np.diff(log.stamps, prepend=-np.inf) > 0
    stamps, arrivals = log.stamps[new], log.ticks[new]

    def write(folder: Path) -> None:
        write_bag(
            folder,
            Series(stamps, log.odometry[new], arrivals),
            Series(log.ticks, log.commands, np.maximum.accumulate(sent)),
            scenario.robot.command,
            reference=wanted,
            state=Series(stamps, log.states[new], arrivals),
        )

    folder = Path(name).resolve()
    try:
        if not folder.is_dir() or any(folder.iterdir()):
            write(folder)
            return
        # An empty folder is filled and not replaced: it may be someone's working directory.
        with TemporaryDirectory(prefix=".partial-", dir=folder) as scratch:
            write(draft := Path(scratch, folder.name))
            for file in sorted(draft.iterdir(), key=lambda file: file.name == "metadata.yaml"):
                file.rename(folder / file.name)
    except OSError as error:
        raise InputError(f"cannot write {name}: {error.strerror}", "cannot_write") from error
