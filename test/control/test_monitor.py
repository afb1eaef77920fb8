"""The controller and its monitor against the simulated plant, without ROS."""

from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from samples import SHOVES, WIND, paper

from robust_sim_ros import InputError, PlanningError, Sensing, load_scenario
from robust_sim_ros.certificate.peak.bound import SETTLED
from robust_sim_ros.certificate.proof import prove
from robust_sim_ros.control.monitor import MonitorSettings
from robust_sim_ros.control.phases import Phase
from robust_sim_ros.kinds import make_controller, read_certificate
from robust_sim_ros.motion.following import follow_path, follow_velocity
from robust_sim_ros.motion.speed_profile import assemble, straight_pieces
from robust_sim_ros.simulation.conditions import Conditions, Kicks, Push
from robust_sim_ros.simulation.robot import seeded_robot
from robust_sim_ros.simulation.worst_case import worst_robot

RELEASED = Path(__file__).parents[1] / "released"
# The last is a certificate of version 1, which runs the law that does not predict.
ROBOTS = ["paper", "omni_base", "multirotor", "omni_base.json"]


@cache
def certified(name):
    if name.endswith(".json"):
        return read_certificate(RELEASED / name)
    if name == "paper":
        return prove(paper(bounded=WIND, impulse=SHOVES, sensing=Sensing(max=0.002)))
    return prove(load_scenario(name).problem)


class Bench:
    """A robot at the origin, under its declared limits unless `changes` say otherwise."""

    def __init__(self, name, worst=False, rested=True, action="brake", **changes):
        self.certificate = certified(name)
        self.problem = problem = self.certificate.problem
        declared = {
            "push": Push(limit=problem.bounded),
            "kicks": problem.impulse and Kicks(limit=problem.impulse),
            "noise": problem.sensing,
        }
        start = np.zeros(problem.abstraction.states)
        conditions = Conditions(**declared | changes)
        self.robot = seeded_robot(problem, start, conditions, self.certificate.prediction)
        if worst:
            self.robot = worst_robot(self.certificate, start)
        self.controller = make_controller(
            self.certificate, None, MonitorSettings(action=action), rested
        )
        self.monitor, self.offset = self.controller.monitor, 0.0
        self.commands, self.errors, self.places, self.phases = [], [], [], []

    def run(self, seconds, sensor=lambda stamp, state: [(stamp, state)], late=0.0):
        for _ in range(round(seconds * self.problem.timing.rate)):
            now, (stamp, state) = self.robot.tick_time + self.offset, self.robot.sense()
            sent = self.robot.sent_time + self.offset
            for message in sensor(stamp + self.offset, state):
                self.controller.observe(*message)
            self.commands.append(self.controller.tick(now))
            self.robot.actuate(self.commands[-1])
            self.phases.append(self.controller.phase)
            self.controller.review(sent + late)
            axes, reference = self.problem.plant.outputs, self.controller.reference
            self.places.append(reference.state(now)[:axes])
            offset = self.robot.plant.state[:axes] - reference.state(stamp + self.offset)[:axes]
            self.errors.append(np.linalg.norm(offset))
        return self

    def go(self, distance=30.0):
        start = self.places[-1]
        end = start + distance * np.eye(len(start))[0]
        pieces = straight_pieces(self.problem, start, end)
        self.controller.follow(assemble(self.problem, self.controller.now, pieces, end))
        return self

    def assert_recovers(self):
        with pytest.raises(PlanningError, match="not certified"):
            self.go()
        for _ in range(120):
            if self.run(1).monitor.certified:
                break
        self.errors.clear()
        assert self.go(2.0).run(4).monitor.alarm is None
        assert max(self.errors) <= self.certificate.epsilon
        steps = np.linalg.norm(np.diff(self.places, axis=0), axis=1) * self.problem.timing.rate
        # The reference jumps only when it is placed on a robot that is outside its tube.
        placed = [a != b is Phase.SETTLING for a, b in pairwise(self.phases)]
        assert (
            steps[~np.array(placed)].max()
            <= (self.problem.max_speed or self.problem.max_input) * 1.0001
        )


def moving(name, **changes):
    return Bench(name, **changes).run(0.1).go().run(2)


