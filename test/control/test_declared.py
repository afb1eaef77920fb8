"""Slow odometry, pauses, corrections and an offset: silent as declared, and named beyond that."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from samples import write_scenario
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from robust_sim_ros import Impulse, InputError, Localisation, load_scenario
from robust_sim_ros.certificate.proof import prove
from robust_sim_ros.control.corrections import Corrections
from robust_sim_ros.kinds import make_controller
from robust_sim_ros.motion.speed_profile import assemble, straight_pieces

STEP, TICK = 1 / 300, 6


@cache
def certified(name, bumps=False):
    problem = load_scenario(name).problem
    if bumps:
        kicks = Impulse(matrix=np.eye(4, 2), max=0.03, dwell=1.0)
        problem = replace(problem, impulse=kicks, max_command=2.5)
    return prove(problem)


class Rig:
    """A robot that shares no code with the simulator. By default it meets every declared limit."""

    def __init__(self, name, bumps=False, **changes):
        self.certificate = certified(name, bumps)
        self.problem = problem = self.certificate.problem
        self.controller = make_controller(self.certificate, autopilot=bool(problem.offset))
        self.monitor, self.random = self.controller.monitor, np.random.default_rng(0)
        self.odometry = math.floor(problem.timing.state_period / STEP) * STEP
        self.pause = problem.timing.pause and (0.25, 2.0)
        self.correction = problem.localisation and (0.03, 1.0)
        self.push = lambda _: problem.bounded.max * np.eye(problem.plant.outputs)[-1]
        self.offset = lambda time: problem.offset.max - problem.offset.rate * time
        vars(self).update(changes)
        size = problem.plant.states
        self.flow = expm(
            STEP * np.block([[problem.plant.A, np.eye(size)], [np.zeros((size, 2 * size))]])
        )
        self.state, self.command = np.zeros(size), np.zeros(problem.plant.inputs)
        self.count, self.alarms, self.worst = 0, [], 0.0

    @property
    def time(self):
        return self.count * STEP

    def phase(self, period, first=0.0):
        return (self.count - round(first / STEP)) % round(period / STEP) * STEP

    def run(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.step()
        return self

    def step(self):
        problem, controller, now = self.problem, self.controller, self.time
        plant, axes = problem.plant, problem.plant.outputs
        if self.correction and not self.phase(self.correction[1], 0.41):
            self.state[axes - 1] += self.correction[0]
        if not self.phase(self.odometry):
            noise = self.random.normal(size=problem.measured)
            noise = problem.sensing.matrix @ noise * (problem.sensing.max / np.linalg.norm(noise))
            controller.observe(now, self.state[: problem.measured] + noise, now)
        paused = self.pause and now > 1 and self.phase(self.pause[1], 1.1) < self.pause[0]
        if not (self.count % TICK or paused):
            command = controller.tick(now)
            if controller.confirm(now):
                # An autopilot answers the stop by braking.
                stop = -2 * self.state[axes : 2 * axes] * bool(problem.offset)
                self.command = stop if command is None else command
            controller.review(now)
            self.alarms += [self.monitor.alarm] if self.monitor.alarm else []
        if self.monitor.certified:
            error = np.linalg.norm(self.state[:axes] - controller.reference.position(now))
            self.worst = max(self.worst, error)
        drive = plant.B @ self.command + problem.bounded.matrix @ self.push(now)
        if problem.offset:
            drive += problem.offset.matrix[:, 0] * self.offset(now)
        self.state = (self.flow @ np.append(self.state, drive))[: plant.states]
        self.count += 1

    def wait(self):
        """Return the seconds until it may move."""
        start = self.time
        while not self.run(TICK * STEP).controller.may_move:
            assert self.time < start + 30, self.monitor.broken
        return self.time - start

    def go(self):
        self.wait()
        start = self.controller.reference.position(self.controller.now)
        end = start + 20 * np.eye(len(start))[0]
        pieces = straight_pieces(self.problem, start, end)
        self.controller.follow(assemble(self.problem, self.controller.now, pieces, end))
        return self


@pytest.mark.parametrize("name", ["holonomic", "px4_multirotor"])
def test_all_that_is_declared_raises_no_alarm(name):
    rig = Rig(name).go().run(7)
    assert not rig.alarms and rig.controller.may_move
    assert 0 < rig.worst <= rig.certificate.epsilon


@pytest.mark.parametrize(
    ("change", "code", "key"),
    [
        ({"pause": (0.32, 2.0)}, "rate", "timing.pause.max"),
        ({"pause": (0.25, 1.5)}, "rate", "timing.pause.interval"),
        ({"correction": (0.05, 1.0)}, "localisation", "localisation.position"),
        ({"correction": (0.03, 0.7)}, "localisation", "localisation.interval"),
        ({"odometry": 0.2, "pause": None}, "latency", "timing.state_period"),
        ({"push": lambda _: np.array([1.5, 0])}, "disturbance", "declared"),
    ],
)
def test_each_limit_of_the_base_is_named_once_it_is_passed(change, code, key):
    rig = Rig("holonomic").go()
    vars(rig).update(change)
    alarm = rig.run(3.5).alarms[0]
    assert alarm.code == code and key in alarm.reason, alarm


@pytest.mark.parametrize(("interval", "alarmed"), [(0.5, False), (0.3, True)])
def test_kicks_and_corrections_that_look_alike_are_counted_together(interval, alarmed):
    rig = Rig("holonomic", bumps=True, correction=(0.03, interval), pause=None).go().run(3)
    assert bool(rig.alarms) == alarmed


@pytest.mark.parametrize("hertz", [0.05, 0.3, 1.0])
def test_a_push_that_swings_too_fast_for_an_offset_is_named(hertz):
    rig = Rig("px4_multirotor").go()
    rig.push = lambda time: np.array([0, 0, 0.6 * math.cos(2 * math.pi * hertz * time)])
    rig.offset = lambda time: 0.5 * math.cos(2 * math.pi * hertz * time)
    assert rig.run(min(2 / hertz, 8)).alarms[0].code == "offset_rate"


def test_a_gust_within_its_limit_is_not_taken_for_a_change_of_the_offset():
    rig = Rig("px4_multirotor", push=lambda time: np.array([0, 0, 0.6 * (-1) ** int(time / 2)]))
    assert not rig.go().run(5).alarms


@pytest.mark.parametrize(("name", "limit"), [("holonomic", 1.0), ("px4_multirotor", 3.0)])
def test_it_moves_soon_after_the_start_and_after_a_fault(name, limit):
    rig = Rig(name, pause=None, correction=None, offset=lambda _: 0.3)
    rig.push = lambda _: np.full(rig.problem.plant.outputs, 0.1)
    assert rig.wait() <= limit
    rig.run(2).pause = (math.inf, 1.0)
    rig.run(0.4).pause = None
    assert rig.run(0.04).alarms
    assert rig.wait() <= limit


def test_a_timeout_must_outlast_the_odometry_and_a_pause(tmp_path):
    with pytest.raises(InputError, match=r"at least 0\.4367 s"):
        load_scenario(write_scenario(tmp_path, "holonomic", monitor={"timeout": 0.3}))
    assert make_controller(certified("holonomic")).monitor.timeout > 0.4367


@pytest.mark.parametrize(
    ("shift", "turn", "every", "key"),
    [
        (0.03, 0.01, 15, None),
        (0.002, 0.0006, 1, None),
        (0.031, 0.0, 15, "localisation.position"),
        (0.0, 0.011, 15, "localisation.heading"),
        (0.0, 0.01, 10, "localisation.interval"),
    ],
)
def test_corrections_are_measured_at_the_robot_from_the_transform(shift, turn, every, key):
    check, alarms = Corrections(Localisation(position=0.03, heading=0.01, interval=1.0)), []
    point = np.array([40.0, -7.0, 0.0])
    for index in range(60):
        rotation = Rotation.from_euler("z", turn * (index // every)).as_matrix()
        place = point + np.array([shift * (index // every), 0, 0])
        alarms.append(check.see(index / 15, point, rotation, place - rotation @ point))
    reasons = [alarm.reason for alarm in alarms if alarm]
    assert key in reasons[0] if key else not reasons
