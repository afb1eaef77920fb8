"""The disturbance check, against a plant that shares no code with it and keeps to no time grid."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

from benchmarks.independent.plants import (
    DISTURBANCES,
    ESTIMATED,
    FAMILIES,
    log_uniform,
    random_case,
    rough_gain,
)
from robust_sim_ros import Bounded, Impulse, Offset, Problem, Sensing, Timing, load_scenario
from robust_sim_ros.control.linear.residuals import Residuals

KINDS = (*FAMILIES, "integrators", "1 or 2 states", ESTIMATED, ESTIMATED, ESTIMATED)
WALL_CLOCK = 1.8e9


def within(rng, low, high):
    """Draw from a range, and mostly one of its ends."""
    return low + (high - low) * min(max(rng.uniform(-1, 2), 0), 1)


def draw_times(rng, timing, ticks):
    """Return each tick, its state's stamp, and when its command comes into force."""
    latency, repeats, misses = timing.max_latency, *rng.choice([0, 0.1, 0.9], 2)
    times, stamp, start = [], -math.inf, 0.0
    for tick in latency + timing.period * np.arange(ticks):
        # A state is used again, and newer ones are skipped, for as long as the latency allows.
        if tick - stamp > latency or rng.random() >= repeats:
            stamp = within(rng, max(stamp, tick - latency), tick)
        start = max(within(rng, max(start, tick), stamp + latency), tick)
        times.append([tick, stamp, start])
    for row, following in zip(times[-2::-1], times[::-1], strict=False):
        # The command of a missed tick is overtaken at once.
        if following[2] <= row[1] + latency and rng.random() < misses:
            row[2] = following[2]
    return np.array(times)


def draw_kicks(rng, dwell, stamps):
    """Return times at least a dwell apart: often exactly, and often on or beside a stamp."""
    times, time, snaps = [], rng.uniform(0, stamps[-1] / 2), rng.choice([0, 0.5, 1])
    while time < stamps[-1]:
        if rng.random() < snaps:
            time = max(time, stamps[np.searchsorted(stamps, time)] + rng.choice([-1e-9, 0, 1e-9]))
        times.append(time)
        time += dwell
    return times


def extremes(rng, limit, size, heading=None):
    """Yield `matrix` times vectors at `size` times their limit: steady, reversing or random."""
    columns, style = limit.matrix.shape[1], rng.choice([0, 0, 1, 2]) if heading is None else 0
    vector = rng.normal(size=columns) if heading is None else np.array(heading)
    while True:
        yield limit.matrix @ vector * (size * limit.max / np.linalg.norm(vector))
        vector = (vector, -vector, rng.normal(size=columns))[style]


