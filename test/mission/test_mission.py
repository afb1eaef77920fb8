"""Replanning in motion: the mission, the controller and the plant in one loop, without ROS."""

from contextlib import suppress
from functools import cache

import numpy as np
import pytest
import shapely
from samples import WIND, paper

from robust_sim_ros import PlanningError, certify
from robust_sim_ros.certificate.systems import integrator_chain
from robust_sim_ros.kinds import make_controller
from robust_sim_ros.mission.linear.planner import LinearPlanner
from robust_sim_ros.mission.mission import Mission
from robust_sim_ros.motion.kinematics import Pose
from robust_sim_ros.simulation.conditions import Conditions, Push
from robust_sim_ros.simulation.robot import seeded_robot
from robust_sim_ros.world.shapes import ShapeWorld


@cache
def certified(order):
    limits = {"max_input": 1.0, "max_speed": 1.5} if order == 2 else {"max_input": 0.8}
    return certify(paper(abstraction=integrator_chain(order), bounded=WIND, **limits))


class Trip:
    """From (2, 5) towards (18, 5). Every tick asserts the tube, and that x2 keeps its limits."""

    def __init__(self, order):
        self.certificate = certified(order)
        problem = self.certificate.problem
        start = problem.abstraction.state_at(np.array([2.0, 5]))
        conditions = Conditions(push=Push(limit=problem.bounded))
        self.robot = seeded_robot(problem, start, conditions, self.certificate.prediction)
        self.controller = make_controller(self.certificate)
        self.statuses, self.path, self.offers, self.in_flight = [], [start], 0, []
        self.delay = 0.0
        self.mission = Mission(self.controller.motion, self.statuses.append)
        self.set_obstacles()
        self.mission.set_goal(Pose(np.array([18.0, 5])))

    def set_obstacles(self, *boxes):
        self.world = ShapeWorld((0, 0, 20, 12), [shapely.box(*box) for box in boxes])
        self.mission.set_world(LinearPlanner(self.certificate, self.world))
        self.since_map = len(self.path)

    def run(self, until):
        problem = self.certificate.problem
        while not until():
            now, sent = self.robot.tick_time, self.robot.sent_time
            assert now < 90, self.statuses
            stamp, state = self.robot.sense()
            self.controller.observe(stamp, state)
            self.robot.actuate(self.controller.tick(now))
            self.controller.review(sent)
            assert self.controller.monitor.alarm is None
            self.path.append(x2 := self.controller.reference.state(now))
            assert np.linalg.norm(state[:2] - x2[:2]) <= self.certificate.epsilon
            # The last two entries of x2 are what u2 drives.
            change = np.linalg.norm((x2 - self.path[-2])[-2:])
            assert change <= problem.max_input * problem.timing.period * (1 + 1e-6)
            while self.in_flight and self.in_flight[0][0] <= now:
                with suppress(PlanningError):
                    self.controller.follow(self.in_flight.pop(0)[1])
            self.mission.active = self.controller.reference
            self.mission.locate(stamp, state)
            if offer := self.mission.step(now):
                self.offers += 1
                self.in_flight.append((now + self.delay, offer))
        return self

    def past(self, x):
        return self.run(lambda: self.path[-1][0] >= x)

    def finish(self):
        def ended():
            at_rest = self.robot.tick_time > self.controller.reference.end_time + 1
            return at_rest and self.mission.status.state not in ("planning", "moving")

        return self.run(ended).mission.status

    def clearance(self):
        return self.world.path_clearance(np.array(self.path)[self.since_map :, :2])


@pytest.fixture(params=[1, 2], ids=["single", "double"])
def trip(request):
    return Trip(request.param).past(6)


@pytest.mark.parametrize("goal", [(18, 10), (2, 9)])
def test_a_new_goal_joins_the_old_trajectory(trip, goal):
    trip.mission.set_goal(Pose(np.array(goal, dtype=float)))
    assert trip.finish().state == "reached" and trip.path[-1][:2] == pytest.approx(goal)
    assert [status.state for status in trip.statuses] == ["planning", "moving"] * 2 + ["reached"]


def test_a_new_goal_ahead_needs_no_stop():
    trip = Trip(2).past(6)
    trip.mission.set_goal(Pose(np.array([18.0, 10])))
    first = len(trip.path)
    assert np.linalg.norm(np.array(trip.past(15).path)[first:, 2:], axis=1).min() > 1.4


def test_a_plan_that_is_still_valid_is_kept(trip):
    trip.set_obstacles((10, 8, 12, 10))
    trip.mission.set_goal(Pose(np.array([18.0, 5])))
    assert trip.finish().state == "reached" and trip.offers == 1


def test_a_new_obstacle_is_driven_round(trip):
    trip.set_obstacles((11, 3, 12, 7))
    assert trip.finish().state == "reached" and trip.clearance() >= trip.certificate.epsilon


def test_a_closed_way_brakes_the_reference(trip):
    trip.set_obstacles((11, 0, 12, 12))
    assert trip.finish().code == "no_route" and trip.clearance() > 2


def test_an_obstacle_too_near_to_brake_for_loses_the_guarantee(trip):
    trip.set_obstacles((6 + trip.certificate.epsilon, 0, 8, 12))
    assert trip.finish().code == "guarantee_lost" and trip.path[-1][0] < 8


def test_a_late_plan_brakes_the_reference_and_is_planned_again(trip):
    trip.delay = 3.0
    trip.mission.set_goal(Pose(np.array([4.0, 10])))
    assert trip.finish().state == "reached"
    assert 8 < np.array(trip.path)[:, 0].max() < 13 and trip.offers > 2


def test_cancelling_brakes(trip):
    trip.mission.abandon("canceled")
    assert trip.finish().state == "canceled" and trip.path[-1][0] < 7.7


def test_arrival_is_judged_by_the_measured_position(trip):
    trip.mission.locate = lambda stamp, state: Mission.locate(trip.mission, stamp, state + 1)
    assert trip.finish().code == "not_arrived"


def test_a_start_inside_the_inflation_says_what_it_has_and_needs():
    trip = Trip(1)
    trip.set_obstacles((2.2, 4, 3, 6))
    status = trip.run(lambda: trip.mission.status.code).mission.status
    assert status.code == "start_blocked" and "0.2" in status.reason
