"""Joining a new trajectory to the reference with x2 continuous, so that the certificate holds."""

from __future__ import annotations

from ..arrays import norm
from ..certificate.problem import Problem
from ..errors import PlanningError
from .limits import require_within_limits
from .speed_profile import assemble, straight_pieces
from .trajectory import SAME_STATE, Trajectory


def continuation(
    problem: Problem, reference: Trajectory, offered: Trajectory, now: float, reach: float
) -> Trajectory:
    """Return what the reference does from `now` or later, or raise why it cannot be joined.

    It goes straight to a trajectory that starts from rest within `reach` of where it would rest.
    """
    require_within_limits(problem, offered)
    join = max(offered.start_time, now)
    over = offered.start_time < offered.end_time < now
    if not over and norm(reference.state(join) - offered.state(join)) <= SAME_STATE:
        return offered.since(join)
    at_rest = not offered.states[0, offered.system.outputs :].any()
    gap = norm(reference.states[-1] - offered.states[0])
    if at_rest and gap <= max(reach, SAME_STATE):
        axes = offered.system.outputs
        here, there = reference.states[-1, :axes], offered.states[0, :axes]
        pieces = straight_pieces(problem, here, there) if gap > SAME_STATE else []
        approach = assemble(problem, max(now, reference.end_time), pieces, there)
        return approach.then(offered.shifted(approach.end_time - offered.start_time))
    if offered.start_time < now < reference.end_time:
        raise PlanningError(
            f"the trajectory came {now - offered.start_time:.3g} s after it should have begun",
            "late_plan",
        )
    gap = norm(reference.state(join) - offered.states[0])
    raise PlanningError(
        f"the trajectory begins {gap:.3g} from the reference, too far to be certified", "too_far"
    )
