"""The sections of a scenario that a certificate is about."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..certificate.problem import Bounded, Impulse, Problem, Sensing, Timing
from ..certificate.systems import (
    MAX_STATES,
    LinearSystem,
    as_system,
    attitude_lag,
    integrator_chain,
    velocity_lag,
)
from ..files.section import MIN_POSITIVE, Section

# Hz. Faster ticks or disturbances would keep a simulation from ever finishing.
MIN_RATE, MAX_RATE = 0.01, 10_000.0

_ORDERS = {"single_integrator": 1, "double_integrator": 2, "triple_integrator": 3}
_LAG_KEYS = {"velocity_lag": ("lag",), "attitude_lag": ("lag", "drag")}


def read_problem(root: Section, state: str) -> Problem:
    plant_keys, abstraction_keys = root.section("plant"), root.section("abstraction")
    interface, disturbance = root.section("interface"), root.filled_section("disturbance")
    timing = root.filled_section("timing")
    plant_keys.only("model", "axes", "lag", "drag", "A", "B", "C")
    abstraction_keys.only("model", "A", "B", "C", "max_input", "max_speed", "max_state")
    interface.only("K", "R", "decay_rate", "smoothing", "max_input", "initial_error")
    disturbance.only("bounded", "impulse")
    disturbance.filled_section("bounded").only("matrix", "max")
    disturbance.filled_section("impulse").only("matrix", "max", "dwell")
    timing.only("rate", "max_latency", "actuator_delay")

    plant = _read_plant(plant_keys)
    reported = plant.states if state == "full" else _states_in_odometry(root, plant)
    measured = plant.outputs if state == "pose" else reported
    abstraction = _read_system("abstraction", abstraction_keys, plant.outputs, plant.outputs)
    return Problem(
        plant=plant,
        abstraction=abstraction,
        max_input=abstraction_keys.limit("max_input", required=True),
        max_speed=abstraction_keys.limit("max_speed", positive=True),
        max_state=abstraction_keys.limit("max_state", positive=True),
        sensing=_read_sensing(root, measured, reported),
        measured_states=measured,
        bounded=read_bounded(disturbance, plant.states),
        impulse=read_impulse(disturbance, plant.states),
        initial_error=interface.limit("initial_error", default=0.0),
        timing=_read_timing(timing),
        K=interface.matrix("K", rows=plant.inputs, columns=plant.states),
        R=interface.matrix("R", rows=plant.inputs, columns=abstraction.inputs),
        decay_rate=interface.limit("decay_rate", positive=True),
        smoothing=interface.limit("smoothing", positive=True),
        max_command=interface.limit("max_input", positive=True),
    )


def _read_timing(keys: Section) -> Timing:
    rate = keys.limit("rate", positive=True, default=Timing.rate)
    if not MIN_RATE <= rate <= MAX_RATE:
        raise keys.error("rate", f"is {rate:g}; give from {MIN_RATE:g} to {MAX_RATE:g} Hz")
    latency = keys.limit("max_latency", default=Timing.max_latency)
    delay = keys.limit("actuator_delay", default=0.0)
    if delay > latency:
        raise keys.error(
            "actuator_delay", f"is part of max_latency; raise that to at least {delay:g} s"
        )
    return Timing(rate=rate, max_latency=latency, actuator_delay=delay)


def read_bounded(parent: Section, states: int, declared: Bounded | None = None) -> Bounded | None:
    """Read `parent.bounded`, taking from `declared` what it leaves out."""
    if "bounded" not in parent:
        return declared
    keys = parent.section("bounded")
    if declared is None:
        return Bounded(
            matrix=keys.matrix("matrix", rows=states, required=True),
            max=keys.limit("max", required=True),
        )
    return Bounded(
        matrix=keys.matrix("matrix", rows=states) if "matrix" in keys else declared.matrix,
        max=keys.limit("max", default=declared.max),
    )


def read_impulse(parent: Section, states: int, declared: Impulse | None = None) -> Impulse | None:
    """Read `parent.impulse`, taking from `declared` what it leaves out."""
    if "impulse" not in parent:
        return declared
    keys = parent.section("impulse")
    matrix = keys.matrix("matrix", rows=states)
    if declared is None:
        return Impulse(matrix=matrix, max=keys.limit("max", required=True), dwell=_read_dwell(keys))
    return Impulse(
        matrix=declared.matrix if matrix is None else matrix,
        max=keys.limit("max", default=declared.max),
        dwell=_read_dwell(keys) if "dwell" in keys else declared.dwell,
    )


def _read_sensing(root: Section, measured: int, reported: int) -> Sensing | None:
    """A matrix that also has rows for a twist which is not used may keep them."""
    if "sensing" not in root:
        return None
    keys = root.filled_section("sensing").only("max", "matrix")
    matrix = keys.matrix("matrix")
    if matrix is not None:
        rows = reported if len(matrix) == reported else measured
        matrix = keys.matrix("matrix", rows=rows, required=True)[:measured]
    return Sensing(max=keys.limit("max", required=True), matrix=matrix)


def _read_dwell(keys: Section) -> float:
    if "dwell" not in keys:
        raise keys.error("dwell", "is missing; give the least seconds between kicks, or `once`")
    if keys.text("dwell", required=True).strip().lower() == "once":
        return math.inf
    return keys.limit("dwell", positive=True, required=True)


def _states_in_odometry(root: Section, plant: LinearSystem) -> int:
    n, m = plant.states, plant.outputs
    moves_by_velocity = np.array_equal(plant.A[:m], np.eye(m, n, m)) and not plant.B[:m].any()
    if m > 3 or not np.array_equal(plant.C, np.eye(m, n)) or not (n == m or moves_by_velocity):
        raise root.error(
            "robot.state",
            "odom needs a plant whose states begin with position, its output, and then velocity, "
            "in up to 3 axes; reorder them, or use `full`",
        )
    return min(n, 2 * m)


def _read_plant(keys: Section) -> LinearSystem:
    axes, model = _read_axes(keys), keys.choice("model", (*_ORDERS, *_LAG_KEYS))
    for key in ("lag", "drag", *"ABC"):
        if key in keys and key not in _LAG_KEYS.get(model or "", "ABC"):
            raise keys.error(key, f"does not go with {model or 'A, B and C'}; remove it")
    if model not in _LAG_KEYS:
        return _read_system("plant", keys, axes)
    lags = _per_axis(keys, "lag", axes, positive=True)
    if model == "velocity_lag":
        return velocity_lag(lags)
    drags = _per_axis(keys, "drag", axes, positive=False) if "drag" in keys else np.zeros(axes)
    return attitude_lag(lags, drags)


def _per_axis(keys: Section, key: str, axes: int, positive: bool) -> Array:
    if not keys.is_list(key):
        return np.full(axes, keys.limit(key, positive, required=True))
    values = keys.vector(key, axes, required=True)
    least = MIN_POSITIVE if positive else 0.0
    if values.min() < least:
        raise keys.error(key, f"must be at least {least:g} on every axis")
    return values


def _read_axes(keys: Section) -> int:
    axes = keys.integer("axes", default=2)
    if "axes" in keys and "model" not in keys:
        raise keys.error("axes", "goes with a preset `model`; remove it")
    if not 1 <= axes <= MAX_STATES // max(_ORDERS.values()):
        raise keys.error("axes", f"is {axes}; give the number of outputs, such as 2 or 3")
    return axes


def _read_system(name: str, keys: Section, axes: int, outputs: int | None = None) -> LinearSystem:
    matrices = [key for key in "ABC" if key in keys]
    if "model" in keys:
        if matrices:
            raise keys.error(matrices[0], "cannot go with `model`; give a preset or A, B and C")
        return integrator_chain(_ORDERS[keys.choice("model", tuple(_ORDERS), required=True)], axes)
    if not matrices:
        raise keys.error("model", f"is missing; give one of {', '.join(_ORDERS)}, or A, B and C")
    states = len(keys.matrix("A", required=True))
    if states > MAX_STATES:
        raise keys.error(
            "A", f"has {states} states, past the limit of {MAX_STATES}; reduce the model"
        )
    return as_system(
        name,
        (
            keys.matrix("A", rows=states, columns=states, required=True),
            keys.matrix("B", rows=states, required=True),
            keys.matrix("C", rows=outputs, columns=states, required=True),
        ),
    )
