"""An exact simulator of the sampled loop, for many runs at once.

Time is cut into equal cells. Ticks, stamps, arrivals and kicks fall on their edges, u2 and d are
constant within each, and the state z = (x1, x2, f) crosses one by a matrix exponential. Edge 0 is
the first stamp. Arrays are indexed by (edge or tick, run, component).

The estimate of the hidden states is kept only where it is read, half the latency before each tick.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from .linear import hold
from .plants import Case

# Where to look inside a cell. The early looks catch a stiff plant's fast transients.
_LOOKS = (0.01, 0.1, 0.5)


@dataclass(kw_only=True)
class Inputs:
    """Everything that the guarantee leaves free."""

    u2: np.ndarray
    d: np.ndarray
    kicks: np.ndarray
    noise: np.ndarray
    initial_error: np.ndarray
    initial_x2: np.ndarray
    stamps: np.ndarray
    arrivals: np.ndarray
    kick_is_seen: np.ndarray  # by run: whether a kick at a stamp comes just before it


@dataclass(kw_only=True)
class Trace:
    states: np.ndarray  # after any kick at that edge
    seen: np.ndarray  # what a stamp at that edge measures
    commands: np.ndarray
    peak_error: np.ndarray  # by run, inside the cells too


class Loop:
    """The loop of `case` under the P, Q, R and smoothing of `gains`.

    A period is `per_tick` cells, and the first tick comes `lead` cells after the first stamp.
    """

    def __init__(self, case: Case, gains: Any, per_tick: int, cells: int, lead: int) -> None:
        (A, B, C), (A2, B2, C2) = case.plant, case.abstraction
        self.case, self.P, self.cells, self.cell = case, gains.P, cells, case.period / per_tick
        self.latency = round(case.latency / self.cell)
        if self.latency % 2 or not math.isclose(self.latency * self.cell, case.latency):
            raise ValueError("half the latency must be a whole number of cells")
        self.ticks = np.arange(lead, cells, per_tick)
        self.filter_edges = np.maximum(self.ticks - self.latency // 2, 0)
        self.dwell = math.ceil(min(case.dwell / self.cell - 1e-9, cells))

        smoother = np.eye(B2.shape[1]) / gains.smoothing
        n1, n2 = gains.P.shape
        self.x1, self.x2, f = np.split(np.eye(n1 + n2 + len(smoother)), [n1, n1 + n2])
        self.output = C @ self.x1 - C2 @ self.x2
        self.kick = self.x1.T @ case.kicks.matrix
        measured = n1 - case.hidden
        on_measured, self.from_estimate = np.split(case.K, [measured], axis=1)
        self.first_estimate = gains.P[measured:] @ self.x2
        self.from_stamp = on_measured @ (self.x1 - gains.P @ self.x2)[:measured]
        self.from_tick = gains.Q @ self.x2
        self.from_filter = gains.R @ f - self.from_estimate @ self.first_estimate
        self.from_noise = on_measured @ case.noise.matrix

        # Between two readings, the estimator takes two commands to act, one after the other.
        whole, part = divmod(self.latency, per_tick)
        rates = -np.diag(A)[measured:, None]
        self.estimate_decay = np.exp(-rates[:, 0] * case.period)
        newer = -np.expm1(-rates * (per_tick - part) * self.cell) / rates * B[measured:]
        both = -np.expm1(-rates * case.period) / rates * B[measured:]
        self.estimate_by_age = {whole: newer, whole + 1: both - newer}

        flow, command = block_diag(A, A2, -smoother), self.x1.T @ B
        drive = np.hstack([self.x2.T @ B2 + f.T @ smoother, self.x1.T @ case.bounded.matrix])

        def crossing(fraction: float) -> tuple[np.ndarray, np.ndarray]:
            """Maps from (z, u1, u2, d): under a held command, and before the first arrives."""
            duration = fraction * self.cell
            held = hold(flow, np.hstack([command, drive]), duration)
            waiting = hold(
                flow + command @ self.from_tick, np.hstack([0 * command, drive]), duration
            )
            return np.hstack(held), np.hstack(waiting)

        self.held, self.waiting = crossing(1.0)
        self._looks = [crossing(fraction) for fraction in (*_LOOKS, 1.0)]

    def in_force(self, arrivals: np.ndarray) -> np.ndarray:
        """Return the tick whose command acts in each cell, or -1 before the first arrives."""
        edges = np.arange(self.cells)
        return np.stack([np.searchsorted(run, edges, "right") - 1 for run in arrivals.T], axis=1)

    def run(self, inputs: Inputs) -> Trace:
        runs, size = np.arange(len(inputs.initial_x2)), self.output.shape[1]
        in_force = self.in_force(inputs.arrivals)
        tick_at = {edge: tick for tick, edge in enumerate(self.ticks)}
        jumps = inputs.kicks @ self.kick.T
        unseen = jumps * ~inputs.kick_is_seen[:, None]
        commands = inputs.noise @ self.from_noise.T
        blank = np.zeros((self.cells, len(runs), size + commands.shape[2]))
        joint = np.concatenate([blank, inputs.u2, inputs.d], axis=2)
        states, held = joint[..., :size], joint[..., size : blank.shape[2]]

        x1 = inputs.initial_x2 @ self.P.T + inputs.initial_error
        z = x1 @ self.x1 + inputs.initial_x2 @ self.x2
        for edge in range(self.cells):
            states[edge] = z + jumps[edge]
            if (tick := tick_at.get(edge)) is not None:
                stamps, first = inputs.stamps[tick], states[self.filter_edges[0]]
                if tick == 0:
                    estimate = first @ self.first_estimate.T
                commands[tick] += (
                    states[self.filter_edges[tick]] @ self.from_filter.T
                    + estimate @ self.from_estimate.T
                    + states[edge] @ self.from_tick.T
                    + (states[stamps, runs] - unseen[stamps, runs]) @ self.from_stamp.T
                )
                estimate = estimate * self.estimate_decay
                for age, effect in self.estimate_by_age.items():
                    told = commands[tick - age] if age <= tick else first @ self.from_tick.T
                    estimate += told @ effect.T
            held[edge] = commands[in_force[edge], runs]
            z = joint[edge] @ self.held.T
            if edge < self.latency:
                z = np.where(in_force[edge, :, None] < 0, joint[edge] @ self.waiting.T, z)

        peak = np.linalg.norm(states @ self.output.T, axis=2).max(axis=0)
        for held_map, waiting_map in self._looks:
            errors = joint @ (self.output @ held_map).T
            errors[in_force < 0] = joint[in_force < 0] @ (self.output @ waiting_map).T
            peak = np.maximum(peak, np.linalg.norm(errors, axis=2).max(axis=0))
        return Trace(states=states, seen=states - unseen, commands=commands, peak_error=peak)

    def require_admissible(self, inputs: Inputs, trace: Trace) -> None:
        """Raise unless the runs keep every assumption of the guarantee."""
        case, ticks = self.case, self.ticks[:, None]
        x2 = trace.states @ self.x2.T
        limits = {
            "u2": (inputs.u2, case.max_input),
            "u2 before the first tick": (inputs.u2[: self.ticks[0]], 0.0),
            "d": (inputs.d, case.bounded.limit),
            "kicks": (inputs.kicks, case.kicks.limit),
            "a kick before the first stamp": (inputs.kicks[0, inputs.kick_is_seen], 0.0),
            "noise": (inputs.noise, case.noise.limit),
            "initial error": (inputs.initial_error, case.initial_error),
            "x2": (x2, case.max_state or math.inf),
            "speed": (x2[..., x2.shape[2] // 2 :], case.max_speed or math.inf),
        }
        kept = {
            name: np.linalg.norm(signal, axis=-1) <= limit * (1 + 1e-12)
            for name, (signal, limit) in limits.items()
        }
        kept["causality"] = (inputs.stamps <= ticks) & (ticks <= inputs.arrivals)
        kept["first stamp"] = inputs.stamps[0] == 0
        kept["latency"] = inputs.arrivals - inputs.stamps <= self.latency
        kept["order"] = np.diff([inputs.stamps, inputs.arrivals], axis=1) >= 0
        kicked = inputs.kicks.any(axis=2).T
        kept["dwell"] = [(np.diff(np.flatnonzero(run)) >= self.dwell).all() for run in kicked]
        if broken := [name for name, holds in kept.items() if not np.all(holds)]:
            raise ValueError(f"the runs are not admissible: {', '.join(broken)}")
