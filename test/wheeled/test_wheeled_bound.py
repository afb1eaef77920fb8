"""The wheeled bound, law and monitor, against simulations that know nothing of the proof."""

import cmath
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from benchmarks.wheeled.exceedance import attack, replay
from benchmarks.wheeled.presets import CASES, DIFF_DRIVE
from benchmarks.wheeled.routes import random_reference
from benchmarks.wheeled.steps import Shifty, drive_steps
from robust_sim_ros.certificate.wheeled.certificate import prove
from robust_sim_ros.certificate.wheeled.gains import certify
from robust_sim_ros.control.monitor import MonitorSettings
from robust_sim_ros.control.wheeled.predictor import STOP, Predictor, Twist
from robust_sim_ros.control.wheeled.starting import may_start
from robust_sim_ros.control.wheeled.tracker import WheeledTracker
from robust_sim_ros.errors import CertificationError, InputError, PlanningError
from robust_sim_ros.motion.wheeled.braking import brake_on_path
from robust_sim_ros.motion.wheeled.limits import require_limits
from robust_sim_ros.motion.wheeled.reference import Drive, Pose, Profile, Reference, Turn, end_of
from robust_sim_ros.simulation.wheeled.plant import Errors, Schedule, WheeledPlant, run
from robust_sim_ros.simulation.wheeled.witness import witness_error

ORIGIN = Pose(0.0, 0.0, 0.0)


@cache
def certificate(name="diff_drive"):
    return certify(CASES[name])


def turn_then_drive(angle=0.0, length=3.0, level=2, speed=0.3, **changes):
    turn = Turn(ORIGIN, Profile.rest_to_rest(0.0, angle, 1.0, 2.0))
    profile = Profile.rest_to_rest(turn.profile.times[-1], length, speed, 0.5)
    drive = Drive(end_of(turn), [0, length], [0, 0], [level], profile)
    return Reference((turn, replace(drive, **changes)), 0.06)


class Calm:
    """No errors but a localiser that is off by a third of its limit."""

    def __init__(self):
        self.rng = np.random.default_rng(0)

    def choose(self, plant):
        position, heading = self.rng.uniform(-1, 1, 2)
        return Errors(), Schedule(age=0.5, hold=0.2), cmath.rect(1 / 3, 3 * position), heading / 3


def test_the_presets_meet_their_targets():
    diff, skid = (
        {each.speed: each.epsilon for each in certificate(name).levels}
        for name in ("diff_drive", "skid_steer")
    )
    assert diff[0.3] <= 0.10 and diff[0.5] <= 0.15
    assert skid[min(skid)] <= 0.08 and skid[1.0] <= 0.25


def test_the_witness_is_near_the_bound_and_under_it():
    level = certificate().levels[2]
    assert level.epsilon / 1.5 <= witness_error(certificate(), 2) <= level.epsilon


@pytest.mark.parametrize("name", ["skid_steer", "rough"])
def test_an_independent_adversary_stays_in_the_tube(name):
    proved = certificate(name)
    references, outcome = attack(proved, runs=60, seed=1, logged=1, routes=4)
    assert 0.3 < outcome.share.max() <= 1
    assert outcome.ahead.max() <= proved.ahead and outcome.missed.max() <= proved.stop_error
    assert outcome.turn_rate.max() <= proved.problem.max_turn_rate
    difference, reading = replay(proved, references[0], np.array(outcome.log)[:, :, 0])
    assert difference < 2e-3 and reading <= 1


@pytest.mark.parametrize(("name", "seed"), [("diff_drive", 0), ("rough", 1)])
def test_turns_and_drives_end_where_the_tubes_say(name, seed):
    rng = np.random.default_rng(seed)
    reference = random_reference(certificate(name), rng)
    result = drive_steps(certificate(name), reference, Shifty(rng))
    assert result.alarm is None
    assert max(result.tube, result.position, result.heading) <= 1


def test_a_slow_approach_proves_the_goal_pose():
    reference = turn_then_drive(math.pi, level=0, speed=0.1)
    last = Turn(end_of(reference.steps[1]), Profile.rest_to_rest(reference.end_time, 2, 1, 2))
    end = require_limits(certificate(), replace(reference, steps=(*reference.steps, last)))[-1].end
    assert end.radius <= 0.1 and end.heading <= 0.1


