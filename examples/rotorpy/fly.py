"""Fly RotorPy's quadrotor through the real nodes, and judge the flight by its true path."""

from __future__ import annotations

import argparse
import signal
import sys
from pathlib import Path

import numpy as np

from robust_sim_ros import InputError, RobustSimError, load_certificate, load_scenario
from robust_sim_ros.certificate.proof import prove
from robust_sim_ros.cli.report import as_json, as_table
from robust_sim_ros.plots.maps import save_run

from .flight import Flight
from .graph import fly_through_nodes


def fly(arguments: argparse.Namespace) -> bool:
    if arguments.record and (arguments.record.exists() or not arguments.record.parent.is_dir()):
        raise InputError(f"--record {arguments.record}: name a new folder, in one that exists")
    scenario = load_scenario(arguments.scenario, start=arguments.start)
    saved = arguments.certificate
    certificate = load_certificate(saved) if saved else prove(scenario.problem)
    goals = list(np.array(arguments.goal))
    flight = Flight(
        scenario, certificate, goals, arguments.seed, arguments.wind, arguments.wind_from
    )
    truth = fly_through_nodes(flight, arguments.record)
    print((as_json if arguments.json else as_table)(flight.summary(truth)))
    if arguments.plot:
        save_run(arguments.plot, flight.outcome(truth))
    return flight.outcome(truth).succeeded and not flight.alarms


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    place = {"nargs": 2, "type": float, "metavar": ("X", "Y")}
    parser.add_argument("scenario")
    parser.add_argument("--goal", action="append", required=True, help="may repeat", **place)
    parser.add_argument("--start", help="in place of the scenario's", **place)
    parser.add_argument("--certificate", metavar="FILE", help="use a saved certificate")
    parser.add_argument("--seed", type=int, default=0, help="of the wind and the noise")
    parser.add_argument("--wind", type=float, default=1.0, help="multiplies the usual wind")
    parser.add_argument("--wind-from", type=float, default=0.0, metavar="S", help="from this time")
    parser.add_argument("--record", type=Path, metavar="FOLDER", help="save a rosbag2")
    parser.add_argument("--plot", metavar="FILE", help="save a picture")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return 0 if fly(parser.parse_args()) else 1
    except RobustSimError as error:
        print(error, file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 128 + signal.SIGINT


if __name__ == "__main__":
    sys.exit(main())
