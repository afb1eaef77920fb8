"""How far the ideal ε is above the true worst case, on random plants."""

from __future__ import annotations

import argparse
from collections import defaultdict

from .independent.trials import Tightness, family_of, tightness_trial

TARGETS = {1: 1.02, 2: 1.02, 3: 1.05}


def _span(ratios: list[float]) -> str:
    return f"{min(ratios):.4f} to {max(ratios):.4f}" if ratios else "-"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=192)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    families: dict[str, list[Tightness]] = defaultdict(list)
    missed = []
    for seed in range(options.first_seed, options.first_seed + options.plants):
        trial = tightness_trial(seed)
        families[family_of(seed)].append(trial)
        if not 1 <= trial.over_truth <= TARGETS[trial.outputs]:
            missed.append(seed)

    row = "{:<18} {:>6}  {:<24} {:<21} {}".format
    print(row("family", "plants", "ε / truth, 1-2 outputs", "ε / truth, 3 outputs", "ε / witness"))
    for family, trials in families.items():
        few = _span([trial.over_truth for trial in trials if trial.outputs < 3])
        three = _span([trial.over_truth for trial in trials if trial.outputs == 3])
        print(row(family, len(trials), few, three, _span([t.over_witness for t in trials])))
    print(f"seeds outside 1 to {TARGETS[1]} ({TARGETS[3]} with 3 outputs): {missed or 'none'}")
    return int(bool(missed))


if __name__ == "__main__":
    raise SystemExit(main())
