"""Replaying the witness of an ideal or late-state loop, whose timing never varies."""

from __future__ import annotations

import math
from bisect import bisect_right

import numpy as np

from ...arrays import Array, norm
from ...certificate.certificate import Certificate
from ...certificate.peak.witness import Witness, find_witness
from ...certificate.systems import LinearSystem
from ...control.controller import Controller
from ...control.linear.choice import tracker_for
from ...control.linear.late_state.law import LateStateLaw
from ...control.monitor import MonitorSettings
from ...motion.linear import LinearMotion
from ...motion.trajectory import Trajectory
from ..disturbances import Disturbance, repeated
from ..plant import Plant
from ..robot import SimulatedRobot
from ..sensors import Link


def steady_error(certificate: Certificate) -> float:
    """Return the error that the witness reaches."""
    witness = find_witness(certificate.problem, certificate)
    if certificate.ideal:
        return _replay_continuously(certificate, witness)
    problem, end = certificate.problem, float(witness.times[-1])
    at_rest = np.zeros(problem.abstraction.states)
    reference = Trajectory.from_inputs(problem.abstraction, witness.times, at_rest, witness.u2)
    robot = steady_robot(certificate, at_rest, witness, repeat=False)
    tracker = tracker_for(certificate, MonitorSettings(action="report"))
    controller = Controller(LinearMotion(certificate), tracker, reference)
    while (now := robot.tick_time) < end + problem.timing.period / 2:
        controller.observe(*robot.sense())
        robot.actuate(controller.tick(now))
    robot.plant.advance(end)
    offset = robot.plant.state - certificate.P @ reference.state(robot.plant.time)
    return norm(problem.plant.C @ offset)


def steady_robot(
    certificate: Certificate, start: Array, witness: Witness | None = None, repeat: bool = True
) -> SimulatedRobot:
    """Return a plant at x2 = `start` with the witness's disturbance, kicks, noise and latency.

    With `repeat` they come round again for as long as the run lasts, whatever u2 does.
    """
    problem = certificate.problem
    witness = witness or find_witness(problem, certificate)
    period, times = problem.timing.period, witness.times.tolist()
    dwell = problem.impulse.dwell if problem.impulse else 0.0
    cycle = period * math.ceil((times[-1] + (dwell if math.isfinite(dwell) else 0.0)) / period)
    cycle = cycle if repeat else math.inf

    def noise(stamp: float) -> Array:
        return np.asarray(witness.noise[max(bisect_right(times[:-1], stamp % cycle + 1e-9) - 1, 0)])

    latency = witness.age, problem.timing.max_latency - witness.age
    return SimulatedRobot(
        problem,
        certificate.P @ start + witness.initial_error,
        certificate.Q @ start,
        _disturbance(certificate, witness, cycle, cycle if math.isfinite(dwell) else math.inf),
        Link(lambda: latency, noise),
    )


def _disturbance(
    certificate: Certificate, witness: Witness, cycle: float, kick_cycle: float, padding: int = 0
) -> Disturbance:
    """`padding` is the number of states after x1, which nothing disturbs."""
    problem = certificate.problem
    matrix = problem.bounded.matrix if problem.bounded else np.zeros((problem.plant.states, 0))
    pushes = list(zip(witness.times.tolist(), witness.d, strict=False)) if problem.bounded else []
    kicks = [(time, np.pad(jump, (0, padding))) for time, jump in witness.kicks]
    return Disturbance(
        matrix=np.pad(matrix, ((0, padding), (0, 0))),
        pushes=repeated(pushes, cycle),
        kicks=repeated(kicks, kick_cycle),
    )


def _replay_continuously(certificate: Certificate, witness: Witness) -> float:
    """Close the law around the plant with no sampling: one system in (x1, x2), driven by u2."""
    plant, abstraction = certificate.problem.plant, certificate.problem.abstraction
    n1, n2 = plant.states, abstraction.states
    x1, x2, u2 = np.split(np.eye(n1 + n2 + abstraction.inputs), [n1, n1 + n2])
    u1 = LateStateLaw(certificate).combine(u2, x2, x1 - certificate.P @ x2)
    rates = np.vstack([plant.A @ x1 + plant.B @ u1, abstraction.A @ x2 + abstraction.B @ u2])
    output = np.hstack([plant.C, -abstraction.C])
    loop = Plant(
        LinearSystem(rates[:, : n1 + n2], rates[:, n1 + n2 :], output),
        np.pad(witness.initial_error, (0, n2)),
        _disturbance(certificate, witness, math.inf, math.inf, padding=n2),
    )
    for time, row in zip(witness.times.tolist(), witness.u2, strict=False):
        loop.apply(row, time)
    loop.advance(float(witness.times[-1]))
    return max(norm(output @ loop.state), norm(plant.C @ witness.initial_error))
