"""The inequalities of docs/wheeled-proof.md, whose symbols and steps the comments give.

Nothing here searches: see gains.py. Each gain may be an array, to try many at once.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .problem import WheeledProblem

# The law never tries to remove an error within less than this distance (m), d0.
MIN_REACH = 0.02
# After slowing to a level, the lagging speed counts as that level's within this factor.
SPEED_SLACK = 1.05
# A step begins once the last one's lag has less than this left to give (m, and rad), r0.
LEFTOVER = 1e-4
# A drive and a turn end this near (m, rad) to their measured ends.
DRIVE_TOLERANCE = 0.003
TURN_TOLERANCE = 0.006
# A turn's drift is proved for this many changes of its angle, once it has begun.
TURN_CHANGES = 2
_AGE_CELLS = 32


class Gains(NamedTuple):
    """The law's two constants, and the region for which the proof's constants are computed.

    The law steers to a heading of -offset / `lookahead` (m), and curves within `max_steering`
    (1/m) of the path. `envelopes` (m) rise with the speed: each is the widest tube in which that
    speed's curvature is allowed, and no tube is wider than the last.
    """

    lookahead: Any  # λ
    max_steering: Any  # U
    envelopes: Any  # B̄


class Terms(NamedTuple):
    """The bound, with a last axis over the certified speeds. It holds only if `conditions` do."""

    steady: Any  # ε
    jump: Any  # j
    heading: Any  # Ψ
    decay_length: Any  # Λ
    start_offset: Any  # o
    least_progress: Any  # m-
    most_progress: Any  # m+
    along_error: Any  # Δc
    steering_needed: Any
    conditions: dict[str, Any]  # each must be at least 0; its key says what failed otherwise


def hold_after(problem: WheeledProblem, age: Any) -> Any:
    """Return h (s): how long a command may last, if computed from a state of this age."""
    return np.minimum(problem.timing.lifetime - age, problem.timing.max_hold)


def _jitter_time(problem: WheeledProblem, age: Any) -> Any:
    """Return J (s): for how long, in effect, the predictor has the wrong command in force."""
    timing = problem.timing
    window = age + timing.max_lateness + problem.lag + timing.max_latency
    return timing.actuator_delay / 2 * (window * timing.rate + 1)


def _over_speeds(values: Any) -> Any:
    return values.max(axis=-2, keepdims=True)


def _over_faster(values: Any) -> Any:
    """A slow stretch may have a faster one's wide tube, if it also has its gentle curves."""
    return np.flip(np.maximum.accumulate(np.flip(values, -2), axis=-2), -2)