def findings(problem, rng, ticks, *, limit, dither=0.0, epoch=0.0, push=1, kick=1, heading=None):
    """Yield the finding of each tick. `push` and `kick` are multiples of the declared limits."""
    (states, inputs), measured = problem.plant.B.shape, problem.measured
    times = draw_times(rng, problem.timing, ticks)
    events = [(stamp, 1, "sense", k) for k, stamp in enumerate(times[:, 1])]
    events += [(start, 2, "act", k) for k, start in enumerate(times[:, 2])]
    if problem.bounded:
        pushes = extremes(rng, problem.bounded, push, heading)
        switches = rng.uniform(0, times[-1, 0], rng.choice([1, 5, ticks // 2]))
        events += [(time, 0, "push", 0) for time in (0.0, *switches)]
    if problem.impulse:
        kicks = extremes(rng, problem.impulse, kick)
        instants = draw_kicks(rng, problem.impulse.dwell, times[:, 1])
        events += [(time, rng.choice([0, 3]), "kick", 0) for time in instants]
    if localisation := problem.localisation:
        moves = Impulse(matrix=np.eye(states, 2), max=localisation.position, dwell=0)
        corrections = extremes(rng, moves, 1)
        instants = draw_kicks(rng, localisation.interval, times[:, 1])
        events += [(time, rng.choice([0, 3]), "correct", 0) for time in instants]
    offset, slope = np.zeros((2, states))
    if slow := problem.offset:
        # It leaves its limit at its full rate, on a line through zero.
        offset = next(extremes(rng, slow, 1))
        slope = -offset * min(slow.rate / slow.max, 2 / times[-1].max())
    noises = problem.sensing and extremes(rng, problem.sensing, 1)

    residuals = Residuals(problem)
    residuals.largest_command = limit
    state, drive, commands = np.zeros(states), np.zeros((2, states)), []
    now, last_stamp = 0.0, None
    rates = np.pad(problem.plant.A, (0, 2))
    rates[:states, -1], rates[-1, -2] = slope, 1
    for time, _, event, k in sorted(events):
        if time > now:
            rates[:states, states] = drive.sum(axis=0) + offset
            state, now = expm(rates * (time - now))[:states] @ np.append(state, [1, now]), time
        if np.abs(state).max() > 1e9:
            return
        if event == "kick":
            state = state + next(kicks)
        elif event == "correct":
            state = state + next(corrections)
        elif event == "push":
            drive[0] = next(pushes)
        elif event == "act":
            drive[1] = problem.plant.B @ commands[k]
        else:
            if time != last_stamp:
                seen, last_stamp = state[:measured] + (next(noises) if noises else 0), time
            command = problem.K[:, :measured] @ seen + dither * limit * rng.normal(size=inputs)
            commands.append(command / max(np.linalg.norm(command) / limit, 1))
            yield residuals.see(epoch + time, seen)
            residuals.sent(epoch + times[k, 0], epoch + time, commands[k])


def random_run(seed, ticks=80, offset=False, **excess):
    rng = np.random.default_rng([9, seed])
    case = random_case(rng, KINDS[seed % len(KINDS)], DISTURBANCES[seed % 4], 1 + seed % 3)
    period = float(log_uniform(rng, 0.004, 0.1))
    latency = period * rng.choice([0, 1, 2, rng.uniform(0, 1), rng.uniform(1, 6)])
    dwell = rng.choice([math.inf, period, period * log_uniform(rng, 0.3, 40), 2.0])
    noise = log_uniform(rng, 1e-4, 0.1) / rough_gain(case, np.eye(len(case.plant[0])))
    bounded, kicks = case.bounded, case.kicks
    if rng.random() < 0.6:
        # What reaches a state only through the dynamics has an effect that grows with the step.
        last = np.eye(len(kicks.matrix))[:, -1:]
        bounded, kicks = replace(bounded, matrix=last), replace(kicks, matrix=last)
    problem = Problem(
        plant=case.plant,
        abstraction=case.abstraction,
        max_input=1,
        K=case.K * rng.choice([0, 0.01, 1]),
        bounded=Bounded(matrix=bounded.matrix, max=bounded.limit) if bounded.limit else None,
        impulse=Impulse(matrix=kicks.matrix, max=kicks.limit, dwell=dwell) if kicks.limit else None,
        sensing=Sensing(matrix=case.noise.matrix, max=noise) if rng.random() < 0.4 else None,
        measured_states=len(case.plant[0]) - case.hidden,
        timing=Timing(rate=1 / period, max_latency=latency),
    )
    if offset:
        matrix = rng.normal(size=(len(kicks.matrix), rng.integers(1, 3)))
        matrix *= rng.random((len(matrix), 1)) < 0.7
        size = log_uniform(rng, 0.01, 10)
        rate = size / (ticks * period) * rng.choice([0, 0.1, 2])
        problem = replace(problem, offset=Offset(matrix=matrix, max=size, rate=rate))
    limit, dither = log_uniform(rng, 1e-3, 10), rng.choice([0, 0, 0.5])
    epoch = rng.choice([0, WALL_CLOCK])
    return findings(problem, rng, ticks, limit=limit, dither=dither, epoch=epoch, **excess)


def alarms(found):
    return [finding for finding in found if finding.code]


@pytest.mark.parametrize("first", range(0, 78, 26))
def test_no_admissible_input_raises_an_alarm(first):
    for seed in range(first, first + 26):
        assert not alarms(random_run(seed)), seed


def test_no_admissible_offset_raises_an_alarm():
    for seed in range(24):
        assert not alarms(random_run(seed, ticks=50, offset=True)), seed


@pytest.mark.parametrize("measured", [4, 2])
def test_corrections_on_top_of_kicks_raise_no_alarm(measured):
    problem = load_scenario("holonomic").problem
    sensing = replace(problem.sensing, matrix=problem.sensing.matrix[:measured, :measured])
    kicks = Impulse(max=0.05, dwell=0.7)
    problem = replace(problem, measured_states=measured, sensing=sensing, impulse=kicks)
    for seed in range(3):
        assert not alarms(findings(problem, np.random.default_rng(seed), 150, limit=1.8)), seed


def kicked_mass():
    return Problem(
        plant=([[0, 1], [0, 0]], [[0], [1]], [[1, 0]]),
        abstraction=([[0]], [[1]], [[1]]),
        max_input=1,
        K=[[-1, -2]],
        impulse=Impulse(matrix=[[0], [1]], max=1, dwell=2),
        timing=Timing(rate=50, max_latency=0.02),
    )


def test_a_kick_in_a_long_step_keeps_its_allowance_when_the_steps_get_short():
    residuals = Residuals(kicked_mass())
    for tick in 0.02 * np.arange(40):
        stamp = 0.2 if math.isclose(tick, 0.22) else tick
        since = stamp - 0.2001
        assert not residuals.see(stamp, np.array([since, 1]) * (since > 0)).code
        residuals.sent(tick, stamp, np.zeros(1))


@pytest.mark.parametrize("seed", range(3))
def test_a_kick_a_fifth_too_hard_is_noticed(seed):
    def run(kick):
        return findings(kicked_mass(), np.random.default_rng(seed), 120, limit=3, kick=kick)

    assert alarms(run(1.2)) and not alarms(run(1))


@pytest.mark.parametrize("measured", [4, 2])
@pytest.mark.parametrize("degrees", [0, 45, 110])
def test_a_base_shows_three_times_its_disturbance_even_by_its_pose_alone(measured, degrees):
    problem = load_scenario("omni_base").problem
    sensing = replace(problem.sensing, matrix=problem.sensing.matrix[:measured, :measured])
    problem = replace(problem, measured_states=measured, sensing=sensing)
    heading = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))

    def run(push):
        rng = np.random.default_rng(degrees)
        return list(findings(problem, rng, 250, limit=1.8, push=push, heading=heading))

    assert not alarms(run(1))
    too_strong = alarms(run(3))
    assert too_strong[0].code == "disturbance"
    assert 1 < max(finding.ratio for finding in too_strong) <= 3
