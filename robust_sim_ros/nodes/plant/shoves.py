"""The simulated plant's disturbance as rviz meets it: arrows out, and shoves in."""

from __future__ import annotations

import math
import time

import numpy as np
from geometry_msgs.msg import PointStamped
from visualization_msgs.msg import Marker

from ...arrays import Array, norm
from ...certificate.systems import LinearSystem
from ...simulation.plant import Plant
from .. import markers, messages
from ..base import BEST_EFFORT, ScenarioNode
from ..frames import FrameError, Frames

_KICK_SHOWN = 1.0  # s of wall time
_ARROW_LENGTHS = (0.4, 2.0)  # m


def first_effect(system: LinearSystem, change: Array) -> Array:
    """Return what a change of x1 does to the lowest derivative of y1 that it moves: C Aᵏ change."""
    for _ in range(system.states):
        effect = system.C @ change
        if np.abs(effect).sum() > 1e-9 * np.abs(change).sum():
            break
        change = system.A @ change
    return np.asarray(effect)


def aimed_kick(system: LinearSystem, matrix: Array, size: float, way: Array) -> Array | None:
    """Return `matrix @ b`, with ‖b‖ = `size`, that moves y1 most nearly along `way`, if any can."""
    effect = first_effect(system, matrix)
    aim = np.linalg.pinv(effect) @ way
    return matrix @ aim * (size / norm(aim)) if norm(effect @ aim) > 1e-6 * norm(way) else None


class Shoves:
    def __init__(self, node: ScenarioNode, plant: Plant) -> None:
        size = node.parameter("shove_size")
        impulse = node.scenario.problem.impulse
        self._matrix = impulse.matrix if impulse else np.eye(plant.system.states)
        self._size = impulse.max if impulse else size
        self._node, self._plant = node, plant
        self._frames = Frames(node, node.map_frame)
        self._canvas = markers.Canvas(node, ("disturbance", "kick"))
        self._click: PointStamped | None = None
        self._kick, self._kick_seen = plant.last_kick, -math.inf
        node.create_subscription(PointStamped, "clicked_point", self._on_click, BEST_EFFORT)

    def housekeep(self) -> None:
        self._place_click()
        if self._plant.last_kick is not self._kick:
            self._kick, self._kick_seen = self._plant.last_kick, time.monotonic()
        self._canvas.show(self._draw)

    def _on_click(self, message: PointStamped) -> None:
        self._click = message
        self._place_click()

    def _place_click(self) -> None:
        if (message := self._click) is None:
            return
        try:
            if (frame := self._frames.find_patiently(message)) is None:
                return
        except FrameError as error:
            self._refuse(f"the clicked point: {error}")
            return
        self._click, place, system = None, messages.get_xyz(message.point), self._plant.system
        if not np.isfinite(place).all():
            self._refuse("the clicked point has a NaN or an infinity")
            return
        # A click lands on the floor, so its height says nothing.
        way, level = np.zeros(system.outputs), min(system.outputs, 2)
        way[:level] = frame.point(place)[:level] - (system.C @ self._plant.state)[:level]
        kick = aimed_kick(system, self._matrix, self._size, way / (np.abs(way).max() or 1.0))
        if kick is None:
            self._refuse("no kick moves the robot towards the clicked point")
        else:
            self._plant.kick(kick)

    def _refuse(self, reason: str) -> None:
        self._click = None
        self._node.get_logger().warning(f"no shove: {reason}")

    def _draw(self) -> dict[str, Marker]:
        plant, drawn = self._plant, {}
        changes = [("disturbance", plant.push, markers.PURPLE)]
        if time.monotonic() < self._kick_seen + _KICK_SHOWN:
            changes.append(("kick", self._kick, markers.RED))
        tail = messages.in_3d(plant.system.C @ plant.state)
        for name, change, colour in changes:
            effect = messages.in_3d(first_effect(plant.system, change))
            if 0 < (size := norm(effect)) < math.inf:
                vector = effect / size * np.clip(size, *_ARROW_LENGTHS)
                drawn[name] = markers.arrow(tail, vector, colour)
        return drawn
