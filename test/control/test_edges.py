"""The controller where a real stack meets it: a base that misbehaves, odd clocks, odd offers."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from samples import scalar, write_scenario

from robust_sim_ros import PlanningError, Problem, certify, load_scenario
from robust_sim_ros.certificate.proof import prove
from robust_sim_ros.certificate.systems import is_same_in_x_and_y, velocity_lag
from robust_sim_ros.control.monitor import MonitorSettings
from robust_sim_ros.control.phases import TRANSITIONS, Phase
from robust_sim_ros.kinds import make_controller
from robust_sim_ros.motion.following import follow_path
from robust_sim_ros.motion.trajectory import Trajectory

PERIOD, LAG, MAX_SPEED = 0.02, 0.15, 0.8


@cache
def omni_base():
    return prove(load_scenario("omni_base").problem)


class Base:
    """A base that shares no code with the simulator. `obey` and `report` make it misbehave."""

    def __init__(self, certificate=None, yaw=0.0, start=1000.0, odometry=True):
        self.certificate = certificate or omni_base()
        self.controller = make_controller(
            self.certificate, None, MonitorSettings(odometry=odometry)
        )
        self.controller.monitor.yaw = yaw
        self.time, self.ahead = start, 0.0
        self.position, self.velocity = np.zeros((2, 2))
        self.obey, self.report = (lambda command: command), (lambda twist: twist)
        self.places, self.speeds, self.phases, self.alarms = [], [], [], []

    def run(self, seconds):
        controller = self.controller
        for _ in range(round(seconds / PERIOD)):
            self.time += PERIOD
            state = np.append(self.position, self.report(self.velocity))
            state = state[: self.certificate.problem.measured]
            controller.observe(self.time + self.ahead, state, self.time)
            command = controller.tick(self.time)
            controller.review(self.time)
            wanted = self.obey(np.zeros(2) if command is None else command)
            gained = (wanted - self.velocity) * -math.expm1(-PERIOD / LAG)
            self.position = self.position + wanted * PERIOD - LAG * gained
            self.velocity = self.velocity + gained
            self.places.append(self.position)
            self.speeds.append(np.linalg.norm(self.velocity))
            self.phases.append(controller.phase)
            self.alarms += [controller.monitor.alarm] if controller.monitor.alarm else []
        return self

    def until_certified(self):
        while self.run(0.1).controller.phase is not Phase.TRACKING:
            assert len(self.phases) < 3000, self.controller.monitor.alarm
        return self

    def go(self, *goal):
        controller = self.controller
        points = np.array([self.position, goal])
        problem, reference = self.certificate.problem, controller.reference
        controller.follow(follow_path(problem, reference, controller.now, points, 1.0))
        return self


def test_every_phase_can_be_reached_and_left():
    assert {after for row in TRANSITIONS.values() for after in row.values()} == set(Phase)
    assert all(TRANSITIONS[phase] for phase in Phase)


@pytest.mark.parametrize("jump", [(1.3, 0.3), (0, -0.3), (40, 0)])
def test_a_robot_that_is_put_down_elsewhere_stays_there(jump):
    base = Base().run(1)
    base.position = base.position + jump
    base.run(0.1).until_certified()
    assert np.array(base.places[50:]) == pytest.approx(np.tile(jump, (len(base.places) - 50, 1)))
    assert base.controller.reference.states[-1] == pytest.approx([*jump, 0, 0])


def test_a_robot_that_is_driven_away_slowly_is_not_pulled_back():
    base = Base().run(1)
    base.obey = lambda _: np.array([0.5, 0])
    base.run(4).obey = lambda command: command
    released = base.position
    base.until_certified()
    assert min(x for x, _ in base.places[250:]) >= released[0]


def test_after_an_emergency_stop_the_robot_does_not_catch_up():
    base = Base().run(0.1).go(20, 0).run(3)
    base.obey, base.velocity = lambda _: np.zeros(2), np.zeros(2)
    base.run(3).obey = lambda command: command
    base.speeds.clear()
    assert max(base.until_certified().speeds) < 0.01
    assert base.alarms[-1].code == "blocked"


@pytest.mark.parametrize(
    ("ahead", "code", "words"),
    [
        (0.4, "bad_state", ["0.4 s", "clocks"]),
        (0.01, "bad_state", ["0.01 s", "clocks"]),
        (-3, "state_age", ["3 s", "clocks"]),
        (1.7e9, "bad_state", ["1.7e+09 s", "clocks", "use_sim_time"]),
        (-1.7e9, "state_age", ["1.7e+09 s", "clocks", "use_sim_time"]),
    ],
)
def test_states_on_another_clock_are_never_certified(ahead, code, words):
    base = Base(start=1.8e9)
    base.ahead = ahead
    assert set(base.run(3).phases) == {Phase.WAITING}
    stop = base.controller.stop
    assert stop.code == code and all(word in stop.reason for word in words)


def test_a_stamp_of_zero_names_use_sim_time():
    controller = make_controller(omni_base())
    controller.observe(0.0, np.zeros(4), 50.0)
    assert controller.tick(50.0) is None and "use_sim_time" in controller.stop.reason


def test_a_clock_that_is_ahead_is_distrusted_in_its_slow_messages_too():
    base = Base().run(1)
    for _ in range(20):
        base.ahead = 0.03
        base.run(PERIOD).ahead = 0.0
        base.run(5 * PERIOD)
    assert set(base.phases[50:]) == {Phase.STOPPED}


def creeping(controller, count, step, interval):
    states = np.zeros((count, 4))
    states[:, 0] = step * np.arange(count)
    states += controller.reference.state(controller.now)
    times = controller.now + interval * np.arange(count)
    return Trajectory(controller.reference.system, times, states, np.zeros((count, 2)))


@pytest.mark.parametrize(("step", "interval"), [(1.99e-5, 0), (1.99e-5, 1e-5), (9e-6, 1e-3)])
def test_small_jumps_do_not_add_up_within_a_trajectory(step, interval):
    controller = Base().run(0.1).controller
    with pytest.raises(PlanningError, match="jumps"):
        controller.follow(creeping(controller, 30_000, step, interval))


def test_small_jumps_do_not_add_up_across_trajectories():
    base = Base().run(0.1)
    controller = base.controller
    with pytest.raises(PlanningError, match="jumps"):
        for _ in range(20):
            state = controller.reference.states[-1] + [1.9e-5, 0, 0, 0]
            controller.follow(Trajectory.holding(controller.reference.system, base.time, state))
            base.run(PERIOD)


def test_a_dense_trajectory_on_the_wall_clock_is_continuous():
    base = Base(start=1.8e9).run(0.1)
    inputs = np.repeat([[0.4, 0], [-0.4, 0]], 1500, axis=0)
    system = base.controller.reference.system
    exact = Trajectory.from_inputs(system, np.arange(3001) / 1000, np.zeros(4), inputs)
    states = np.vstack([exact.states[:-1], [0.9, 0, 0, 0]])
    base.controller.follow(replace(exact, states=states).shifted(base.time))
    assert base.run(5).position == pytest.approx([0.9, 0], abs=0.01)


def test_a_refused_trajectory_ends_the_one_before():
    base = Base().run(0.1).go(20, 0).run(3)
    elsewhere = Trajectory.holding(base.controller.reference.system, base.time, [9, 9, 0, 0])
    with pytest.raises(PlanningError, match="too far"):
        base.controller.follow(elsewhere)
    assert base.run(4).position[0] < 2.6


STABLE = ([[-1]], [[1]], [[1]])


@pytest.mark.parametrize("changes", [{"max_state": 1}, {"abstraction": STABLE}])
def test_a_start_that_the_certificate_does_not_cover_gets_the_stop(changes):
    controller = make_controller(certify(scalar(max_input=0.1, **changes)))
    controller.observe(0.0, np.array([10.0]))
    assert controller.tick(0.0) is None and controller.stop.code == "beyond_limits"
    assert not controller.monitor.certified


def test_an_abstraction_that_moves_past_its_limit_by_itself_is_named():
    growing = ([[0.5]], [[1]], [[1]])
    fields = {"plant": STABLE, "abstraction": growing, "K": [[-5]], "max_state": 1}
    controller = make_controller(certify(Problem(max_input=0.1, **fields)), rested=True)
    for tick in range(100):
        now = tick * PERIOD
        controller.observe(now, np.array([0.9 * math.exp(0.5 * now)]))
        controller.tick(now)
        controller.review(now)
        assert not controller.monitor.certified or 0.9 * math.exp(0.5 * now) <= 1
    assert "beyond_limits" in controller.monitor.broken


def turned(vector, yaw):
    return np.array([[math.cos(yaw), -math.sin(yaw)], [math.sin(yaw), math.cos(yaw)]]) @ vector


def capped(command):
    return command * min(1, 0.3 / (np.linalg.norm(command) or 1))


@pytest.mark.parametrize(
    ("part", "fault", "code", "cure"),
    [
        ("report", lambda twist: 0 * twist, "bad_twist", "robot.state: pose"),
        ("report", lambda twist: turned(twist, 1.5), "bad_twist", "odom_twist_frame"),
        ("obey", lambda u: turned(turned(u, -1) * [1, 0], 1), "no_sideways", "linear.y"),
        ("obey", capped, "speed_cap", "abstraction.max_speed"),
        ("obey", lambda u: u.clip(-0.3, 0.3), "speed_cap", "abstraction.max_speed"),
        ("obey", lambda u: 0 * u, "blocked", "command_type"),
        ("obey", lambda u: u - [0.25, 0], "disturbance", "declared"),
    ],
)
def test_a_fault_of_the_base_is_named_with_its_cure(part, fault, code, cure):
    base = Base(yaw=1.0).run(0.1).go(10, 3)
    setattr(base, part, fault)
    alarm = base.run(4).alarms[-1]
    assert alarm.code == code and cure in alarm.reason, alarm


def test_a_state_that_is_not_from_odometry_has_no_twist_to_blame():
    base = Base(odometry=False).run(0.1).go(10, 3)
    base.report = lambda velocity: turned(velocity, 1.5)
    codes = {alarm.code for alarm in base.run(4).alarms}
    assert "disturbance" in codes and "bad_twist" not in codes


def test_only_a_scenario_with_odometry_lets_the_monitor_blame_it():
    assert load_scenario("omni_base").monitor.odometry
    assert not load_scenario("maze").monitor.odometry


def test_odometry_without_a_twist_drives_within_its_own_bound(tmp_path):
    path = write_scenario(tmp_path, "omni_base", robot={"state": "pose", "command": "twist"})
    base = Base(prove(load_scenario(path).problem))
    base.report = lambda twist: 0 * twist
    assert base.until_certified().go(3, 1).run(8).position == pytest.approx([3, 1], abs=0.01)
    assert not base.alarms


def test_a_model_with_a_lag_for_each_axis_depends_on_the_heading():
    assert is_same_in_x_and_y(velocity_lag(np.array([0.1, 0.1, 0.3])))
    assert not is_same_in_x_and_y(velocity_lag(np.array([0.1, 0.11])))