@pytest.mark.parametrize("name", ROBOTS)
@pytest.mark.parametrize("seed", range(6))
def test_no_false_alarm_at_the_limits(name, seed):
    problem = certified(name).problem
    signal = ["constant", "sinusoid", "random"][seed % 3]
    bench = moving(
        name,
        worst=seed == 5,
        seed=seed,
        jitter=seed > 0,
        push=Push(limit=problem.bounded, signal=signal, frequency=1.0 + 9 * (seed // 3)),
        kicks=problem.impulse and Kicks(limit=problem.impulse, signal="random", first=0.333),
    ).run(8)
    assert bench.monitor.certified and not bench.monitor.broken
    assert max(bench.errors) <= bench.certificate.epsilon


@pytest.mark.parametrize("name", ROBOTS)
def test_three_times_the_wind_is_named_and_brakes_the_reference(name):
    limit = certified(name).problem.bounded
    gale = Push(limit=replace(limit, max=3 * limit.max))
    bench = Bench(name, push=gale).run(0.02).go().run(5)
    assert bench.monitor.alarm.code == "disturbance"
    assert bench.controller.reference.end_time <= bench.controller.now


def test_kicks_that_come_too_often_or_too_hard_are_named():
    limit = certified("paper").problem.impulse
    often = moving("paper", kicks=Kicks(limit=replace(limit, dwell=2.2))).run(3)
    hard = moving("paper", kicks=Kicks(limit=replace(limit, max=0.34))).run(1)
    assert (often.monitor.alarm.code, hard.monitor.alarm.code) == ("impulse_dwell", "disturbance")


FAULTS = {
    "lost": (lambda stamp, state: [], "state_age"),
    "NaN": (lambda stamp, state: [(stamp, state * np.nan)], "bad_state"),
    "short": (lambda stamp, state: [(stamp, state[:1])], "bad_state"),
    "out of order": (lambda stamp, state: [(-stamp, state + 100)], "bad_state"),
    "future": (lambda stamp, state: [(stamp + 1e6, state + 100)], "bad_state"),
}


@pytest.mark.parametrize(
    ("name", "fault"),
    [*((name, "lost") for name in ROBOTS), *(("omni_base", fault) for fault in list(FAULTS)[1:])],
)
def test_bad_states_stop_the_robot_within_the_timeout_and_it_recovers(name, fault):
    sensor, code = FAULTS[fault]
    bench = moving(name)
    bench.run(bench.monitor.timeout + 0.04, sensor)
    assert bench.commands[-1] is None and bench.controller.stop.code == code
    sent = np.linalg.norm([each for each in bench.commands if each is not None], axis=1)
    assert sent.max() <= bench.certificate.peak_input
    bench.assert_recovers()


def test_a_late_command_is_named():
    bench = moving("omni_base").run(0.02, late=0.075)
    assert bench.monitor.alarm.code == "latency"
    bench.assert_recovers()


@pytest.mark.parametrize(("missed", "code"), [(2, None), (10, "rate")])
def test_a_missed_tick_matters_only_past_the_latency(missed, code):
    bench = moving("omni_base.json", latency=0.0)
    for _ in range(missed):
        bench.controller.observe(*bench.robot.sense())
        bench.robot.actuate(bench.commands[-1])
    assert getattr(bench.run(1).monitor.alarm, "code", None) == code


@pytest.mark.parametrize("name", ROBOTS)
def test_the_clock_going_back_is_survived(name):
    bench = moving(name)
    bench.offset = -2.0
    assert bench.run(0.1).monitor.alarm.code == "clock"
    bench.assert_recovers()


def test_a_robot_that_is_carried_off_is_not_dragged_back():
    bench = moving("omni_base")
    bench.robot.plant.kick(np.array([0.0, 5, 0, 0]))
    bench.run(0.02).assert_recovers()
    assert bench.robot.plant.state[1] == pytest.approx(5, abs=0.3)


def test_ticks_off_the_grid_are_named():
    controller = moving("omni_base").controller
    controller.tick(controller.now + 0.029)
    assert controller.monitor.alarm.code == "rate"


def test_a_plant_that_runs_away_is_brought_to_rest():
    bench = moving("paper")
    bench.robot.plant.kick(np.array([5.0, 0, 300, 0, 0, 0]))
    assert np.abs(bench.run(10).robot.plant.state[2:]).max() < 1


def test_saturation_is_named_and_the_command_is_limited():
    bench = moving("omni_base", action="report")
    bench.robot.plant.kick(np.array([-1.0, 0, 0, 0]))
    assert "saturation" in bench.run(0.1).monitor.broken
    assert np.linalg.norm(bench.commands, axis=1).max() == pytest.approx(bench.problem.max_command)


@pytest.mark.parametrize("name", ROBOTS)
@pytest.mark.parametrize("seed", range(2))
def test_by_the_time_it_is_certified_an_initial_error_is_within_the_bound(name, seed):
    size = certified(name).problem.plant.states
    error = np.random.default_rng(seed).normal(size=size) * 0.2
    quiet = {"push": None, "kicks": None, "noise": None, "seed": seed, "jitter": True}
    bench = Bench(name, rested=False, initial_error=error, **quiet).run(0.02)
    assert not bench.monitor.certified
    while not bench.run(0.02).monitor.certified:
        assert bench.controller.now < 60
    bench.errors.clear()
    # A predicting loop starts from the measured state, and need not wait for all of it to die.
    share = 1.0 if bench.certificate.prediction else SETTLED
    assert max(bench.run(3).errors) <= share * bench.certificate.epsilon
    assert not bench.monitor.alarm


def test_only_lags_of_the_command_can_be_estimated():
    with pytest.raises(InputError, match="first-order lag"):
        paper(measured_states=4)


@pytest.mark.parametrize("name", ["paper", "omni_base"])
def test_a_stream_is_limited_and_times_out(name):
    bench = Bench(name).run(0.1)
    controller, top = bench.controller, bench.problem.max_speed or bench.problem.max_input
    for _ in range(30):
        state = controller.reference.state(controller.now)
        controller.follow(
            follow_velocity(bench.problem, state, controller.now, np.array([9, 9]), 0.5)
        )
        bench.run(0.1)
    assert np.linalg.norm(controller.reference.velocity(controller.now)) == pytest.approx(top)
    assert not bench.run(2.5).controller.reference.velocity(controller.now).any()
    assert bench.monitor.certified


@pytest.mark.parametrize("name", ["paper", "omni_base"])
def test_a_foreign_path_is_followed_closely_though_it_is_sent_again_and_again(name):
    bench = Bench(name).run(0.1)
    angles = np.linspace(0, 1.5 * np.pi, 150)
    path = np.column_stack([np.sin(angles), 1 - np.cos(angles)])

    def send(points):
        controller = bench.controller
        reference, reach = controller.reference, bench.certificate.epsilon
        controller.follow(follow_path(bench.problem, reference, controller.now, points, reach))

    for _ in range(22):
        send(path[np.linalg.norm(path - bench.places[-1], axis=1).argmin() :])
        bench.run(1)
    assert bench.places[-1] == pytest.approx(path[-1])
    assert np.abs(np.linalg.norm(np.array(bench.places) - [0, 1], axis=1) - 1).max() < 0.06
    with pytest.raises(PlanningError, match="too far"):
        send(path + 5)
