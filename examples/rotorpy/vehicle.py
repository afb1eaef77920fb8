"""RotorPy's Hummingbird in gusty wind, under an autopilot that takes acceleration set-points."""

from __future__ import annotations

import math
from collections import deque
from pathlib import Path

import numpy as np
from rotorpy.vehicles.hummingbird_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor
from rotorpy.wind.default_winds import SinusoidWind
from scipy.spatial.transform import Rotation

from robust_sim_ros.arrays import Array
from robust_sim_ros.files.bags import Series, write_bag

STEP = 0.005
SETPOINT_TIMEOUT = 0.5
_GRAVITY = np.array([0.0, 0.0, 9.81])
_STEPS_PER_ODOMETRY = 2
# Wind in m/s: a steady part from a seeded side, and on each axis a gust of seeded frequency (Hz).
_STEADY_WIND, _GUSTS, _GUST_FREQUENCIES = 1.5, np.array([0.4, 0.4, 0.15]), (0.1, 0.5)
# Standard deviations of Gaussian noise: m, m/s and rad.
_POSITION_NOISE, _VELOCITY_NOISE, _ATTITUDE_NOISE = 0.003, 0.005, 0.002
# The autopilot's own velocity loop, by which it hovers.
_HOVER_P, _HOVER_I = 3.0, 2.0


class Vehicle:
    """It starts in a hover. Odometry comes out one step old, and a set-point acts one step late.

    Over the second after `wind_from` (s), the usual wind grows to `wind` times itself.
    """

    def __init__(
        self, position: Array, seed: int, wind: float = 1.0, wind_from: float = 0.0
    ) -> None:
        self._strength = [wind_from, wind_from + 1.0], [1.0, wind]
        self._random = random = np.random.default_rng(seed)
        side = random.uniform(0, math.tau)
        self._steady = _STEADY_WIND * np.array([math.cos(side), math.sin(side), 0.0])
        frequencies, phases = random.uniform(*_GUST_FREQUENCIES, 3), random.uniform(0, 10, 3)
        self._gusts = SinusoidWind(_GUSTS, frequencies, phases)
        hover = math.sqrt(quad_params["mass"] * _GRAVITY[2] / 4 / quad_params["k_eta"])
        self._state = {"x": np.array(position, float), "q": np.array([0.0, 0.0, 0.0, 1.0])}
        self._state |= {"v": np.zeros(3), "w": np.zeros(3), "rotor_speeds": np.full(4, hover)}
        # RotorPy's own attitude loop turns an acceleration into rotor speeds.
        self._body = Multirotor(
            quad_params, self._state, "cmd_acc", integrator_kwargs={"first_step": STEP}
        )
        self._steps, self._drift = 0, np.zeros(3)
        self._pending: deque[tuple[int, Array | None]] = deque()
        self._setpoint: Array | None = None
        self._velocity, self._heard = np.zeros(3), -math.inf
        self._odometry: list[tuple[float, Array, float, Array]] = []
        self._commands: list[tuple[float, Array, float]] = []
        # The true time, position and velocity at each step.
        self.truth = [np.concatenate([[0.0], position, np.zeros(3)])]

    @property
    def time(self) -> float:
        return self._steps * STEP

    def accelerate(self, stamp: float, acceleration: Array) -> None:
        """Take a set-point in ENU, without gravity."""
        self._take(stamp, acceleration, np.zeros(3))

    def cruise(self, stamp: float, velocity: Array) -> None:
        """Leave the flying to the autopilot. A velocity of zero is the stop."""
        self._take(stamp, None, velocity)

    def _take(self, stamp: float, acceleration: Array | None, velocity: Array) -> None:
        row = np.full(3, np.nan) if acceleration is None else acceleration
        if np.isfinite(velocity if acceleration is None else acceleration).all():
            self._pending.append((self._steps + 1, acceleration))
            self._velocity, self._heard = velocity, self.time
            self._commands.append((stamp, row, self.time))

    def step(self) -> tuple[float, Array, Array] | None:
        """Fly one step. Return odometry, if it is due: stamp, position and velocity, attitude."""
        odometry = None if self._steps % _STEPS_PER_ODOMETRY else self._measure()
        while self._pending and self._pending[0][0] <= self._steps:
            self._setpoint = self._pending.popleft()[1]
        if self.time > self._heard + SETPOINT_TIMEOUT:
            self._setpoint, self._velocity = None, np.zeros(3)
        state, acceleration = self._state, self._setpoint
        if acceleration is None:
            excess = state["v"] - self._velocity
            self._drift = self._drift + STEP * excess
            acceleration = -_HOVER_P * excess - _HOVER_I * self._drift
        usual = self._steady + self._gusts.update(self.time, state["x"])
        state["wind"] = np.interp(self.time, *self._strength) * usual
        self._state = self._body.step(state, {"cmd_acc": acceleration + _GRAVITY}, STEP)
        self._steps += 1
        self.truth.append(np.concatenate([[self.time], self._state["x"], self._state["v"]]))
        return odometry

    def _measure(self) -> tuple[float, Array, Array]:
        state, noise = self._state, self._random.standard_normal((3, 3))
        position = state["x"] + _POSITION_NOISE * noise[0]
        motion = np.append(position, state["v"] + _VELOCITY_NOISE * noise[1])
        attitude = Rotation.from_quat(state["q"]) * Rotation.from_rotvec(_ATTITUDE_NOISE * noise[2])
        self._odometry.append((self.time, motion, self.time + STEP, attitude.as_quat()))
        return self.time, motion, attitude.as_quat()

    def save_bag(self, folder: str | Path) -> None:
        """Write what went out and came in, as a recorder on board would have seen it."""
        odometry = Series(*map(np.array, zip(*self._odometry, strict=True)))
        commands = Series(*map(np.array, zip(*self._commands, strict=True)))
        write_bag(folder, odometry, commands, "acceleration")
