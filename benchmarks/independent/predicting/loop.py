"""The plant and the predicting law under one timing, exactly, for many runs at once.

The reference starts at rest at 0. Between two edges of the timing every input is constant. A jump
at an edge comes just after any stamp there, so that it stays unseen for as long as it can.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ..plants import Case
from .network import Network, holds
from .timing import Timing


def rotations(angles: np.ndarray) -> np.ndarray:
    cos, sin = np.cos(angles), np.sin(angles)
    return np.moveaxis(np.array([[cos, -sin], [sin, cos]]), -1, 0)


class Loop:
    """`gains` has the certificate's P, Q, K, R, smoothing and prediction."""

    def __init__(self, case: Case, gains: Any, timing: Timing) -> None:
        self.case, self.gains, self.timing, self.edges = case, gains, timing, timing.edges
        self.network = network = Network()
        (A, _, C), (_, B2, _) = case.plant, case.abstraction
        edges, knots = len(self.edges), len(timing.knots) - 1
        stamps, self.reading = np.unique(timing.stamps, return_inverse=True)
        self.stamp_edges = np.searchsorted(self.edges, timing.stamps)
        self.tick_edges = np.searchsorted(self.edges, timing.ticks)
        self.knot_of_cell = np.searchsorted(timing.knots, self.edges[:-1], "right") - 1
        self.in_force = np.searchsorted(timing.arrivals, self.edges[:-1], "right") - 1

        def width(source: Any) -> int:
            return source.matrix.shape[1] if source and source.limit else 0

        self.u2 = network.input(knots, B2.shape[1])
        self.pushes = network.input(edges - 1, width(case.bounded))
        self.drift = network.input(knots, width(case.offset))
        self.first_offset = network.input(1, width(case.offset))
        self.kicks = network.input(edges, width(case.kicks))
        self.corrections = network.input(edges, len(C) if case.correction else 0)
        self.noise = network.input(len(stamps), width(case.noise))
        self.initial_error = network.input(1, len(A))

        # The offset follows x1 in `plant`, and f follows x2 in `reference`.
        self.plant = network.signal(self.edges, len(A) + width(case.offset))
        self.reference = network.signal(self.edges, sum(B2.shape))
        self.x1, self.x2 = self.plant[:, : len(A)], self.reference[:, : len(B2)]
        self.error = network.signal(self.edges, len(C))
        self.jumps = [
            (case.kicks.matrix[:, : width(case.kicks)], self.kicks),
            (np.eye(len(A), self.corrections.shape[1]), self.corrections),
        ]
        self._carried: list[tuple[np.ndarray, ...]] = []
        self._link_law()
        self._link_plant()
        self._link_reference()
        network.close()

    def _link_plant(self) -> None:
        case, timing, add = self.case, self.timing, self.network.add
        (A, B, C), size, drifts = case.plant, self.plant.shape[1], self.drift.shape[1]
        flow = block_diag(A, np.zeros((drifts, drifts)))
        if drifts:
            flow[: len(A), len(A) :] = case.offset.matrix
        pushed = case.bounded.matrix[:, : self.pushes.shape[1]]
        steps = holds(flow, block_diag(np.hstack([B, pushed]), np.eye(drifts)), np.diff(self.edges))
        commanded = slice(size, size + B.shape[1])
        if case.heading:
            # A turn takes the velocity with it, and each command that was made for the old heading.
            turned = np.append(0, np.cumsum(timing.turns))
            heading = turned[np.searchsorted(timing.turn_times, self.edges, "right")]
            stale = heading[:-1] - heading[self.stamp_edges[self.in_force]]
            steps[..., commanded] = steps[..., commanded] @ rotations(stale)
            steps[:, 2:4] = rotations(np.diff(heading)) @ steps[:, 2:4]
        # Each cell's maps from the state, the command, the push and the drift.
        self.steps = np.split(steps, [size, commanded.stop, steps.shape[2] - drifts], axis=2)
        by_state, by_command, by_push, by_drift = self.steps
        later, told, moving = self.plant[1:], self.in_force >= 0, self.knot_of_cell >= 0
        add(later, by_state, self.plant[:-1])
        add(later[told], by_command[told], self.commands[self.in_force[told]])
        add(later, by_push, self.pushes)
        add(later[moving], by_drift[moving], self.drift[self.knot_of_cell[moving]])
        add(self.plant[:1], np.eye(size), np.hstack([self.initial_error, self.first_offset]))
        for matrix, jumps in self.jumps:
            add(self.x1, matrix, jumps)
        add(self.error, C, self.x1)

    def _link_reference(self) -> None:
        (A2, B2, C2), add = self.case.abstraction, self.network.add
        smoother, moving = np.eye(B2.shape[1]) / self.gains.smoothing, self.knot_of_cell >= 0
        steps = holds(block_diag(A2, -smoother), np.vstack([B2, smoother]), np.diff(self.edges))
        before = np.hstack([self.reference[:-1], self.u2[self.knot_of_cell]])
        add(self.reference[1:][moving], steps[moving], before[moving])
        add(self.error, -C2, self.x2)

    def _link_law(self) -> None:
        case, gains, network = self.case, self.gains, self.network
        (A, B, C), K, add = case.plant, gains.K, network.add
        ticks, stamps, states = self.timing.ticks, self.timing.stamps, len(A)
        if case.offset:
            # The integral of the output joins the state, and is fed back at the rate `rejection`.
            settled = C @ np.linalg.inv(A + B @ K)
            integral = gains.prediction.rejection * np.linalg.pinv(settled @ B)
            K = np.hstack([K - integral @ settled, integral])
            A = np.block([[A, np.zeros(C.T.shape)], [C, np.zeros((len(C), len(C)))]])
            B = np.vstack([B, np.zeros((len(C), B.shape[1]))])
        self._believed = A, B
        estimate, predicted, model = (network.signal(ticks, len(A)) for _ in range(3))
        modelled, self.commands = (network.signal(ticks, len(K)) for _ in range(2))

        measured = states - case.hidden
        seen = estimate[:, :measured]
        add(seen, np.eye(measured), self.x1[self.stamp_edges, :measured])
        for matrix, jumps in self.jumps:
            add(seen, -matrix[:measured], jumps[self.stamp_edges])
        add(seen, case.noise.matrix[:, : self.noise.shape[1]], self.noise[self.reading])
        if measured < len(A):
            unseen = estimate[1:, measured:]
            self._carry(unseen, estimate[:-1], stamps[:-1], stamps[1:], self.commands)
        self._carry(predicted, estimate, stamps, ticks, self.commands)
        self._carry(model[1:], model[:-1], ticks[:-1], ticks[1:], modelled)

        model_gain = gains.prediction.model_gain
        ahead = np.hstack([gains.Q - model_gain @ gains.P, gains.R])
        add(modelled, ahead, self.reference[self.tick_edges])
        add(modelled, model_gain, model[:, :states])
        terms = np.hstack([modelled, predicted, model])
        add(self.commands, np.hstack([np.eye(len(K)), K, -K]), terms)

    def _carry(
        self,
        target: np.ndarray,
        source: np.ndarray,
        starts: np.ndarray,
        ends: np.ndarray,
        commands: np.ndarray,
    ) -> None:
        """Make `target` the last states of a model that starts at `source`, as the law sees it."""
        (A, B), add = self._believed, self.network.add
        size, rows = len(A), slice(len(A) - target.shape[1], None)
        believed = self.timing.sent + self.timing.limits.actuator_delay / 2
        first = np.searchsorted(believed, starts)
        whole, told = holds(A, B, ends - starts)[:, rows], first > 0
        add(target, whole[..., :size], source)
        add(target[told], whole[told, :, size:], commands[first[told] - 1])
        # Each later command adds the response to its step from the one before.
        counts = (np.searchsorted(believed, ends) - first).clip(0)
        row = np.repeat(np.arange(len(counts)), counts)
        new = first[row] + np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
        steps, follows = holds(A, B, ends[row] - believed[new])[:, rows], new > 0
        add(target[row], steps[..., size:], commands[new])
        add(target[row[follows]], -steps[follows, :, size:], commands[new[follows] - 1])
        self._carried.append((target[row], steps[..., :size] @ B, commands, new))

    def timing_gradient(self, values: np.ndarray, gradient: np.ndarray) -> list[np.ndarray]:
        """Return what one run's aim gains per second that each command is sent, or acts, later."""

        def drops(commands: np.ndarray) -> np.ndarray:
            return -np.diff(values[commands], axis=0, prepend=0)

        edge = np.searchsorted(self.edges, self.timing.arrivals) + 1
        pull = gradient[self.x1[edge.clip(max=len(self.edges) - 1)]] @ self.case.plant[1]
        by_arrival = np.sum(pull * drops(self.commands), axis=1)
        by_sending = by_arrival.copy()
        for target, effect, commands, new in self._carried:
            gains = np.einsum("ki,kij,kj->k", gradient[target], effect, drops(commands)[new])
            np.add.at(by_sending, new, gains)
        return [by_sending, by_arrival]
