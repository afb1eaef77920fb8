"""The loop that really runs: it ticks, holds its command, and sees a late and noisy state."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ....arrays import Array, norm
from ....errors import CertificationError
from ...problem import Problem
from ...systems import rescaled, state_scales
from ..loop import Loop, LoopInputs
from ..reference_size import reference_size
from ..sources import Source, WeightedSources, peak
from .drift import Drift
from .jitter import Jitter, JitterInputs
from .lifting import Lifting
from .transients import Transients

_PHASE_SPACING = 0.0025
_MAX_PHASES = 8


class SampledLoop(Loop):
    """The nominal sampled loop, and the inputs by which the real loop differs from it.

        z = (e, R f, ζ),    df/dt = (u2 - f) / T,    v = K (e - ζ) + R f

    f is the smoothed u2, T is `smoothing` (s), and ζ is the estimator's error. Nominally z is
    sampled half the latency before each tick, and u1 is in force half the latency after it. Each
    real time is within half the latency of its nominal one.

    z and v are rescaled to be of like size; `errors` and `command` are in the units of y1 and u1.
    Proof: "Feeding back a late state".
    """

    def __init__(
        self,
        problem: Problem,
        P: Array,
        Q: Array,
        K: Array,
        smoothing: float,
        resolution: float,
        approximate: bool,
        refinement: int = 1,
    ) -> None:
        super().__init__(problem, approximate)
        plant, period = problem.plant, problem.timing.period
        n, p = plant.B.shape
        scales = state_scales(plant.A + plant.B @ K, plant.B, plant.C)
        plant = rescaled(plant, scales)
        units = _command_units(plant.B, K * scales)[:, None]
        e, f, zeta = np.split(np.eye(2 * n + p - problem.measured), [n, n + p])
        measured, unmeasured = np.split(np.eye(n), [problem.measured])
        # An input that the estimator does not know of enters both e and the estimator's error.
        unmodelled_entry = e.T + zeta.T @ unmeasured
        self._largest_unit, self._ripple = units.max(), period / smoothing / math.sqrt(12)
        self._smoothing = smoothing
        self._state_entry = unmodelled_entry / scales
        self._feedforward_entry = f.T / units.T / smoothing
        self._reference_entry = -e.T / scales @ P @ problem.abstraction.B
        self._noise_entry = e.T / scales @ measured.T
        self._hold_input = Q / units @ problem.abstraction.B
        self._hold_rate = _rate_of_change(problem, Q / units)

        A = (
            e.T @ plant.A @ e
            - f.T @ f / smoothing
            + zeta.T @ unmeasured @ plant.A @ unmeasured.T @ zeta
        )
        B, gain = plant.B * units.T, K / units * scales
        feedback, output = gain @ measured.T @ measured @ e, plant.C @ e
        self.lifting = lifting = Lifting(
            A, e.T @ B, gain @ (e - unmeasured.T @ zeta) + f, problem.timing, approximate
        )
        count = min(max(math.ceil(period / _PHASE_SPACING), 2), _MAX_PHASES)
        phases = [index * period / count for index in range(1 if approximate else count)]
        self.errors = [lifting.add_output(phase, output) for phase in phases]
        self.command = lifting.add_output(0.0, 0 * f, units * lifting.command(0))
        command_changes = [
            lifting.add_output(0.0, 0 * f, lifting.command(0) - lifting.command(age + 1))
            for age in range(lifting.max_tick_offset)
        ]
        self.between = Drift(lifting, output, period / count, phases)
        sampling_drift = None
        if lifting.jitter:
            before = max(lifting.max_tick_offset * period - lifting.jitter, 0.0)
            sampling_drift = Drift(lifting, feedback, lifting.jitter, [before, 0.0])
        lifting.build_timeline(resolution, refinement)
        self.edges, self.round_off = lifting.edges, lifting.round_off
        self.jitter: Jitter | None = None
        if sampling_drift:
            self.jitter = Jitter(lifting, command_changes, sampling_drift, unmodelled_entry @ B)
        self._direct_sampling_error = self._direct(sampling_drift) if sampling_drift else 0.0
        if problem.sensing:
            noise = measured.T @ problem.sensing.matrix * problem.sensing.max
            effect = lifting.sample_response(K / units @ noise)
            self.noise = Source("sensing", [lifting.summed(effect)], self.edges)

    def _input_response(self, matrix: Array, feedthrough: Array | None = None) -> Array:
        return self.lifting.summed(self.lifting.input_response(matrix, 0.0, self.lifting.period))

    def _kick_response(self, matrix: Array) -> list[Array]:
        lifting = self.lifting
        return [
            part for effect in lifting.kick_response(matrix) for part in lifting.envelope(effect)
        ]

    def hold_error(self) -> Source:
        mean_age = self.lifting.period / 2 + self.lifting.jitter
        matrix = -self.lifting.B @ self._hold_input * mean_age * self.problem.max_input
        return Source("timing", [self._input_response(matrix)], self.edges)

    def entry_matrices(self) -> tuple[Array, Array, Array]:
        """Return the matrices that put a change of x1, of R f, and of u1 per second into z."""
        return (
            self._state_entry,
            self._feedforward_entry * self._smoothing,
            self._state_entry @ self.problem.plant.B,
        )

    def _initial_matrix(self) -> Array | None:
        # The first estimate may be off by the noise, and may show that much error too.
        declared, sensing = super()._initial_matrix(), self.problem.sensing
        if not sensing:
            return declared
        from_noise = self._noise_entry @ sensing.matrix * 2 * sensing.max
        if declared is None:
            return from_noise
        # For any share s in (0, 1), this ellipsoid holds the sum of the two.
        noise = 2 * sensing.max * norm(sensing.matrix)
        share = min(max(noise / (noise + self.problem.initial_error), 0.01), 0.99)
        return np.hstack([declared / math.sqrt(1 - share), from_noise / math.sqrt(share)])

    @cached_property
    def _noise_and_hold(self) -> WeightedSources:
        sources = [(1.0, self.noise)] if self.noise else []
        if self._hold_rate:
            staleness = self._hold_rate * (self.lifting.period + self.lifting.jitter)
            sources.append(
                (staleness, Source("timing", [self._input_response(self.lifting.B)], self.edges))
            )
        return sources

    @cached_property
    def _kicks(self) -> list[tuple[Source, Array]]:
        """Every jump of z. The start is one, from a loop at rest."""
        pairs = (self.initial, self._initial_matrix()), (self.impulse, self._impulse_matrix())
        return [(source, matrix) for source, matrix in pairs if source and matrix is not None]

    @cached_property
    def _jitter_after_kicks(self) -> list[JitterInputs]:
        if not (self.jitter and self._kicks):
            return []
        transients = Transients(self.jitter)
        return [transients.inputs_from(*kicks) for kicks in self._kicks]

    def _direct(self, drift: Drift) -> float:
        """Return what u2, d and a stale Q x2 add within one of the drift's gaps."""
        staleness = self.lifting.period + self.lifting.jitter + drift.length
        direct = drift.by_input(self._reference_entry) * self.problem.max_input
        direct += drift.by_command * self._hold_rate * staleness
        if limit := self.problem.bounded:
            direct += drift.by_input(self._state_entry @ limit.matrix) * limit.max
        return direct

    @cached_property
    def _direct_between(self) -> float:
        drift = self.between
        return self._direct(drift) + sum(
            (drift.length // (source.dwell or math.inf) + 1) * drift.after_kick(matrix)
            for source, matrix in self._kicks
        )

    def inputs_under(self, R: Array) -> LoopInputs:
        """Return u2's source under this R, the jitter that all inputs cause, and the drift."""
        reference = self._reference(R)
        persistent = [(1.0, source) for source in (reference, self.bounded) if source]
        extra, peaks = self._noise_and_hold, np.zeros(2)
        if self.jitter:
            hold_change = self._hold_rate * self.lifting.period * self.lifting.max_tick_offset
            direct = np.array([hold_change, self._direct_sampling_error])
            for jitter_inputs in (
                self.jitter.inputs_from(persistent + extra, direct),
                *self._jitter_after_kicks,
            ):
                extra, peaks = extra + jitter_inputs.sources, peaks + jitter_inputs.peaks
        everything = persistent + extra + [(1.0, source) for source, _ in self._kicks]
        between = max(peak(everything, signal) for signal in self.between.signals)
        between += self.between.by_jitter @ peaks + self._direct_between
        return LoopInputs(reference, extra, float(between), float(peaks[1] * self._largest_unit))


def _command_units(B: Array, K: Array) -> Array:
    """Return a unit for each input, such that inputs of like effect have like size."""
    effects = np.linalg.norm(B, axis=0)
    effects = np.where(effects > 0, effects / (effects.max() or 1.0), 1.0)
    units = 16.0 ** -np.round(np.log2(effects) / 4)
    return np.asarray(units * 2.0 ** np.round(np.log2(np.abs(K / units[:, None]).max() or 1.0)))


def _rate_of_change(problem: Problem, Q: Array) -> float:
    """Bound ‖d(Q x2)/dt‖ ≤ ‖Q B2‖ ‖u2‖ + ‖Q A2 x2‖, in the unit of Q x2 per second.

    A held Q x2 is off by at most h + L/2 times this. Proof: "Feeding back a late state".
    """
    abstraction = problem.abstraction
    rate = norm(Q @ abstraction.B) * problem.max_input + reference_size(problem, Q @ abstraction.A)
    if math.isinf(rate):
        raise CertificationError(
            "the command Q x2 moves with x2 and is held between ticks, so the bound needs a limit "
            "on x2: set abstraction.max_state (max_speed for a double integrator)",
            "unbounded_reference",
        )
    return rate
