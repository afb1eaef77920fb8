"""Routes and trajectories, judged by geometry that shares no code with the planner."""

import numpy as np
import pytest
import shapely
from samples import real_map

from benchmarks.planning.cells import Cells
from benchmarks.planning.outline import AROUND, Outline
from benchmarks.planning.trials import Course, read_cells, route_trial, trajectory_trial
from robust_sim_ros import certify, load_scenario
from robust_sim_ros.scenario.shipped import config_folder


def cluttered(seed):
    """Boxes and specks on a turned grid, split by a wall whose door is at most 0.4 m wide."""
    rng = np.random.default_rng(seed)
    blocked = rng.random((70, 100)) < 0.002
    for row, column, height, width in rng.integers(1, [70, 100, 15, 15], (8, 4)):
        blocked[row : row + height, column : column + width] = True
    blocked[:, 50] = True
    blocked[30 : 30 + seed % 5, 50] = False
    return Cells(blocked, 0.1, (*rng.normal(size=2), rng.uniform(-3, 3)))


def with_door(cells_wide):
    """A wall from x = 5 to 5.1, with a door from y = 3 up."""
    blocked = np.zeros((60, 100), dtype=bool)
    blocked[:30, 50] = blocked[30 + cells_wide :, 50] = True
    return Cells(blocked, 0.1, (0, 0, 0))


@pytest.fixture(scope="module")
def certificate():
    return certify(load_scenario("warehouse").problem)


def test_the_judge_measures_clearance_as_shapely_does():
    cells, rng = cluttered(0), np.random.default_rng(0)
    row, column = np.nonzero(cells.walled)
    squares = shapely.union_all(shapely.box(column - 1, row - 1, column, row))
    lines = cells.free_points(rng, 200, 0.01).reshape(-1, 2, 2)
    expected = shapely.distance(shapely.linestrings(cells.to_cells(lines)), squares) * 0.1
    assert 10 < np.count_nonzero(expected) < 90
    assert [cells.clearance(line) for line in lines] == pytest.approx(expected, abs=1e-9)


def test_the_judge_bounds_a_known_shortest_route_from_both_sides():
    cells, radius, start, goal = with_door(20), 0.5, np.array([3, 1]), np.array([7.1, 1])
    # On each side: a tangent to the circle about the jamb's corner, then an arc up to its top.
    turn = np.pi / 4 + np.arcsin(radius / np.sqrt(8))
    exact = 2 * (np.sqrt(8 - radius**2) + radius * turn) + 0.1
    low, high = (Outline(cells, r).shortest(start, goal) for r in (radius, radius * AROUND))
    assert 0.999 * exact < low < exact < high < 1.001 * exact


@pytest.mark.parametrize("door", [0, 3])
def test_the_judge_accepts_only_the_true_width_of_a_gap(door):
    course = Course(with_door(door), 0.3, 5)
    (query,) = course.impassable
    widths = [0, 0.29, 0.3, 0.31]
    assert [width for width in widths if course.is_deciding_width(query, width)] == [door / 10]


@pytest.mark.parametrize("seed", range(5))
def test_routes_on_generated_maps_are_safe_short_and_complete(seed):
    found = route_trial(Course(cluttered(seed), 0.23 + 0.04 * seed, 10, seed))
    assert found.misses == []
    assert len(found.spare) == 15
    assert found.right_gaps > 0


@pytest.mark.parametrize(
    ("name", "margin"), [("tb3_sandbox", 0.31), ("depot", 0.81), ("warehouse", 0.81)]
)
def test_routes_on_real_maps_are_safe_short_and_complete(name, margin):
    course = Course(read_cells(real_map(name)), margin, 8, seed=1)
    course.impassable.clear()  # judging a gap on a large map takes a second
    found = route_trial(course)
    assert found.misses == []
    assert len(found.spare) == 12


def test_trajectories_across_the_shipped_warehouse_keep_clearance_and_limits(certificate):
    scenario = load_scenario("warehouse").world
    cells = read_cells(config_folder() / "maps" / "warehouse.yaml")
    course = Course(cells, certificate.epsilon + scenario.robot_radius, 8)
    course.passable.insert(0, np.array([scenario.start, scenario.goal]))
    found = trajectory_trial(course, certificate)
    assert found.misses == []
    assert found.mean_speeds[0] >= 1.5
    assert found.stops[0] == 0


def test_trajectories_through_clutter_keep_clearance_and_limits(certificate):
    found = trajectory_trial(Course(cluttered(1), certificate.epsilon, 8), certificate)
    assert found.misses == []
    assert len(found.spare) == 12
