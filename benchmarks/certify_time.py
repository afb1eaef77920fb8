"""The time to certify, and ε on the paper's example, against their targets."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import expm, solve_continuous_are

from robust_sim_ros import Bounded, Problem, Timing, certify


def paper_example() -> Problem:
    """The paper's triple integrator and K, under its bounded disturbance, at 50 Hz and 10 ms."""
    return Problem(
        plant=(np.eye(6, k=2), np.eye(6, 2, k=-4), np.eye(2, 6)),
        abstraction=(np.zeros((2, 2)), np.eye(2), np.eye(2)),
        max_input=0.2356,
        bounded=Bounded(matrix=[[-0.2], [-0.2], [0], [0], [0], [0]], max=1.0),
        K=-np.kron([[52, 52.3, 13]], np.eye(2)),
        timing=Timing(rate=50, max_latency=0.01),
    )


def large_example(states: int = 60, inputs: int = 6) -> Problem:
    rng = np.random.default_rng(0)
    A = rng.normal(size=(states, states)) / np.sqrt(states) - 0.8 * np.eye(states)
    B = rng.normal(size=(states, inputs)) / np.sqrt(states)
    return replace(
        paper_example(),
        plant=(A, B, rng.normal(size=(2, states))),
        bounded=Bounded(matrix=rng.normal(size=(states, 2)), max=0.01),
        K=-B.T @ solve_continuous_are(A, B, np.eye(states), np.eye(inputs)),
    )


def yardstick() -> None:
    """A fixed scipy workload, so that times compare across machines and loads."""
    for matrix in np.random.default_rng(0).normal(size=(1000, 20, 20)):
        np.linalg.eigvals(expm(matrix))


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def main() -> None:
    paper, large = paper_example(), large_example()
    synthesis = replace(paper, K=None, max_command=10.0)
    row = "{:<36} {:>8} {:>8} {:>13}".format
    print(row("median of 3", "seconds", "target", "/ yardstick"))
    for name, problem, target in (
        ("6 states, K given", paper, 0.3),
        ("60 states, K given", large, 10),
        ("6 states, K synthesised", synthesis, 10),
    ):
        for loop in ("ideal", "deployed"):
            work = partial(certify, problem, method="peak", ideal=loop == "ideal")
            pairs = [(seconds(work), seconds(yardstick)) for _ in range(3)]
            taken, unit = map(statistics.median, zip(*pairs, strict=True))
            print(row(f"{name}, {loop}", f"{taken:.3f}", target, f"{taken / unit:.2f}"))

    print("\n" + row("the paper's bounded case", "ε", "target", "ε / witness"), " peak_input")
    for name, problem, ideal, target in (
        ("its K, 50 Hz, 10 ms", paper, False, 0.52),
        ("ideal, K synthesised, ‖u1‖ ≤ 10", synthesis, True, 0.27),
    ):
        found = certify(problem, method="peak", ideal=ideal)
        ratio = f"{found.epsilon / found.witness_error:.3f}"
        print(row(name, f"{found.epsilon:.4f}", target, ratio), f"{found.peak_input:11.3f}")


if __name__ == "__main__":
    main()