def test_a_path_and_a_prediction_match_numerical_integration():
    drive = Drive(Pose(1, 2, 0.3), [0, 1, 3], [0, 1, -1], [0, 0], Profile([0], [0]), backwards=True)

    def along(s, x):
        return [-math.cos(x[2]), -math.sin(x[2]), np.interp(s, [0, 1, 3], [0, 1, -1])]

    exact = solve_ivp(along, (0, 3.2), drive.start, rtol=1e-10, atol=1e-10).y[:, -1]
    assert drive.pose_after(3.2) == pytest.approx(exact, abs=1e-6)

    predictor, commands = Predictor(DIFF_DRIVE), [Twist(0.5, 1.5), Twist(-0.2, -1.0), STOP]
    state = np.zeros(5)
    for index, command in enumerate(commands):
        predictor.sent(0.2 * index, command)

        def rates(_, x, command=command):
            return [x[3] * math.cos(x[2]), x[3] * math.sin(x[2]), x[4], *(command - x[3:]) / 0.15]

        state = solve_ivp(rates, (0, 0.2), state, rtol=1e-10, atol=1e-10).y[:, -1]
    assert predictor.carry(ORIGIN, 0, 0.6) == pytest.approx(state[:3], abs=1e-7)


@pytest.mark.parametrize("time", [-1.0, 0.5, 2.4, 4.0, 11.0, 99.0])
def test_braking_keeps_the_past_the_path_and_the_limits(time):
    reference = turn_then_drive(1.5, curvatures=[0, 0.3])
    braked = brake_on_path(DIFF_DRIVE, reference, time)
    require_limits(certificate(), braked)
    assert braked.pose(time) == pytest.approx(reference.pose(time))
    assert braked.end_time <= time + 0.3 / 0.5 + 1e-9
    assert braked.steps[-1].profile.total <= reference.steps[len(braked.steps) - 1].profile.total


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"speed": 0.31}, "speed reaches"),
        ({"curvatures": [0, 0.6]}, "curvature reaches"),
        ({"length": 0.2, "curvatures": [0, 0.2]}, "curvature's rate"),
        ({"curvatures": [0.1, 0]}, "starts with no curvature"),
        ({"curvatures": [0, math.nan]}, "finite"),
        ({"levels": [5]}, "from 0 to 4"),
        ({"start": Pose(0.01, 0, 0)}, "does not start where"),
        ({"profile": Profile([0, 0.1, 1], [0, 0.3, 0])}, "acceleration"),
        ({"profile": Profile([0, 1], [0, 0.3])}, "rest to rest"),
        ({"distances": [0, 1]}, "past the end"),
    ],
)
def test_a_broken_limit_is_named(changes, words):
    with pytest.raises(PlanningError, match=words):
        require_limits(certificate(), turn_then_drive(**changes))


def test_bad_problems_and_edited_gains_are_refused():
    with pytest.raises(InputError, match=r"sensing\.position"):
        replace(DIFF_DRIVE, position_error=-1)
    with pytest.raises(CertificationError, match="One holds up to"):
        certify(replace(DIFF_DRIVE, max_turn_rate=0.4))
    gains = certificate().gains
    for edited in (gains._replace(max_steering=1.0), gains._replace(lookahead=math.nan)):
        with pytest.raises(CertificationError):
            prove(DIFF_DRIVE, edited)


def test_starting_counts_the_localisation_error():
    assert may_start(certificate(), turn_then_drive(), Pose(0.029, 0, 0))
    assert not may_start(certificate(), turn_then_drive(), Pose(0.031, 0, 0))


@pytest.mark.parametrize(
    ("drivetrain", "angle", "onset", "code"),
    [
        (((1.3, 0), (0, 1.3)), 0, 0, "wheel_radius"),
        (((0.7, 0), (0, 0.7)), 2, 0, "wheel_radius"),
        (((1, 0), (0, -1)), 2, 0, "reversed_turn"),
        (((0.5, 0.058), (4.3, 0.5)), 0, 3, "stuck_wheel"),
        (((0.5, -0.058), (-4.3, 0.5)), 0, 0, "stuck_wheel"),
        (((0, 0), (0, 0)), 0, 0, "ignores_commands"),
        (((0, 0), (0, 0)), 0, 3, "ignores_commands"),
    ],
)
def test_a_fault_stops_the_base_and_is_named(drivetrain, angle, onset, code):
    tracker, plant = (
        WheeledTracker(certificate(), MonitorSettings()),
        WheeledPlant(DIFF_DRIVE, ORIGIN),
    )
    for now in run(tracker, turn_then_drive(angle), plant, Calm()):
        if now >= onset:
            plant.drivetrain = drivetrain
        if now > 8 or (tracker.monitor.alarm and now > tracker.monitor.alarm_time + 0.9):
            break
    assert tracker.monitor.alarm.code == code
    assert tracker.monitor.alarm_time > onset and plant.command == STOP
