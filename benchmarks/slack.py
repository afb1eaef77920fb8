"""How near the adversary comes to the deployed ε, and that ε against the late-state law's.

Exits with 1 if a run passes ε, if the late-state law has the smaller ε, or if the median plant's
worst run misses the target.
"""

from __future__ import annotations

import argparse
import math
from collections import defaultdict
from typing import Any

import numpy as np

from robust_sim_ros import CertificationError, Problem, load_scenario

from .independent.plants import ESTIMATED, FAMILIES, Case
from .independent.predicting.adversary import Run, climb, error_at, pulls_on
from .independent.predicting.trials import BUSY_FAMILIES, busy_case, certified, ticks_for
from .independent.presets import BUSY_PRESETS, PRESETS
from .independent.subject import certify_deployed, certify_late_state, problem_of, schedule_of
from .independent.trials import certified_loop, deployed_case, exceedance_trial

TARGET = 0.8
SCENARIOS = ("maze", "maze_bounded", "maze_impulse", "warehouse", *PRESETS)


def late_state_epsilon(problem: Problem) -> float:
    try:
        return math.inf if problem.needs_prediction else certify_late_state(problem).epsilon
    except CertificationError:
        return math.inf


def draw(seed: int, family: str, busy: bool) -> Case:
    """Unless `busy`, the loop is fast enough for the late-state law, so that the two compare."""
    if busy:
        return busy_case(seed, family)
    loop = certified_loop(seed, 1, family)[0]
    return loop.case if loop else deployed_case(seed, family)[0]


def shares(run: Run) -> dict[str, float]:
    """Split the run's error by the inputs that cause it, under the names of ε's terms."""
    loop, aim = run.loop, error_at(run.loop, np.array([run.time]))
    effects = pulls_on(loop, aim, run.direction[None] / run.error)[:, 0] * run.values
    causes = {
        "reference": [loop.u2],
        "disturbance": [loop.pushes, loop.drift, loop.kicks, loop.corrections],
        "sensing": [loop.noise],
        "initial": [loop.initial_error],
    }
    return {term: sum(effects[name].sum() for name in names) for term, names in causes.items()}


def attack(case: Case, certificate: Any, seed: int, options: Any) -> tuple[float, str]:
    """Return the worst error over ε, and each term's part in that beside its part in ε."""
    ticks, epsilon = ticks_for(case, certificate, options.ticks), certificate.epsilon
    rng, limits = np.random.default_rng([4, seed]), schedule_of(certificate)
    run = climb(case, certificate, limits, rng, ticks, options.rounds)
    reached = shares(run)
    terms = "".join(
        f" {name} {reached.get(name, 0) / epsilon:.2f}/{term / epsilon:.2f}"
        for name, term in certificate.terms.items()
        if term > 0.005 * epsilon
    )
    return run.error / epsilon, terms + (" (cut short)" if ticks == options.ticks else "")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plants", type=int, default=180)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--busy", action="store_true", help="declare pauses and corrections")
    parser.add_argument("--rounds", type=int, default=6, help="of the search for a timing")
    parser.add_argument("--ticks", type=int, default=1000, help="the most in a run")
    options = parser.parse_args()
    families = BUSY_FAMILIES if options.busy else (*FAMILIES, ESTIMATED)
    seeds = range(options.first_seed, options.first_seed + options.plants)
    draws = [(name, 0) for name in (BUSY_PRESETS if options.busy else PRESETS)]
    draws += [(families[seed % len(families)], seed) for seed in seeds]

    reached, against_old, refused = defaultdict(list), {}, []
    print("plant                 worst run / ε  ε / late-state ε  by term: reached/proved, over ε")
    for family, seed in draws:
        case, certificate = certified(draw(seed, family, options.busy))
        if certificate is None:
            refused.append((family, seed))
            continue
        if certificate.prediction:
            ratio, terms = attack(case, certificate, seed, options)
        else:
            ratio = exceedance_trial(seed, runs=15, family=family).errors.max(initial=0)
            terms = " (the late-state law)"
        reached[family].append(ratio)
        against_old[family, seed] = old = certificate.epsilon / late_state_epsilon(problem_of(case))
        print(f"{family:<18} {seed:>3} {ratio:>12.3f} {old or math.nan:>17.3f} {terms}", flush=True)
    for name in () if options.busy else SCENARIOS:
        problem = load_scenario(name).problem
        against_old[name, 0] = certify_deployed(problem).epsilon / late_state_epsilon(problem)
        print(f"{name:<35} {against_old[name, 0]:>17.3f}")

    print("\nworst run / ε           least  median    most")
    random = [ratio for family in families for ratio in reached[family]]
    for name, ratios in (*reached.items(), ("all random plants", random)):
        if ratios:
            print(f"{name:<21}", *(f"{x:>7.3f}" for x in np.percentile(ratios, [0, 50, 100])))
    print(f"the target for the median is {TARGET}; refused at every rate: {refused or 'none'}")
    grown = {key: round(float(ratio), 3) for key, ratio in against_old.items() if ratio > 1}
    if compared := [ratio for ratio in against_old.values() if ratio]:
        print(f"ε / late-state ε: median {np.median(compared):.3f}; above 1: {grown or 'none'}")
    worst = max(max(ratios, default=0) for ratios in reached.values())
    return int(bool(grown) or worst > 1 or np.median(random) < TARGET)


if __name__ == "__main__":
    raise SystemExit(main())
