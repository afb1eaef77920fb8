"""State-to-command latency at 200 Hz, beside an empty rclpy node with the same messages and timer.

Each state carries its number in y, within the noise, and both nodes answer with about -2 y, so a
command says which state it came from. The interface feeds back y as predicted from its last
commands. That is under 2% away from y for a state up to 50 ms old, so the numbers are kept few
enough for rounding to undo it. States come 1% slower than ticks, which sweeps their phase.
"""

from __future__ import annotations

import argparse
import itertools
import math
import os
import sys
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from nav_msgs.msg import Path as PathMessage

from robust_sim_ros.nodes import messages

from ..graph import Graph, loopback_graph, write_preset

RATE, LAG, TARGET = 200, 0.15, 1.1
NUMBERS, STEP, GAIN = [*range(-20, 0), *range(1, 21)], 2e-4, -2.0


class Source:
    """A base that drives along x, and times each command from the state that it answers."""

    def __init__(self, graph: Graph, namespace: str) -> None:
        self.latencies: list[float] = []
        self.numbered = False
        self.command, self.speed, self._x = math.nan, 0.0, 0.0
        self._time, self._numbers, self._sent = time.time(), itertools.cycle(NUMBERS), {}
        self._odom = graph.node.create_publisher(Odometry, f"{namespace}/odom", 10)
        graph.node.create_subscription(Twist, f"{namespace}/cmd_vel", self._on_command, 10)
        self.timer = graph.node.create_timer(1.01 / RATE, self._publish)

    def _publish(self) -> None:
        now, wanted = time.time(), np.nan_to_num(self.command)
        gained = (wanted - self.speed) * -math.expm1((self._time - now) / LAG)
        self._x += wanted * (now - self._time) - LAG * gained
        self._time, self.speed = now, self.speed + gained
        number = next(self._numbers) if self.numbered else 0
        position, velocity = np.array([self._x, number * STEP]), np.array([self.speed])
        message = messages.odometry(messages.header(now, "map"), "base_link", position, velocity)
        self._sent[number] = now
        self._odom.publish(message)

    def _on_command(self, message: Twist) -> None:
        self.command = message.linear.x
        if (number := round(message.linear.y / GAIN / STEP)) and number in self._sent:
            self.latencies.append(time.time() - self._sent[number])


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def measure(graph: Graph, name: str, namespace: str, seconds: float) -> tuple[list[float], float]:
    """Return the latencies (s), and the share of a core that the node used."""
    source = Source(graph, namespace)
    if name == "empty":
        module = f"{__package__}.empty_node"
        node = graph.run(name, [sys.executable, "-m", module, namespace, str(RATE), str(GAIN)])
        graph.wait(lambda: source.command == 0)
    else:
        # With `report`, a late tick on a busy machine does not bring the reference to rest.
        sections = {"timing": {"rate": RATE}, "monitor": {"action": "report"}}
        node = graph.start(name, write_preset(graph.folder, "omni_base", **sections), namespace)
        paths = graph.publisher(PathMessage, f"{namespace}/path")
        route = messages.path(messages.header(0, "map"), np.array([[0.0, 0.0], [1000.0, 0.0]]))
        while source.speed < 0.05:
            paths.publish(route)
            graph.idle(0.5)
    source.numbered = True
    graph.idle(0.5)
    source.latencies.clear()
    used = cpu_seconds(node.pid)
    graph.idle(seconds)
    used = cpu_seconds(node.pid) - used
    source.timer.cancel()
    node.terminate()
    node.wait()
    return list(source.latencies), used / seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=6)
    parser.add_argument("--seconds", type=float, default=5.0)
    options = parser.parse_args()
    rounds = defaultdict(list)
    for number in range(options.rounds):
        for name in ("empty", "interface")[:: -1 if number % 2 else 1]:
            with loopback_graph() as graph:
                rounds[name].append(measure(graph, name, name, options.seconds))
    print("node       commands  median (ms)  p99 (ms)  CPU (% of a core)")
    medians = {}
    for name, results in rounds.items():
        latencies = 1000 * np.concatenate([latencies for latencies, _ in results])
        medians[name], p99 = np.percentile(latencies, [50, 99])
        cpu = 100 * np.mean([share for _, share in results])
        print(f"{name:<10} {len(latencies):>8} {medians[name]:>12.2f} {p99:>9.2f} {cpu:>18.0f}")
    pairs = zip(rounds["interface"], rounds["empty"], strict=True)
    print("by round:", *(f"{np.median(ours[0]) / np.median(bare[0]):.2f}" for ours, bare in pairs))
    ratio = medians["interface"] / medians["empty"]
    print(f"ratio of medians: {ratio:.2f} (target {TARGET})")
    return int(ratio > TARGET)


if __name__ == "__main__":
    raise SystemExit(main())
