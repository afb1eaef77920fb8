"""The error e = m + ξ, as the reference model's error m and the plant's distance ξ from it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ....arrays import Array, norm
from ....errors import CertificationError
from ...certificate import Gains
from ...disturbances import kick_trains, pushes, turned_command
from ...problem import Bounded, Problem
from ...systems import LinearSystem, state_scales
from ..ellipsoids import accumulated, outer_sum, swept
from ..reference_size import reference_size
from .channel import Channel, Input, Kicks, shared_axis
from .misprediction import (
    Plant,
    centred,
    command_errors,
    integrand_errors,
    integrand_kicks,
    prediction_errors,
)
from .schedule import Schedule


class Units(NamedTuple):
    """Powers of two by which states and commands are divided, so that they are of like size."""

    states: Array
    commands: Array

    @classmethod
    def of(cls, plant: LinearSystem, K: Array) -> Units:
        states = state_scales(plant.A + plant.B @ K, plant.B, plant.C)
        # Axes that are alike must stay so, and the balancing does not see to that.
        if shared_axis(plant.outputs, [plant.A, plant.B, plant.C]):
            states = states[:: plant.outputs].repeat(plant.outputs)
        effects = np.linalg.norm(plant.B / states[:, None], axis=0)
        effects = np.where(effects > 0, effects / (effects.max() or 1.0), 1.0)
        commands = 16.0 ** -np.round(np.log2(effects) / 4)
        size = np.abs(K * states / commands[:, None]).max() or 1.0
        return cls(states[:, None], commands[:, None] * 2.0 ** np.round(np.log2(size)))

    def plant(self, plant: LinearSystem) -> list[Array]:
        A, B = plant.A * self.states.T / self.states, plant.B * self.commands.T / self.states
        return [A, B, plant.C * self.states.T]

    def gain(self, K: Array) -> Array:
        return np.asarray(K * self.states.T / self.commands)


def with_integral(plant: LinearSystem, K: Array, rejection: float) -> Array:
    """Return the gain on (ξ, ∫ C ξ dt) that adds poles at -`rejection` (1/s) to those of A + B K.

    With M = (C (A + B K)⁻¹ B)⁺, it is (K - rejection M C (A + B K)⁻¹, rejection M).
    """
    settled = np.linalg.solve((plant.A + plant.B @ K).T, plant.C.T).T
    inverse = np.linalg.pinv(settled @ plant.B)
    return np.hstack([K - rejection * inverse @ settled, rejection * inverse])


def model_channel(problem: Problem, gains: Gains, schedule: Schedule, units: Units) -> Channel:
    """Return the loop of z = (m, R f), where df/dt = (u2 - f) / T and v = Km m + R f."""
    assert gains.prediction and gains.smoothing
    abstraction, Q = problem.abstraction, gains.Q / units.commands
    free_drift = reference_size(problem, Q @ abstraction.A)
    if math.isinf(free_drift):
        raise CertificationError(
            "the command Q x2 moves with x2 and is held between ticks, so the bound needs a limit "
            "on x2: set abstraction.max_state (max_speed for a double integrator)",
            "unbounded_reference",
        )
    by_u2 = gains.P @ abstraction.B / units.states, gains.R / units.commands, Q @ abstraction.B
    matrices = [*units.plant(problem.plant), units.gain(gains.prediction.model_gain), *by_u2]
    # The plant loop charges this one's steps, so it too must keep the axes apart.
    matrices += [np.diagflat(units.commands), units.gain(gains.K)]
    A, B, C, K, moved, R, drift, scale, _ = shared_axis(problem.plant.outputs, matrices) or matrices
    (n, p), speed = B.shape, problem.max_input
    entry = np.vstack([-moved, R / gains.smoothing])
    inputs = [Input("reference", entry * speed, -drift * speed)]
    if free_drift:
        inputs.append(Input("timing", np.zeros((n + p, p)), np.eye(p) * free_drift))
    return Channel(
        A=block_diag(A, -np.eye(p) / gains.smoothing),
        B=np.vstack([B, np.zeros((p, p))]),
        C=np.hstack([C, np.zeros((len(C), p))]),
        K=np.hstack([K, np.eye(p)]),
        units=scale,
        jitter=schedule.lateness / 2,
        inputs=inputs,
    )


def plant_channel(problem: Problem, gains: Gains, schedule: Schedule, units: Units) -> Channel:
    """Return the loop of z = ξ, or if it rejects an offset o, of (ξ, ∫ C ξ dt) less its rest."""
    assert gains.prediction
    n, sensing, offset = problem.plant.states, problem.sensing, problem.offset
    (measured, hidden), axes = np.hsplit(np.eye(n), [problem.measured]), problem.plant.outputs
    none, bounded, trains = np.zeros((n, 0)), pushes(problem), kick_trains(problem)
    if offset and not gains.prediction.rejection:
        push = Bounded(matrix=_on_every_axis(offset.matrix, axes), max=offset.max)
        offset, bounded = None, [push, *bounded]
    # Turned commands are brief, unless an estimator or an integral remembers them.
    turned = 0.0 if offset or hidden.size else turned_command(problem) / units.commands.min()
    bounded = bounded[:-1] if turned else bounded
    limits = [
        measured @ sensing.matrix * sensing.max if sensing else none,
        np.eye(n) * problem.initial_error,
        _on_every_axis(offset.matrix, axes) if offset else none,
        *(limit.matrix * limit.max for limit in bounded),
        *(limit.matrix * limit.max for limit in trains),
    ]
    matrices = [*units.plant(problem.plant), units.gain(gains.K), np.diagflat(units.commands)]
    matrices += [hidden, *(matrix / units.states for matrix in limits)]
    matrices = shared_axis(axes, matrices) or matrices
    A, B, C, K, scale, hidden, noise, declared, slow, *rest = matrices
    n, fast = len(A), rest[: len(bounded)]
    kicks = [(E, train.dwell) for E, train in zip(rest[len(bounded) :], trains, strict=True)]
    pushed = fast + ([slow * offset.max] if offset else [])
    plant = Plant(A, B, noise, hidden, pushed, kicks, declared)

    whole, on_integral = np.eye(n), np.zeros((len(K), 0))
    if offset:
        # With more commands than outputs the gain depends on their units, so take the law's.
        sizes = np.diag(scale)[:, None]
        gain = with_integral(LinearSystem(A, B / sizes.T, C), K * sizes, gains.prediction.rejection)
        (K, on_integral), whole = np.hsplit(gain / sizes, [n]), np.eye(n + len(C), n)
    integral = np.eye(len(whole))[:, n:]
    loop_A = whole @ A @ whole.T + (integral @ C @ whole.T if offset else 0.0)
    loop_B, loop_K = whole @ B, np.hstack([K, on_integral])

    def through_command(error: Input) -> Input:
        return error._replace(matrix=loop_B @ error.matrix, misprediction=error.matrix)

    def train(matrix: Array, dwell: float) -> Kicks:
        return Kicks(matrix, dwell, _missed(loop_K, loop_A, matrix, schedule))

    age = schedule.state_age
    inputs = [Input("disturbance", whole @ E) for E in fast]
    errors, cancelling = command_errors(plant, K, schedule), 0.0
    if offset:
        errors, centre = centred(errors, plant, K, schedule, slow, offset)
    inputs += map(through_command, errors)
    doubts = [
        error._replace(matrix=whole @ error.matrix)
        for error in prediction_errors(plant, np.eye(n), age, schedule)
    ]
    start = swept(np.eye(n), A, outer_sum(declared, 2 * noise), age)
    known = [doubt.matrix for doubt in doubts if doubt.term != "sensing" and doubt.is_fixed]
    jumps = [train(whole @ E, dwell) for E, dwell in kicks]
    initial = unsettled = outer_sum(whole @ start, *known)
    if offset:
        rest_under = -np.linalg.solve(loop_A + loop_B @ loop_K, whole @ slow + loop_B @ centre)
        at_rest = loop_K @ rest_under + centre
        cancelling = norm(scale @ at_rest) * offset.max
        inputs.append(Input("disturbance", -rest_under * offset.rate, -at_rest * offset.rate))
        jumps += [train(integral @ E, dwell) for E, dwell in integrand_kicks(plant, C, schedule)]
        for error, lasting in integrand_errors(plant, C, schedule):
            inputs.append(lasting._replace(matrix=integral @ lasting.matrix))
            # Since the stamp, the integral has yet to take in any later state.
            unseen = error._replace(matrix=2 * age * error.matrix)
            inputs.append(through_command(unseen._replace(matrix=on_integral @ unseen.matrix)))
            doubts.append(unseen._replace(matrix=integral @ unseen.matrix))
        doubts.append(Input("initial", rest_under * offset.max))
        unsettled = outer_sum(initial, 2 * rest_under * offset.max)
    if turned:
        misled = turned * norm(accumulated(K, A, B, age))
        jumps[-1] = jumps[-1]._replace(turned=turned, misled=misled)
    return Channel(
        A=loop_A,
        B=loop_B,
        C=C @ whole.T,
        K=loop_K,
        units=scale,
        jitter=schedule.nominal_delay,
        inputs=inputs,
        kicks=jumps,
        doubts=doubts,
        initial=initial,
        unsettled=unsettled,
        cancelling=cancelling,
    )


def _missed(K: Array, A: Array, E: Array, schedule: Schedule) -> float:
    """Bound K exp(A s) E, and its change, over the time for which a kick can be missed."""
    longest = schedule.state_age + (schedule.held + 1) * schedule.period
    return max(norm(swept(K, A, E, longest)), norm(accumulated(K, A, A @ E, longest)))


def _on_every_axis(matrix: Array, axes: int) -> Array:
    """Enclose a push on some axes in the same push on all, so that one axis can stand for all."""
    if len(matrix) % axes:
        return matrix
    shape, strengths, mixes = np.linalg.svd(matrix.reshape(len(matrix) // axes, -1))
    if strengths[1:].max(initial=0.0) > 1e-14 * strengths[0]:
        return matrix
    size = strengths[0] * norm(mixes[0].reshape(axes, -1))
    return np.kron(shape[:, :1] * size, np.eye(axes))
