"""What a certificate is about: two systems and the limits on everything that drives them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import as_limit, as_matrix, norm
from ..errors import InputError
from .systems import LinearSystem, as_system

_POSITIVE_OPTIONS = {
    "max_speed": "abstraction.max_speed",
    "max_state": "abstraction.max_state",
    "decay_rate": "interface.decay_rate",
    "smoothing": "interface.smoothing",
    "max_command": "interface.max_input",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Bounded:
    """A disturbance that adds `matrix @ d` to dx1/dt, with ‖d‖ ≤ `max` at all times."""

    matrix: Any
    max: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Impulse:
    """Kicks that add `matrix @ b` to x1, with ‖b‖ ≤ `max`, at least `dwell` seconds apart.

    Without a matrix a kick has any direction. `dwell=math.inf` means a single kick.
    """

    max: float
    dwell: float
    matrix: Any = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Sensing:
    """The interface sees x1 + `matrix @ n`, with ‖n‖ ≤ `max`. Without a matrix, x1 + n.

    Where only some states are measured, `matrix` has a row for each of those.
    """

    max: float
    matrix: Any = None


@dataclass(frozen=True, kw_only=True)
class Timing:
    """The interface ticks at `rate` (Hz).

    At most `max_latency` (s) passes from a state's measurement until its command is in force.
    `actuator_delay` is the part of that after the command is sent, which the interface cannot see.
    """

    rate: float = 50.0
    max_latency: float = 0.01
    actuator_delay: float = 0.0

    @property
    def period(self) -> float:
        return 1.0 / self.rate


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """A plant that must track an abstraction, with u1 = R u2 + Q x2 + K (x1 - P x2).

    `plant` and `abstraction` are (A, B, C) or objects with those attributes. `max_input` bounds
    ‖u2‖, `max_speed` a double integrator's speed, `max_state` ‖x2‖, `max_command` ‖u1‖, and
    `initial_error` ‖x1 - P x2‖ at the start. K, R, `decay_rate` and `smoothing` (the time constant
    of the filter on u2) are synthesised where left out. With `measured_states`, only that many
    leading states are measured and the rest are estimated. Units are SI and norms are 2-norms.
    """

    plant: Any
    abstraction: Any
    max_input: float
    max_speed: float | None = None
    max_state: float | None = None
    bounded: Bounded | None = None
    impulse: Impulse | None = None
    sensing: Sensing | None = None
    measured_states: int | None = None
    initial_error: float = 0.0
    timing: Timing = field(default_factory=Timing)
    K: Any = None
    R: Any = None
    decay_rate: float | None = None
    smoothing: float | None = None
    max_command: float | None = None

    def __post_init__(self) -> None:
        for name, value in _checked_fields(self).items():
            object.__setattr__(self, name, value)

    @property
    def output_noise(self) -> float:
        """The most by which a measured position is off."""
        if self.sensing is None:
            return 0.0
        return norm(self.plant.C[:, : self.measured] @ self.sensing.matrix) * self.sensing.max

    @property
    def measured(self) -> int:
        return int(self.measured_states or self.plant.states)


def checked_bounded(name: str, bounded: Bounded, states: int) -> Bounded:
    return Bounded(
        matrix=as_matrix(f"{name}.matrix", bounded.matrix, rows=states),
        max=as_limit(f"{name}.max", bounded.max),
    )


def checked_impulse(name: str, impulse: Impulse, states: int) -> Impulse:
    matrix = np.eye(states) if impulse.matrix is None else impulse.matrix
    once = impulse.dwell == math.inf
    return Impulse(
        matrix=as_matrix(f"{name}.matrix", matrix, rows=states),
        max=as_limit(f"{name}.max", impulse.max),
        dwell=math.inf if once else as_limit(f"{name}.dwell", impulse.dwell, positive=True),
    )


def _checked_measured(plant: LinearSystem, measured: int | None) -> int | None:
    if measured is None or measured == plant.states:
        return None
    if not isinstance(measured, int) or not 0 < measured < plant.states:
        raise InputError(f"measured_states must be from 1 to {plant.states}, not {measured!r}")
    rates = np.diag(plant.A)
    couplings = (plant.A - np.diag(rates))[measured:]
    if couplings.any() or (rates[measured:] >= 0).any() or plant.C[:, measured:].any():
        raise InputError(
            f"the states after the first {measured} are not measured, and can be estimated only if "
            "each is a first-order lag of the command (dx/dt = -a x + B u, with a > 0) that is no "
            "output; measure the full state, or use a model such as attitude_lag",
            "not_estimable",
        )
    return measured


def _checked_fields(problem: Problem) -> dict[str, Any]:
    plant = as_system("plant", problem.plant)
    abstraction = as_system("abstraction", problem.abstraction)
    if plant.outputs != abstraction.outputs:
        raise InputError(
            f"plant.C has {plant.outputs} rows and abstraction.C has {abstraction.outputs}; "
            "the two systems must have the same outputs",
            "wrong_shape",
        )
    fields: dict[str, Any] = {
        "plant": plant,
        "abstraction": abstraction,
        "max_input": as_limit("abstraction.max_input", problem.max_input),
        "initial_error": as_limit("interface.initial_error", problem.initial_error),
        "timing": replace(
            problem.timing,
            rate=as_limit("timing.rate", problem.timing.rate, positive=True),
            max_latency=as_limit("timing.max_latency", problem.timing.max_latency),
            actuator_delay=as_limit("timing.actuator_delay", problem.timing.actuator_delay),
        ),
        "measured_states": _checked_measured(plant, problem.measured_states),
    }
    if problem.timing.actuator_delay > problem.timing.max_latency:
        raise InputError("timing.actuator_delay is part of timing.max_latency, so cannot exceed it")
    if problem.bounded is not None:
        fields["bounded"] = checked_bounded("disturbance.bounded", problem.bounded, plant.states)
    if problem.impulse is not None:
        fields["impulse"] = checked_impulse("disturbance.impulse", problem.impulse, plant.states)
    if problem.K is not None:
        fields["K"] = as_matrix("interface.K", problem.K, plant.inputs, plant.states)
    if problem.R is not None:
        fields["R"] = as_matrix("interface.R", problem.R, plant.inputs, abstraction.inputs)
    if problem.sensing is not None:
        measured = fields["measured_states"] or plant.states
        matrix = np.eye(measured) if problem.sensing.matrix is None else problem.sensing.matrix
        fields["sensing"] = Sensing(
            matrix=as_matrix("sensing.matrix", matrix, rows=measured),
            max=as_limit("sensing.max", problem.sensing.max),
        )
    for name, key in _POSITIVE_OPTIONS.items():
        if getattr(problem, name) is not None:
            fields[name] = as_limit(key, getattr(problem, name), positive=True)
    if problem.max_speed is not None and abstraction.integrator_order != 2:
        raise InputError(
            "abstraction.max_speed is for a double_integrator; a single_integrator's speed is its "
            "max_input, and other abstractions take max_state"
        )
    return fields
