"""Try to exceed the deployed ε and peak_input, with random and worst inputs, jitter and noise."""

from __future__ import annotations

import argparse
from collections import Counter, defaultdict

import numpy as np

from .independent.plants import ESTIMATED, FAMILIES
from .independent.presets import PRESETS
from .independent.trials import Exceedance, exceedance_trial, family_of

_ROW = "{:<18} {:>6} {:>8} {:>14} {:>19} {:>17} {:>22}".format


def _summary(name: str, trials: list[Exceedance]) -> str:
    errors = np.concatenate([trial.errors for trial in trials])
    commands = np.concatenate([trial.commands for trial in trials])
    by_plant = [trial.errors.max() for trial in trials if trial.errors.size] or [np.nan]
    return _ROW(
        name,
        len(errors),
        np.sum(~(errors <= 1)),
        f"{np.max(by_plant):.4f}",
        f"{np.median(by_plant):.4f}",
        np.sum(~(commands <= 1)),
        f"{commands.max(initial=0):.4f}",
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=200, help="with every state measured")
    parser.add_argument("--runs", type=int, default=50, help="for each plant")
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    if options.runs < 5:
        parser.error("--runs must be at least 5, since a fifth of them have random inputs")
    seeds = range(options.first_seed, options.first_seed + options.plants)
    draws = [(family_of(seed), seed) for seed in seeds]
    draws += [(ESTIMATED, seed) for seed in seeds[: len(seeds) // len(FAMILIES)]]
    draws += [(name, options.first_seed) for name in PRESETS]
    trials = {
        (name, seed): exceedance_trial(seed, options.runs, family=name) for name, seed in draws
    }
    families = defaultdict(list)
    for (name, _), trial in trials.items():
        families[name].append(trial)

    errors = ("above ε", "max error / ε", "median plant's max")
    print(_ROW("family", "runs", *errors, "above peak_input", "max ‖u1‖ / peak_input"))
    for name, group in (*families.items(), ("all", list(trials.values()))):
        print(_summary(name, group))
    reasons = Counter(trial.refusals[0] for trial in trials.values() if trial.refusals)
    print(f"plants refused at the rate first drawn, and retried faster: {dict(reasons) or 'none'}")
    never = {seed: trial.refusals[-1] for seed, trial in trials.items() if not trial.errors.size}
    print(f"seeds refused at every rate: {never or 'none'}")
    exceeded = [
        seed
        for seed, trial in trials.items()
        if not np.all(np.maximum(trial.errors, trial.commands) <= 1)
    ]
    print(f"seeds that exceed a bound: {exceeded or 'none'}")
    return int(bool(exceeded))


if __name__ == "__main__":
    raise SystemExit(main())
