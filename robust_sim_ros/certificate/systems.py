"""Linear systems, and the few facts about them that the proofs need."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import expm, matrix_balance, null_space

from ..arrays import Array, as_matrix, norm
from ..errors import InputError

MAX_STATES = 200


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """dx/dt = A x + B u, y = C x. A is n x n, B is n x p and C is m x n."""

    A: Array
    B: Array
    C: Array

    @property
    def states(self) -> int:
        return self.A.shape[0]

    @property
    def inputs(self) -> int:
        return self.B.shape[1]

    @property
    def outputs(self) -> int:
        return self.C.shape[0]

    def state_at(self, position: Array) -> Array:
        """Return the least state whose output starts with `position` and is zero after that."""
        output = np.zeros(self.outputs)
        output[: len(position)] = position[: self.outputs]
        return np.asarray(np.linalg.pinv(self.C) @ output)

    @cached_property
    def integrator_order(self) -> int | None:
        """How many integrators lie between each input and its output, if that is all there is."""
        order, rest = divmod(self.states, self.outputs)
        if rest or self.inputs != self.outputs:
            return None
        chain = integrator_chain(order, self.outputs)
        same = all(np.array_equal(getattr(self, name), getattr(chain, name)) for name in "ABC")
        return order if same else None


def as_system(name: str, model: Any) -> LinearSystem:
    """Check (A, B, C), or an object with those attributes such as python-control's StateSpace."""
    if getattr(model, "dt", None):
        raise InputError(f"{name} is a discrete-time system; give the continuous-time model")
    if np.any(np.asarray(getattr(model, "D", 0)) != 0):
        raise InputError(f"{name} has a feedthrough D that is not zero; outputs must be y = C x")
    try:
        A, B, C = (model.A, model.B, model.C) if hasattr(model, "A") else model
    except (TypeError, ValueError, AttributeError):
        raise InputError(f"{name} must be (A, B, C) or a state-space object") from None
    states = len(as_matrix(f"{name}.A", A))
    if states > MAX_STATES:
        raise InputError(f"{name} has {states} states; the limit is {MAX_STATES}", "too_large")
    return LinearSystem(
        as_matrix(f"{name}.A", A, states, states),
        as_matrix(f"{name}.B", B, rows=states),
        as_matrix(f"{name}.C", C, columns=states),
    )


def integrator_chain(order: int, axes: int = 2) -> LinearSystem:
    """Return `order` integrators per axis. The state is (position, velocity, ...)."""
    states = order * axes
    A, B = np.eye(states, k=axes), np.eye(states, axes, k=axes - states)
    return as_system("integrator", (A, B, np.eye(axes, states)))


def velocity_lag(lags: Array) -> LinearSystem:
    """Return a base whose velocity follows the command with a time constant (s) per axis.

    The state is (position, v), in m and m/s, and dv/dt = (u - v) / lag.
    """
    chain = integrator_chain(2, len(lags))
    return as_system("plant", (chain.A - np.diag(chain.B @ (1 / lags)), chain.B / lags, chain.C))


def attitude_lag(lags: Array, drags: Array) -> LinearSystem:
    """Return a vehicle whose acceleration lags the command, less `drags` (1/s) times speed.

    The state is (position, v, a), in m, m/s and m/s², with dv/dt = a - drag v and da/dt = (u - a) /
    lag. `lags` are in seconds.
    """
    chain = integrator_chain(3, len(lags))
    losses = np.diag(np.concatenate([0 * lags, drags, 1 / lags]))
    return as_system("plant", (chain.A - losses, chain.B / lags, chain.C))


def is_same_in_x_and_y(system: LinearSystem) -> bool:
    """Whether turning the commands about z only turns the outputs: its Markov parameters do so."""
    if system.outputs < 2 or system.inputs != system.outputs:
        return True
    quarter_turn, reached = np.eye(system.outputs), system.B
    quarter_turn[:2, :2] = [[0, -1], [1, 0]]
    for _ in range(2 * system.states):
        response = system.C @ reached
        if norm(quarter_turn @ response - response @ quarter_turn) > 1e-9 * norm(response):
            return False
        reached = system.A @ reached / (norm(system.A) or 1.0)
    return True


def is_round_base(system: LinearSystem) -> bool:
    """Whether its velocity is its command, at once or after the same lag on every axis."""
    rate = -system.A[-1, -1]
    if system.states != 2 * system.outputs or rate <= 0:
        return system.integrator_order == 1
    base = velocity_lag(np.full(system.outputs, 1 / rate))
    return system.inputs == system.outputs and all(
        np.allclose(getattr(system, name), getattr(base, name), 1e-12, 0) for name in "ABC"
    )


def discretise(A: Array, B: Array, duration: float) -> tuple[Array, Array]:
    """Return (F, G) with x(t + duration) = F x(t) + G u, exactly, for a held u.

    F = exp(A duration) and G = ∫ exp(A s) B ds, with `duration` in seconds.
    """
    states, inputs = B.shape
    joint = np.zeros((states + inputs, states + inputs))
    joint[:states, :states], joint[:states, states:] = A, B
    flow = expm(joint * duration)
    return flow[:states, :states], flow[:states, states:]


def slowest_rate(A: Array) -> float:
    """Return the decay rate of the slowest mode, in 1/s. It is positive only if A is stable."""
    return float(-np.linalg.eigvals(A).real.max())


def state_scales(A: Array, B: Array, C: Array) -> Array:
    """Return powers of two s such that x / s has entries of like size, whatever the units."""
    states = len(A)
    graph = np.zeros((states + 1, states + 1))
    graph[:states, :states] = np.abs(A - np.diag(np.diag(A)))
    graph[:states, states] = np.abs(B).sum(axis=1)
    graph[states, :states] = np.abs(C).sum(axis=0)
    scales = matrix_balance(graph, permute=False, separate=True)[1][0]
    return np.asarray(scales[:states] / scales[states])


def rescaled(system: LinearSystem, scales: Array) -> LinearSystem:
    """Return the same system in the coordinates x / scales."""
    column = scales[:, None]
    return LinearSystem(system.A * scales / column, system.B / column, system.C * scales)


def fastest_decay(system: LinearSystem) -> float:
    """Return the best decay rate (1/s) of any feedback: that of the modes no input reaches."""
    system = rescaled(system, state_scales(system.A, system.B, system.C))
    rest = np.eye(system.states)
    lengths = np.linalg.norm(system.B, axis=0)
    reached, size = system.B / np.where(lengths > 0, lengths, 1.0), 1.0
    while rest.shape[1]:
        directions, strengths, _ = np.linalg.svd(rest.T @ reached, full_matrices=False)
        new = directions[:, strengths > 1e-11 * size]
        if not new.size:
            return slowest_rate(rest.T @ system.A @ rest)
        reached, size = system.A @ rest @ new, norm(system.A)
        rest = rest @ null_space(new.T)
    return math.inf
