"""The three nodes on three hosts, with 5% loss and each host cut off in turn.

The hosts are network namespaces on a bridge that leads nowhere else. This needs root, iproute2 and
nftables.
"""

from __future__ import annotations

import argparse
import math
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64

from robust_sim_ros.cli.isolation import private_domain
from robust_sim_ros.nodes import messages
from robust_sim_ros.scenario import load_scenario

from .graph import NODES, Graph

LOSS = 5
CUTS = ["none", *NODES]
GOALS = ([6.0, 0.0], [0.0, 0.0])


def ip(arguments: str) -> None:
    subprocess.run(["ip", *arguments.split()], check=True)


def on(network: str, host: str) -> list[str]:
    return ["ip", "netns", "exec", f"{network}_{host}"]


@contextmanager
def hosts(network: str) -> Iterator[None]:
    with ExitStack() as stack:
        for host in ("switch", *NODES):
            ip(f"netns add {network}_{host}")
            stack.callback(ip, f"netns delete {network}_{host}")
        switch = f"-n {network}_switch link"
        ip(f"{switch} add name hub up type bridge mcast_snooping 0")
        for number, host in enumerate(NODES, 1):
            name = f"{network}_{host}"
            ip(f"{switch} add name {host} type veth peer name eth0 netns {name}")
            ip(f"{switch} set dev {host} master hub up")
            ip(f"-n {name} address add 10.77.0.{number}/24 dev eth0")
            ip(f"-n {name} link set dev lo up")
            ip(f"-n {name} link set dev eth0 up")
            ip(f"-n {name} route add 224.0.0.0/4 dev eth0")
        yield


def set_faults(network: str, cut_off: str = "") -> None:
    """Each host loses some of what it receives, and nothing passes to or from `cut_off`."""
    for host in NODES:
        rules = f"iifname eth0 numgen random mod 100 < {LOSS} drop"
        if host == cut_off:
            rules = "iifname eth0 drop"
        elif cut_off:
            rules += f"; ip saddr 10.77.0.{NODES.index(cut_off) + 1} drop"
        chain = f"chain in {{ type filter hook input priority 0; {rules}; }}"
        script = f"flush ruleset\ntable ip faults {{ {chain}\n}}\n"
        subprocess.run([*on(network, host), "nft", "-f", "-"], input=script, text=True, check=True)


def trips(graph: Graph, network: str, cuts: list[str], seconds: float) -> bool:
    """Drive round the preset's obstacle once for each fault, watching from the plant's host."""
    world = load_scenario("omni_base").world
    set_faults(network)
    for name in NODES:
        graph.start(name, "omni_base", prefix=on(network, name), lockstep=False)
    odometry = graph.listen(Odometry, "odom")
    plans = graph.listen(DiagnosticStatus, "planner_status", latched=True)
    verdicts = graph.listen(DiagnosticStatus, "interface_status", latched=True)
    bounds = graph.listen(Float64, "epsilon", latched=True)
    graph.wait(lambda: odometry and plans and verdicts and bounds)

    def speed() -> float:
        return math.hypot(*messages.get_xyz(odometry[-1].twist.twist.linear))

    print(f"ε = {bounds[0].data:.3f} m")
    print("cut off    time (s)  slow after (s)  clearance (m)  miss (m)  causes named")
    safe = True
    for number, host in enumerate(cuts):
        goal, began, slow = GOALS[number % 2], time.monotonic(), math.nan
        del odometry[:-1], verdicts[:]
        graph.send_goal(*goal)
        graph.wait(lambda: speed() > 0.6 and plans[-1].message == "moving")
        if host != "none":
            set_faults(network, host)
            cut = time.monotonic()
            graph.wait(lambda cut=cut: speed() < 0.2 or time.monotonic() > cut + seconds)
            slow = time.monotonic() - cut if speed() < 0.2 else math.inf
            graph.idle(cut + seconds - time.monotonic())
            set_faults(network)
        graph.wait(lambda: plans[-1].message in ("reached", "failed"), 300)
        points = np.array([messages.get_xyz(each.pose.pose.position)[:2] for each in odometry])
        clearance = world.load().clearance(points).min() - world.robot_radius
        miss = math.dist(points[-1], goal)
        said = (messages.status_values(each) for each in verdicts)
        causes = dict.fromkeys(values[key] for values in said for key in ("alarm", "code"))
        print(
            f"{host:<10} {time.monotonic() - began:>8.1f} {slow:>15.1f}",
            f"{clearance:>14.3f} {miss:>9.3f} ",
            ", ".join(filter(None, causes)) or "-",
            flush=True,
        )
        safe &= clearance > 0 and plans[-1].message == "reached" and slow != math.inf
    return safe


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=6.0, help="the length of each partition")
    parser.add_argument("--cut", nargs="+", choices=CUTS, default=CUTS, help="a trip for each")
    parser.add_argument("--network", help=argparse.SUPPRESS)
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if options.network:
        with TemporaryDirectory() as folder, Graph(Path(folder)) as graph:
            return int(not trips(graph, options.network, options.cut, options.seconds))
    network = f"robust_sim_{os.getpid()}"
    with hosts(network), private_domain() as environment:
        # Shared memory would go round the network.
        environment |= {
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
            "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
        }
        command = [sys.executable, "-m", __spec__.name, *sys.argv[1:], "--network", network]
        watcher = subprocess.Popen([*on(network, "plant"), *command], env=environment)
        try:
            return watcher.wait()
        finally:
            # Killing it would leave its nodes running.
            watcher.terminate()
            watcher.wait()


if __name__ == "__main__":
    raise SystemExit(main())
