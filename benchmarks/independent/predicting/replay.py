"""One run with the package's own controller and monitor, in place of the law in `loop`."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ..subject import Interface
from .inputs import within_x2_limit
from .loop import Loop


@dataclass(kw_only=True)
class Verdict:
    """The largest error and command while certified, and the alarms that nothing called for."""

    commands: np.ndarray
    error: float = 0.0
    command: float = 0.0
    certified_at: float = math.inf
    alarms: list[str] = field(default_factory=list)


def replay(loop: Loop, inputs: np.ndarray, fault: tuple[int, np.ndarray] | None = None) -> Verdict:
    """The reference rests until the monitor certifies, and then sets off at once.

    A `fault` is an undeclared jump of x1 at an edge. The monitor is told of it until a state has
    shown it, so the run is judged from when the monitor certifies again. No alarm in such a run is
    false, since the jump stays in the monitor's sums for a while.
    """
    case, timing, interface = loop.case, loop.timing, Interface(loop.gains)
    by_state, by_command, by_push, by_drift = loop.steps
    states, measured = loop.x1.shape[1], loop.x1.shape[1] - case.hidden
    drift = inputs[loop.drift][loop.knot_of_cell] * (loop.knot_of_cell >= 0)[:, None]
    forced = (by_push @ inputs[loop.pushes][..., None] + by_drift @ drift[..., None])[..., 0]
    jumps = np.zeros(loop.plant.shape)
    jumps[:, :states] = sum(inputs[name] @ matrix.T for matrix, name in loop.jumps)
    faulty = -1
    if fault:
        faulty = fault[0]
        jumps[faulty, :states] += fault[1]
    noise = inputs[loop.noise] @ case.noise.matrix[:, : loop.noise.shape[1]].T
    tick_at = {edge: tick for tick, edge in enumerate(loop.tick_edges)}
    verdict, u2 = Verdict(commands=np.zeros(loop.commands.shape)), 0 * inputs[loop.u2]
    seen = np.zeros(loop.plant.shape)
    seen[0] = np.append(inputs[loop.initial_error], inputs[loop.first_offset])
    for edge in range(len(loop.edges)):
        if (tick := tick_at.get(edge)) is not None:
            now, stamp = timing.ticks[tick], loop.stamp_edges[tick]
            state = seen[stamp, :measured] + noise[loop.reading[tick]]
            verdict.commands[tick] = interface.tick(
                now, loop.edges[stamp], state, timing.sent[tick]
            )
            if stamp <= faulty:
                interface.fail()
            elif math.isinf(verdict.certified_at) and interface.certified:
                verdict.certified_at = now if tick else 0.0
                wanted = inputs[loop.u2] * (timing.knots[:-1, None] > now)
                u2 = within_x2_limit(loop, wanted[..., None])[..., 0]
                interface.follow(timing.knots, u2)
            if interface.alarm and not (fault or verdict.alarms):
                verdict.alarms.append(interface.alarm)
        if edge < len(forced):
            seen[edge + 1] = by_state[edge] @ (seen[edge] + jumps[edge]) + forced[edge]
            if (acting := loop.in_force[edge]) >= 0:
                seen[edge + 1] += by_command[edge] @ verdict.commands[acting]

    moved = np.zeros((loop.network.inputs, 1))
    moved[loop.u2, 0] = u2
    y2 = loop.network.forward(moved)[loop.x2, 0] @ case.abstraction[2].T
    errors = np.linalg.norm((seen + jumps)[:, :states] @ case.plant[2].T - y2, axis=1)
    verdict.error = errors[loop.edges >= verdict.certified_at].max(initial=0)
    claimed = verdict.commands[timing.ticks > verdict.certified_at]
    verdict.command = np.linalg.norm(claimed, axis=1).max(initial=0)
    return verdict
