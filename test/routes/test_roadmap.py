"""Routes keep their margin, are nearly taut, and fail by name."""

import numpy as np
import pytest
import shapely
from samples import real_map

from robust_sim_ros.errors import PlanningError
from robust_sim_ros.routes.roadmap import Roadmap
from robust_sim_ros.world.grid import GridWorld
from robust_sim_ros.world.map_file import load_map
from robust_sim_ros.world.shapes import Circle, ShapeWorld

DISC = ShapeWorld((-5, -5, 5, 5), [Circle((0, 0), 1)])


@pytest.mark.parametrize("seed, margin", [(0, 0.0), (1, 0.3), (2, 1.0)])
def test_the_way_round_a_disc_is_nearly_the_shortest(seed, margin):
    route = Roadmap(DISC, margin, seed).route((-3, 0), (3, 0))
    radius, line = 1 + margin, shapely.LineString(route)
    shortest = 2 * np.sqrt(9 - radius**2) + 2 * radius * np.arcsin(radius / 3)
    assert route[[0, -1]].tolist() == [[-3, 0], [3, 0]]
    assert line.distance(shapely.Point(0, 0)) >= radius
    assert shortest <= line.length <= 1.01 * shortest


@pytest.mark.parametrize("margin, takes_the_slot", [(0.25, True), (0.29, False)])
def test_a_narrow_way_is_taken_while_it_fits(margin, takes_the_slot):
    world = ShapeWorld((0, 0, 10, 7), [shapely.box(3, 0, 7, 2), shapely.box(3, 2.56, 7, 5)])
    route = Roadmap(world, margin, 0).route((1, 1), (9, 1))
    assert (route[:, 1].max() < 3) == takes_the_slot
    assert world.path_clearance(route) >= margin


def test_a_route_depends_on_the_seed_alone():
    used = Roadmap(DISC, 0.2, 5)
    used.route((0, -3), (0, 3))
    fresh = Roadmap(DISC, 0.2, 5)
    assert np.array_equal(used.route((-3, 0), (3, 0)), fresh.route((-3, 0), (3, 0)))


@pytest.mark.parametrize("goal", [[3, 3], [3, -3]])
def test_a_visible_goal_gets_one_segment(goal):
    assert Roadmap(DISC, 0.2, 0).route((3, 3), goal).tolist() == [[3, 3], goal]


@pytest.mark.parametrize(
    "start, goal, code, clearance",
    [((1.1, 0), (3, 0), "start_blocked", 0.1), ((3, 0), (9, 0), "goal_blocked", 0)],
)
def test_a_blocked_end_says_what_it_has_and_needs(start, goal, code, clearance):
    with pytest.raises(PlanningError, match=f"has {clearance} m .* needs 0.3 m") as refusal:
        Roadmap(DISC, 0.3, 0).route(start, goal)
    assert refusal.value.code == code


def test_a_diagonal_wall_is_refused_at_once_even_at_zero_margin():
    roadmap = Roadmap(GridWorld(np.eye(8), 1, (0, 0, 0)), 0, 0)
    with pytest.raises(PlanningError, match="walled off") as refusal:
        roadmap.route((3, 5), (5, 3))
    assert refusal.value.code == "no_route" and len(roadmap._stages) == 2


@pytest.mark.parametrize(
    "margin, complaint", [(0.2, "roadmap found none, though one exists"), (0.3, "gap of 0.5 m")]
)
def test_a_missed_way_is_told_from_a_closed_one(monkeypatch, margin, complaint):
    monkeypatch.setattr("robust_sim_ros.routes.roadmap._SAMPLES_PER_STAGE", (1,))
    world = ShapeWorld((0, 0, 10, 7), [shapely.box(3, 0, 7, 6.5)])
    with pytest.raises(PlanningError, match=complaint):
        Roadmap(world, margin, 0).route((1, 1), (9, 1))


@pytest.mark.filterwarnings("ignore:.*unexplored")
def test_across_the_depot():
    world = load_map(real_map("depot"))
    line = shapely.LineString(Roadmap(world, 0.8, 0).route((2, 8), (28, 13)))
    rows, columns = np.nonzero(world.blocked)
    squares = shapely.box(*np.array([columns, rows, columns + 1, rows + 1]) * 0.05)
    assert shapely.distance(line, squares).min() >= 0.8
    assert line.length < 28.5
