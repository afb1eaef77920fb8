"""Each node's resident memory over an hour of simulated time, with goals that keep changing."""

from __future__ import annotations

import argparse
import re
import time
from collections import Counter
from itertools import groupby
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from rosgraph_msgs.msg import Clock

from robust_sim_ros.nodes import messages

from .graph import loopback_graph

SAMPLES = 12
# Allocators take memory in steps, so less than this in the second half is no growth (MiB).
ALLOWANCE = 1.0


def resident_mib(pid: int) -> float:
    return int(re.findall(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    random, began = np.random.default_rng(options.seed), time.monotonic()
    with loopback_graph() as graph:
        nodes = graph.start_all("omni_base", real_time_factor=0)
        clock = graph.listen(Clock, "/clock")
        plans = graph.listen(DiagnosticStatus, "planner_status", latched=True)
        verdicts = graph.listen(DiagnosticStatus, "interface_status", latched=True)
        graph.wait(lambda: clock and plans)

        def now() -> float:
            return messages.to_seconds(clock[-1].clock)

        rows, goals = [], 0
        print(f"{'minute':>6}", *(f"{name:>10}" for name in nodes), " (MiB)")
        for end in np.linspace(0, 60 * options.minutes, SAMPLES + 1)[1:]:
            while now() < end:
                # Either side of the obstacle. Some goals are replaced before they are reached.
                graph.send_goal(
                    random.choice([0, 6]) + random.uniform(-1, 1), random.uniform(-2, 2)
                )
                goals, until = goals + 1, min(now() + random.uniform(4, 30), end)
                graph.wait(lambda until=until: now() >= until)
            rows.append([resident_mib(node.pid) for node in nodes.values()])
            print(f"{end / 60:>6.1f}", *(f"{size:>10.1f}" for size in rows[-1]), flush=True)
    states = Counter(state for state, _ in groupby(status.message for status in plans))
    alarms = {messages.status_values(status)["alarm"] for status in verdicts} - {""}
    growth = np.subtract(rows[-1], rows[SAMPLES // 2 - 1])
    print(f"{goals} goals: {states['reached']} reached, {states['failed']} failed")
    print(f"alarms: {sorted(alarms) or 'none'}; wall time: {time.monotonic() - began:.0f} s")
    print("growth in the second half (MiB):", *(f"{size:.2f}" for size in growth))
    return int(growth.max() > ALLOWANCE or not states["reached"])


if __name__ == "__main__":
    raise SystemExit(main())
