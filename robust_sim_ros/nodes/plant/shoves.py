"""The simulated plant's disturbance as rviz meets it: arrows out, and shoves in."""

from __future__ import annotations

import math
import time

import numpy as np
from geometry_msgs.msg import PointStamped
from visualization_msgs.msg import Marker

from ...arrays import norm
from ...simulation.protocols import Robot
from .. import markers, messages
from ..base import BEST_EFFORT, ScenarioNode
from ..frames import FrameError, Frames

_KICK_SHOWN = 1.0  # s of wall time
_ARROW_LENGTHS = (0.4, 2.0)  # m


class Shoves:
    def __init__(self, node: ScenarioNode, robot: Robot) -> None:
        self._size = node.parameter("shove_size")
        self._node, self._robot = node, robot
        self._frames = Frames(node, node.map_frame)
        self._canvas = markers.Canvas(node, ("disturbance", "kick"))
        self._click: PointStamped | None = None
        self._kicks, self._kick_seen = robot.kicks, -math.inf
        node.create_subscription(PointStamped, "clicked_point", self._on_click, BEST_EFFORT)

    def housekeep(self) -> None:
        self._place_click()
        if self._robot.kicks != self._kicks:
            self._kicks, self._kick_seen = self._robot.kicks, time.monotonic()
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
        self._click, place = None, messages.get_xyz(message.point)
        if not np.isfinite(place).all():
            self._refuse("the clicked point has a NaN or an infinity")
            return
        # A click lands on the floor, so its height says nothing.
        if not self._robot.shove(frame.point(place)[:2], self._size):
            self._refuse("no kick moves the robot towards the clicked point")

    def _refuse(self, reason: str) -> None:
        self._click = None
        self._node.get_logger().warning(f"no shove: {reason}")

    def _draw(self) -> dict[str, Marker]:
        (push, kick), drawn = self._robot.disturbances(), {}
        changes = [("disturbance", push, markers.PURPLE)]
        if time.monotonic() < self._kick_seen + _KICK_SHOWN:
            changes.append(("kick", kick, markers.RED))
        tail = messages.in_3d(self._robot.position)
        for name, change, colour in changes:
            effect = messages.in_3d(change)
            if 0 < (size := norm(effect)) < math.inf:
                vector = effect / size * np.clip(size, *_ARROW_LENGTHS)
                drawn[name] = markers.arrow(tail, vector, colour)
        return drawn