def terms(problem: WheeledProblem, gains: Gains) -> Terms:
    """Return the bound for `gains`. Within, the last two axes are the speed and the state's age."""
    lookahead, steering = (np.asarray(gain, float)[..., None, None] for gain in gains[:2])
    envelopes = np.asarray(gains.envelopes, float)[..., None]
    envelope = envelopes[..., -1:, :]
    timing, lag = problem.timing, problem.lag
    speeds = np.array(problem.speeds)[:, None]
    top = np.minimum(speeds * SPEED_SLACK, speeds[-1])  # V
    coast = lag * top  # ℓ
    lever = lookahead + coast  # λ+
    curvature = np.array([[problem.curvature_at(speed)] for speed in problem.speeds])  # κ̄
    sharpness = curvature / problem.easing  # κ̄'
    tightest = curvature + steering  # K
    stretch = problem.speed_error + problem.turn_slip * _over_speeds(tightest)  # α
    slip = problem.slip + problem.turn_slip * _over_speeds(tightest)  # ς
    veer = problem.veer + problem.turn_error * tightest  # D0

    # Step 1: the robot's motion, relative to the path.
    headings = np.clip(2 * envelopes / lookahead - slip, 1e-6, 1.5)
    sines, bent = np.sin(headings), curvature * envelopes
    fast = (1 + stretch + slip * sines) / np.maximum(1 - bent, 0.1)
    slow = ((1 - stretch) * np.cos(headings) - slip * sines) / (1 + bent)
    most, least = _over_faster(fast), -_over_faster(-slow)  # m+, m-
    curving = _over_faster(curvature * np.maximum(fast - 1, 1 - slow))  # D - D0
    heading, sine = headings[..., -1:, :], sines[..., -1:, :]  # Ψ
    sideways = stretch * sine + slip + heading - sine  # S
    decay_length = lookahead * heading / (np.maximum(1 - stretch, 0.1) * sine)  # Λ

    # Step 2: the predictor's errors, for the oldest state in each cell of ages.
    ages = np.linspace(0, timing.max_age, _AGE_CELLS + 1)
    blind = top * ages[1:]  # a
    jitter = top * _jitter_time(problem, ages[1:])  # V J
    swing = (2 * steering + curvature) * jitter
    heading_error = problem.heading_error + veer * blind + swing + LEFTOVER  # Δθ
    drift = blind * (np.hypot(stretch, slip) + heading_error - veer * blind / 2)
    position_error = problem.pivot_error + drift + jitter + LEFTOVER  # Δp
    room = 1 - _over_faster(bent) - curvature * position_error[..., -1:]
    squeeze = 1 / np.maximum(room, 0.1)  # q
    along_error = squeeze * position_error  # Δs
    staleness = sharpness * (along_error[..., -1:] + most * top * timing.max_hold)  # F
    steered = steering + _over_speeds(staleness)  # U+
    trailing = _over_speeds(coast * top * sharpness * most)  # z0
    lag_turn = coast * steered + lag * trailing  # the most of τ |z|

    # Steps 3 and 4: what pushes y, what the law cannot see, and what it leaves unmet.
    easing_lag = (lookahead + coast / 2) * coast * sharpness * most
    push_by_speed = sideways + lever * (problem.veer + curving) + easing_lag  # Γv
    push = push_by_speed + lever * problem.turn_error * tightest  # Γ
    late = top * timing.max_lateness
    by_position = np.hypot(1, lever * curvature * squeeze)
    by_speed = heading + lever * curvature + lag_turn
    seen_error = (  # N
        by_position * position_error
        + lever * (heading_error + coast * sharpness * along_error)
        + jitter * np.maximum(by_speed - by_position, 0)
        + late * (heading + lag_turn / 2 + (lookahead + coast / 2) * steered + push)
    )
    leftover = LEFTOVER * (by_position + lever * (1 + coast * sharpness * squeeze))  # r1
    hold = hold_after(problem, ages[:-1])
    unmet = (  # G
        push
        + (lookahead + coast / 2) * staleness
        + heading_error
        + (curvature + coast * sharpness / 2) * (along_error + squeeze * LEFTOVER)
        + jitter * tightest / 2
        + LEFTOVER
        + (top * (steered + veer + curving) + trailing) * (hold / 2 + timing.max_lateness)
    )
    reach = np.maximum(top * hold, MIN_REACH)  # ρ̄
    sliding = (seen_error + unmet * reach).max(axis=-1, keepdims=True) + coast * push  # Y

    # Steps 5 and 6: from Z to the offset, and from one speed's constants to another's.
    start_offset = 3 * leftover + coast * lag_turn / 2 + decay_length * slip + LEFTOVER
    steady = np.maximum.accumulate(sliding + start_offset, axis=-2)
    spread = np.ptp(push_by_speed, axis=-2, keepdims=True)
    changes = coast * (spread + problem.turn_error * tightest * (coast[-1] - coast))
    jump = _over_speeds(changes * (speeds < speeds[-1]))

    recovery = np.maximum(envelope - start_offset - sliding, 0) / decay_length
    outward = heading + push + coast * (steered - steering) + lag * trailing / 2
    steering_needed = staleness + (outward + recovery) / lookahead
    unseen_turn = (1 + problem.turn_error) * problem.max_turn_rate * timing.lifetime
    unseen_turn += 2 * problem.heading_error
    conditions = {
        "the errors outgrow the steering that corrects them": np.minimum(
            np.minimum(steering - steering_needed, envelopes - steady),
            np.minimum(1.2 - heading, least - 0.1),
        ),
        "the base goes too far in one lag or one hold": (
            decay_length - np.maximum(reach[:, :1], 2 * coast)
        ),
        "motion.easing is too short": curvature - 2 * staleness,
        "the envelopes do not rise with the speed": np.diff(envelopes, axis=-2, prepend=0.0),
        "the tube is too wide for motion.max_curvature": room - 0.3,
        "a turn could pass half a circle between two states: lower base.max_turn_rate": (
            np.pi - unseen_turn + 0 * room
        ),
        "steering needs more than base.max_turn_rate": problem.max_turn_rate - tightest * speeds,
    }
    unseen = _over_speeds(most) * (jitter[..., -1:] + late)
    along_error = along_error[..., -1:] + unseen + squeeze * LEFTOVER
    found = (steady, jump, heading, decay_length, start_offset, least, most, along_error)
    return Terms._make(
        [
            *(value[..., 0] for value in (*found, steering_needed)),
            {name: slack.min(axis=(-2, -1)) for name, slack in conditions.items()},
        ]
    )
