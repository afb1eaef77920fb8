"""Which limit to lower, so that the robot fits where it now does not."""

from __future__ import annotations

from dataclasses import replace

from ...arrays import round_down
from ...certificate.certificate import Certificate
from ...certificate.problem import Problem
from ...certificate.proof import epsilon_under

# Certifying again tunes the gains again, which may give a slightly different ε.
_CAUTION = 0.98


def limits_that_fit(certificate: Certificate, room: float) -> tuple[str, dict[str, float]]:
    """Return a sentence and its figures on how to get ε down to `room`.

    With the gains fixed, ε is convex in each limit, so it stays under the chord to that limit at 0.
    """
    problem, room = certificate.problem, _CAUTION * room
    options, evidence = [], {}

    def share_that_fits(without: Problem) -> float:
        least = epsilon_under(without, certificate)
        return min((room - least) / (certificate.epsilon - least), 1.0) if least < room else 0.0

    if room >= certificate.epsilon:
        return "It misses by less than the planner's resolution", {}
    if share := share_that_fits(replace(problem, max_input=0.0)):
        evidence["max_input"] = round_down(share * problem.max_input)
        kind = "speed" if problem.abstraction.integrator_order == 1 else "acceleration"
        options.append(f"the {kind} limit abstraction.max_input at {evidence['max_input']:g}")
    if share := share_that_fits(calm := replace(problem, bounded=None, impulse=None)):
        evidence["disturbance_scale"] = round_down(share)
        options.append(f"disturbances at {evidence['disturbance_scale']:g} times their limits")
    if not options and (share := share_that_fits(replace(calm, max_input=0.0))):
        evidence["joint_scale"] = round_down(share)
        options.append(
            f"both abstraction.max_input and the disturbances at {evidence['joint_scale']:g} times "
            "their limits"
        )
    if not options:
        return "No speed or disturbance limit would make the robot fit", {}
    return f"The robot would fit with {', or with '.join(options)}", evidence
