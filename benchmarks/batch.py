"""The time of `simulate --runs N`, and its ratio to N single runs."""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
import time

from robust_sim_ros import load_scenario
from robust_sim_ros.certificate.proof import prove
from robust_sim_ros.kinds import make_controller
from robust_sim_ros.motion.kinematics import Pose
from robust_sim_ros.simulation.batch.loop import run_batch
from robust_sim_ros.simulation.closed_loop import run_loop
from robust_sim_ros.simulation.robot import seeded_robot


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="maze_bounded")
    parser.add_argument("--runs", type=int, default=1000)
    options = parser.parse_args()
    scenario, runs = load_scenario(options.scenario), options.runs
    certificate, world, goal = prove(scenario.problem), scenario.world.load(), scenario.world.goal
    if world is None or goal is None:
        parser.error("the scenario needs a world and a goal")
    start, conditions = scenario.start_state, scenario.conditions
    reference = scenario.world.make_planner(certificate, world).plan(start, Pose(goal)).trajectory

    started = time.perf_counter()
    run_loop(
        make_controller(certificate, reference), seeded_robot(scenario.problem, start, conditions)
    )
    single = time.perf_counter() - started
    started = time.perf_counter()
    run_batch(certificate, reference, conditions, world, scenario.world.robot_radius, runs)
    batch = time.perf_counter() - started
    command = [sys.executable, "-m", "robust_sim_ros.cli", "simulate", options.scenario, "--json"]
    started = time.perf_counter()
    ended = subprocess.run([*command, "--runs", str(runs)], stdout=subprocess.PIPE, check=False)
    whole = time.perf_counter() - started

    print(f"one run, with its monitor  {single:.2f} s")
    print(f"a batch of {runs:<15} {batch:.2f} s, {runs * single / batch:.0f} times as fast a run")
    print(f"the whole command          {whole:.2f} s: {json.loads(ended.stdout)}")
    return ended.returncode


if __name__ == "__main__":
    raise SystemExit(main())
