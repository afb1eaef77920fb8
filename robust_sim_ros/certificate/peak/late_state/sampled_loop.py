"""The loop that really runs: it ticks, holds its command, and sees a late and noisy state."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ....arrays import Array, norm
from ....errors import CertificationError
from ...problem import Problem
from ...systems import rescaled, state_scales
from ..loop import Drive, Loop
from ..reference_size import reference_size
from ..sources import Mix, Source, peak
from .drift import Drift
from .jitter import Jitter, Stir
from .lifting import Lifting
from .transients import Transients

_PHASE_SPACING = 0.0025
_MAX_PHASES = 8


class SampledLoop(Loop):
    """z = (e, R f, ζ), with f the smoothed u2 and ζ the estimator's error; v = K (e - ζ) + R f.

    Nominally z is sampled half the latency before each tick, and u1 is in force half the latency
    after it. Each real time is within half the latency of its nominal one.
    """

    def __init__(
        self,
        problem: Problem,
        P: Array,
        Q: Array,
        K: Array,
        smoothing: float,
        resolution: float,
        rough: bool,
        refinement: int = 1,
    ) -> None:
        super().__init__(problem, rough)
        plant, period = problem.plant, problem.timing.period
        n, p = plant.B.shape
        scales = state_scales(plant.A + plant.B @ K, plant.B, plant.C)
        plant = rescaled(plant, scales)
        units = _command_units(plant.B, K * scales)[:, None]
        e, f, zeta = np.split(np.eye(2 * n + p - problem.measured), [n, n + p])
        measured, hidden = np.split(np.eye(n), [problem.measured])
        # The estimate shares the plant's model, so it misses only what the model is not told.
        untold = e.T + zeta.T @ hidden
        self._largest_unit, self._ripple = units.max(), period / smoothing / math.sqrt(12)
        self._smoothing = smoothing
        self._entry = untold / scales
        self._steered = f.T / units.T / smoothing
        self._unsteered = -e.T / scales @ P @ problem.abstraction.B
        self._noise_entry = e.T / scales @ measured.T
        self._hold_input = Q / units @ problem.abstraction.B
        self._hold_rate = _rate_of_change(problem, Q / units)

        A = e.T @ plant.A @ e - f.T @ f / smoothing + zeta.T @ hidden @ plant.A @ hidden.T @ zeta
        B, gain = plant.B * units.T, K / units * scales
        feedback, output = gain @ measured.T @ measured @ e, plant.C @ e
        self.lifting = lifting = Lifting(
            A, e.T @ B, gain @ (e - hidden.T @ zeta) + f, problem.timing, rough
        )
        count = min(max(math.ceil(period / _PHASE_SPACING), 2), _MAX_PHASES)
        phases = [index * period / count for index in range(1 if rough else count)]
        self.errors = [lifting.view(phase, output) for phase in phases]
        self.command = lifting.view(0.0, 0 * f, units * lifting.command(0))
        steps = [
            lifting.view(0.0, 0 * f, lifting.command(0) - lifting.command(age + 1))
            for age in range(lifting.slip)
        ]
        self.between = Drift(lifting, output, period / count, phases)
        misread = None
        if lifting.jitter:
            before = max(lifting.slip * period - lifting.jitter, 0.0)
            misread = Drift(lifting, feedback, lifting.jitter, [before, 0.0])
        lifting.observe(resolution, refinement)
        self.edges, self.round_off = lifting.edges, lifting.round_off
        self.jitter = misread and Jitter(lifting, steps, misread, untold @ B)
        self._direct_misreading = self._direct(misread) if misread else 0.0
        if problem.sensing:
            noise = measured.T @ problem.sensing.matrix * problem.sensing.max
            effect = lifting.sampled(K / units @ noise)
            self.noise = Source("sensing", [lifting.summed(effect)], self.edges)

    def _pushed(self, matrix: Array, steering: Array | None = None) -> Array:
        return self.lifting.summed(self.lifting.pushed(matrix, 0.0, self.lifting.period))

    def _kicked(self, matrix: Array) -> list[Array]:
        lifting = self.lifting
        return [part for effect in lifting.kicked(matrix) for part in lifting.envelope(effect)]

    def stale_reference(self) -> Source:
        mean_age = self.lifting.period / 2 + self.lifting.jitter
        matrix = -self.lifting.B @ self._hold_input * mean_age * self.problem.max_input
        return Source("timing", [self._pushed(matrix)], self.edges)

    def state_sizes(self) -> tuple[Array, Array, Array]:
        """Return the matrices that put a change of x1, of R f, and of u1 per second into z."""
        return self._entry, self._steered * self._smoothing, self._entry @ self.problem.plant.B

    def _initial_matrix(self) -> Array | None:
        # The first estimate may be off by the noise, and may show that much error too.
        declared, sensing = super()._initial_matrix(), self.problem.sensing
        if not sensing:
            return declared
        unseen = self._noise_entry @ sensing.matrix * 2 * sensing.max
        if declared is None:
            return unseen
        # For any share s in (0, 1), this ellipsoid holds the sum of the two.
        noise = 2 * sensing.max * norm(sensing.matrix)
        share = min(max(noise / (noise + self.problem.initial_error), 0.01), 0.99)
        return np.hstack([declared / math.sqrt(1 - share), unseen / math.sqrt(share)])

    @cached_property
    def _noise_and_hold(self) -> Mix:
        mix = [(1.0, self.noise)] if self.noise else []
        if self._hold_rate:
            staleness = self._hold_rate * (self.lifting.period + self.lifting.jitter)
            mix.append((staleness, Source("timing", [self._pushed(self.lifting.B)], self.edges)))
        return mix

    @cached_property
    def _kicks(self) -> list[tuple[Source, Array]]:
        """Every jump of z. The start is one, from a loop at rest."""
        pairs = (self.initial, self._initial_matrix()), (self.impulse, self._impulse_matrix())
        return [(source, matrix) for source, matrix in pairs if source and matrix is not None]

    @cached_property
    def _stirred_by_kicks(self) -> list[Stir]:
        if not (self.jitter and self._kicks):
            return []
        transients = Transients(self.jitter)
        return [transients.stirred_by(*kicks) for kicks in self._kicks]

    def _direct(self, drift: Drift) -> float:
        """Return what u2, d and a stale Q x2 add within one of the drift's gaps."""
        staleness = self.lifting.period + self.lifting.jitter + drift.length
        direct = drift.by_input(self._unsteered) * self.problem.max_input
        direct += drift.by_command * self._hold_rate * staleness
        if limit := self.problem.bounded:
            direct += drift.by_input(self._entry @ limit.matrix) * limit.max
        return direct

    @cached_property
    def _direct_between(self) -> float:
        drift = self.between
        return self._direct(drift) + sum(
            (drift.length // (source.dwell or math.inf) + 1) * drift.after_kick(matrix)
            for source, matrix in self._kicks
        )

    def drive(self, R: Array) -> Drive:
        reference = self._reference(R)
        lasting = [(1.0, source) for source in (reference, self.bounded) if source]
        extra, peaks = self._noise_and_hold, np.zeros(2)
        if self.jitter:
            hold_step = self._hold_rate * self.lifting.period * self.lifting.slip
            direct = np.array([hold_step, self._direct_misreading])
            for stir in (self.jitter.stirred_by(lasting + extra, direct), *self._stirred_by_kicks):
                extra, peaks = extra + stir.mix, peaks + stir.peaks
        everything = lasting + extra + [(1.0, source) for source, _ in self._kicks]
        between = max(peak(everything, signal) for signal in self.between.signals)
        between += self.between.by_perturbations @ peaks + self._direct_between
        return Drive(reference, extra, float(between), float(peaks[1] * self._largest_unit))


def _command_units(B: Array, K: Array) -> Array:
    """Return a unit for each input, such that inputs of like effect have like size."""
    effects = np.linalg.norm(B, axis=0)
    effects = np.where(effects > 0, effects / (effects.max() or 1.0), 1.0)
    units = 16.0 ** -np.round(np.log2(effects) / 4)
    return np.asarray(units * 2.0 ** np.round(np.log2(np.abs(K / units[:, None]).max() or 1.0)))


def _rate_of_change(problem: Problem, Q: Array) -> float:
    """Bound ‖d(Q x2)/dt‖, which decides how stale a held Q x2 gets."""
    abstraction = problem.abstraction
    rate = norm(Q @ abstraction.B) * problem.max_input + reference_size(problem, Q @ abstraction.A)
    if math.isinf(rate):
        raise CertificationError(
            "the command Q x2 moves with x2 and is held between ticks, so the bound needs a limit "
            "on x2: set abstraction.max_state (max_speed for a double integrator)",
            "unbounded_reference",
        )
    return rate
