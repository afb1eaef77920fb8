"""Try to exceed the deployed ε and peak_input, and to raise an alarm, within the assumptions.

Exits with 1 if any run does.
"""

from __future__ import annotations

import argparse
from collections import defaultdict

import numpy as np

from .independent import trials as late_state
from .independent.plants import ESTIMATED, FAMILIES
from .independent.predicting.trials import (
    BUSY_FAMILIES,
    Tally,
    busy_case,
    certified,
    exceedance_trial,
)
from .independent.presets import BUSY_PRESETS, PRESETS

_ROW = "{:<18} {:>7} {:>8} {:>10} {:>17} {:>9} {:>8} {:>13} {:>8} {:>10}".format


def _summary(name: str, tallies: list[Tally]) -> str:
    errors, commands, resumed = (
        np.concatenate([getattr(tally, part) for tally in tallies])
        for part in ("errors", "commands", "resumed")
    )
    return _ROW(
        name,
        len(errors),
        np.sum(~(errors <= 1)),
        f"{errors.max(initial=0):.4f}",
        np.sum(~(commands <= 1)),
        f"{commands.max(initial=0):.4f}",
        sum(tally.watched for tally in tallies),
        sum(len(tally.alarms) for tally in tallies),
        len(resumed),
        f"{resumed.max(initial=0):.4f}",
    )


def _trial(family: str, seed: int, options: argparse.Namespace) -> Tally:
    if options.late_state:
        trial = late_state.exceedance_trial(seed, options.runs, family=family)
        return Tally(errors=list(trial.errors), commands=list(trial.commands))
    case, certificate = certified(busy_case(seed, family))
    if certificate is None:
        return Tally()
    rng = np.random.default_rng([5, seed])
    return exceedance_trial(case, certificate, rng, options.timings, options.runs, options.watched)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plants", type=int, default=100, help="besides the presets")
    parser.add_argument("--timings", type=int, default=5, help="for each plant")
    parser.add_argument("--runs", type=int, default=200, help="for each timing")
    parser.add_argument("--watched", type=int, default=1, help="of those, by the real monitor")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--late-state", action="store_true", help="attack that law, with --runs")
    options = parser.parse_args()
    if options.runs < 5:
        parser.error("--runs must be at least 5, since a fifth of them have random inputs")
    if min(options.timings, options.watched) < 1:
        parser.error("--timings and --watched must be at least 1")
    names = (*FAMILIES, ESTIMATED) if options.late_state else BUSY_FAMILIES
    presets = PRESETS if options.late_state else (*PRESETS, *BUSY_PRESETS)
    seeds = range(options.first_seed, options.first_seed + options.plants)
    draws = [(name, options.first_seed) for name in presets]
    draws += [(names[seed % len(names)], seed) for seed in seeds]

    families, failed = defaultdict(list), False
    for name, seed in draws:
        families[name].append(tally := _trial(name, seed, options))
        if not tally.errors:
            print(f"{name}, seed {seed}: refused at every rate", flush=True)
        elif tally.alarms or not np.max([tally.errors, tally.commands]) <= 1:
            peaks = f"{np.max(tally.errors):.4f} ε, {np.max(tally.commands):.4f} peak_input"
            print(f"{name}, seed {seed}: {peaks}", *tally.alarms[:1], sep="; ", flush=True)
            failed = True
    peaks = ("above ε", "most / ε", "above peak_input", "most / it")
    print(_ROW("family", "runs", *peaks, "watched", "false alarms", "resumed", "most / ε"))
    everything = [tally for group in families.values() for tally in group]
    for name, group in (*families.items(), ("all", everything)):
        print(_summary(name, group))
    return int(failed)


if __name__ == "__main__":
    raise SystemExit(main())
