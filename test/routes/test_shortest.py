"""Routes are compared with a brute-force search, and gaps with shapely's erosion."""

from itertools import pairwise

import numpy as np
import pytest
import shapely
from samples import real_map
from scipy.sparse.csgraph import dijkstra

from robust_sim_ros.errors import PlanningError
from robust_sim_ros.routes.shortest import ShortestRoutes, no_route_error
from robust_sim_ros.world.grid import GridWorld
from robust_sim_ros.world.map_file import load_map
from robust_sim_ros.world.shapes import Circle, ShapeWorld


def random_grid(rng):
    """Return a world, and its free space built without it."""
    blocked = rng.random((30, 40)) < 0.012
    for row, column, tall, wide in rng.integers(0, [30, 40, 16, 16], (5, 4)):
        blocked[row : row + tall, column] = blocked[row, column : column + wide] = True
    rows, columns = np.nonzero(blocked)
    squares = shapely.union_all(shapely.box(columns, rows, columns + 1, rows + 1))
    x, y, yaw = rng.uniform(-3, 3, 3)
    turn = 0.1 * np.array([[np.cos(yaw), np.sin(yaw)], [-np.sin(yaw), np.cos(yaw)]])
    free = shapely.transform(shapely.box(0, 0, 40, 30) - squares, lambda p: p @ turn + (x, y))
    return GridWorld(blocked, 0.1, (x, y, yaw)), free


def random_shapes(rng):
    corners = rng.uniform(0, 4, (6, 1, 2)) + rng.uniform(-0.9, 0.9, (6, 3, 2))
    polygons = list(shapely.get_parts(shapely.union_all(shapely.polygons(corners[:4]))))
    polygons += list(shapely.polygons(corners[4:]))
    circles = [Circle(tuple(rng.uniform(0, 4, 2)), radius) for radius in (0.05, 0.3, 0.5)]
    discs = [shapely.Point(c.center).buffer(c.radius, 24) for c in circles]
    free = shapely.box(0, 0, 4, 4) - shapely.union_all(polygons + discs)
    return ShapeWorld((0, 0, 4, 4), polygons + circles), free


def shortest_lengths(room, starts, goals):
    """Try every segment between the vertices of a polygon with holes."""
    vertices = np.unique(shapely.get_coordinates(room.simplify(1e-4)), axis=0)
    points = np.vstack([starts, goals, vertices])
    first, second = np.triu_indices(len(points), 1)
    lines = shapely.linestrings(np.stack([points[first], points[second]], 1))
    room = room.buffer(2e-4, join_style="mitre")
    shapely.prepare(room)
    lengths = np.zeros((len(points),) * 2)
    lengths[first, second] = shapely.length(lines) * shapely.covers(room, lines)
    return dijkstra(lengths, False, np.arange(len(starts)))[:, len(starts) :].diagonal()


def joined(room, start, goal):
    parts = shapely.get_parts(room)
    return (shapely.intersects_xy(parts, *start) & shapely.intersects_xy(parts, *goal)).any()


def free_points(world, margin, rng, count):
    points = rng.uniform(world.bounds[:2], world.bounds[2:], (100 * count, 2))
    return points[world.clearance(points) > margin][:count]


def pushed_to_the_margin(world, margin, points, rng):
    """Move each point in a line until it has the margin and not a bit more."""
    outside = points + 100 * rng.normal(size=points.shape)
    for _ in range(70):
        middle = (points + outside) / 2
        clear = world.clearance(middle)[:, None] >= margin
        points, outside = np.where(clear, middle, points), np.where(clear, outside, middle)
    return points


def length(route):
    return shapely.LineString(route).length


def refusal(routes, start, goal):
    with pytest.raises(PlanningError) as caught:
        routes.route(start, goal)
    return caught.value


@pytest.mark.parametrize("make", [random_grid, random_shapes])
@pytest.mark.parametrize(
    "seed, margin, tiled", [(0, 0.0, False), (1, 0.12, False), (2, 0.27, False), (3, 0.08, True)]
)
def test_routes_are_clear_and_nearly_the_shortest(monkeypatch, make, seed, margin, tiled):
    if tiled:
        monkeypatch.setattr("robust_sim_ros.routes.shortest.tiles._NODES_UNTILED", 0)
        monkeypatch.setattr("robust_sim_ros.routes.shortest.tiles._NODES_PER_TILE", 25)
    rng = np.random.default_rng(seed)
    world, free = make(rng)
    points = free_points(world, margin, rng, 24)
    if margin:
        points[::3] = pushed_to_the_margin(world, margin, points[::3], rng)
    starts, goals = points[:-1:2], points[1::2]
    routes = ShortestRoutes(world, margin)
    shortest = shortest_lengths(free.buffer(-max(margin, 5e-4), 6), starts, goals)
    for start, goal, best in zip(starts, goals, shortest, strict=True):
        try:
            route = routes.route(start, goal)
        except PlanningError as error:
            assert error.evidence["width"] < 2 * margin + 0.0021
            assert not joined(free.buffer(-margin - 0.002, 32), start, goal)
            continue
        line = shapely.LineString(route)
        assert np.array_equal(route[[0, -1]], [start, goal]) and not route.flags.writeable
        assert free.covers(line) and free.boundary.distance(line) >= margin - 1e-12
        assert world.path_clearance(route) >= margin
        assert len(route) < 4 or world.path_clearance(route[1:-1]) >= margin + 1e-3
        assert line.length <= 1.02 * best


@pytest.mark.parametrize("make", [random_grid, random_shapes])
@pytest.mark.parametrize("seed", range(4))
def test_the_named_gap_decides(make, seed):
    rng = np.random.default_rng(seed)
    world, free = make(rng)
    points = free_points(world, 0.3, rng, 12)
    assert len(points) > 1
    for start, goal in pairwise(points):
        found = no_route_error(world, 0.3, start, goal).evidence
        if found["exists"]:
            assert joined(free.buffer(-0.298, 32), start, goal)
            continue
        half = found["width"] / 2
        assert not joined(free.buffer(-half - 1e-3, 32), start, goal)
        if half > 2e-3:
            assert joined(free.buffer(-half + 1e-3, 32), start, goal)
            assert world.clearance(found["gap"]) == pytest.approx([half])
            route = ShortestRoutes(world, half - 0.0011).route(start, goal)
            assert world.path_clearance(route) >= half - 0.0011


def test_a_closed_gap_is_named_with_what_fits_through_it():
    walls = [shapely.box(4, low, 5, top) for low, top in [(0, 1), (1.4, 3), (3.7, 6)]]
    world = ShapeWorld((0, 0, 9, 6), walls)
    error = refusal(ShortestRoutes(world, 0.5), (1, 1), (8, 1))
    assert error.code == "no_route" and error.evidence["width"] == pytest.approx(0.7)
    x, y = error.evidence["gap"]
    assert 4 <= x <= 5 and y == pytest.approx(3.35)
    assert f"0.7 m at ({x:.2f}, 3.35)" in str(error)
    assert ShortestRoutes(world, (0.7 - world.spare) / 2).route((1, 1), (8, 1))[:, 1].max() > 3


@pytest.mark.parametrize("margin", [0.05, 0.8, 4.0])
@pytest.mark.parametrize("angle", [0.0, 0.16, 0.9])
def test_a_gap_with_little_to_spare_is_passed_at_any_angle(margin, angle):
    across = np.array([np.cos(angle), np.sin(angle)])
    along = across[::-1] * [-1, 1]
    discs = [Circle(tuple(side * (10 + margin + 0.0011) * across), 10) for side in (1, -1)]
    world = ShapeWorld((-40, -40, 40, 40), discs)
    route = ShortestRoutes(world, margin).route(15 * along + 5 * across, -15 * along + 5 * across)
    assert length(route) < 35 and world.path_clearance(route) >= margin + 1e-3


@pytest.mark.parametrize("margin", [0, 0.3])
def test_a_diagonal_wall_of_single_cells_is_closed(margin):
    error = refusal(ShortestRoutes(GridWorld(np.eye(8), 1, (0, 0, 0.4)), margin), (1, 6), (4, 4))
    assert (error.code, error.evidence["width"], error.evidence["gap"]) == ("no_route", 0, None)
    assert "at any margin" in str(error)


def test_a_thin_wall_between_close_ends_is_not_crossed():
    world = ShapeWorld((0, 0, 4, 4), [shapely.box(2, 0, 2.0001, 3)])
    assert length(ShortestRoutes(world, 0).route((1.9999, 1), (2.0002, 1))) > 4


def test_unknown_space_and_the_edge_are_inflated():
    values = np.zeros((30, 60))
    values[8:, 25:35] = -1
    world, ends = GridWorld.from_occupancy(values, 0.1, (0, 0, 0)), [(1, 2), (5, 2)]
    assert 0.3 <= ShortestRoutes(world, 0.3).route(*ends)[:, 1].min() <= 0.5
    assert refusal(ShortestRoutes(world, 0.45), *ends).evidence["width"] == pytest.approx(0.8)
    trusting = GridWorld.from_occupancy(values, 0.1, (0, 0, 0), allow_unknown=True)
    assert len(ShortestRoutes(trusting, 0.45).route(*ends)) == 2


@pytest.mark.parametrize(
    "start, goal, margin, code, clearance",
    [
        ((1.1, 0), (3, 0), 0.3, "start_blocked", 0.1),
        ((3, 0), (0, 0), 0.0, "goal_blocked", 0),
        ((3, 0), (9, 0), 0.3, "goal_blocked", 0),
        ((3, 0), (3, 1), 1e9, "start_blocked", 2),
    ],
)
def test_a_blocked_end_says_what_it_has_and_needs(start, goal, margin, code, clearance):
    routes = ShortestRoutes(ShapeWorld((-5, -5, 5, 5), [Circle((0, 0), 1)]), margin)
    error = refusal(routes, start, goal)
    assert error.code == code and f"has {clearance} m" in str(error)
    assert error.evidence == pytest.approx({"clearance": clearance, "needed": margin})


@pytest.mark.parametrize("short", [1e-4, 0.01, 0.2])
def test_a_robot_wedged_between_two_obstacles_gets_out(short):
    half = 1.5 - short
    turn = np.exp(0.37j)
    centers = [(z.real, z.imag) for z in (half * turn, -half * turn)]
    world = ShapeWorld((-6, -6, 6, 6), [Circle(center, 1) for center in centers])
    tip = 1j * turn * np.sqrt(1.5**2 - half**2)
    start = (tip.real, tip.imag)
    margin = world.clearance(start)[0]
    routes = ShortestRoutes(world, margin)
    for ends in [(start, (0, -4)), ((0, -4), start)]:
        assert world.path_clearance(routes.route(*ends)) >= margin


def test_a_world_without_corners_and_a_goal_at_the_start():
    for world in (ShapeWorld((0, 0, 4, 4)), GridWorld(np.zeros((4, 4)), 1, (0, 0, 0))):
        routes = ShortestRoutes(world, 0.5)
        assert routes.route((0.5, 0.5), (3.5, 0.5)).tolist() == [[0.5, 0.5], [3.5, 0.5]]
        assert routes.route((1, 1), (1, 1)).tolist() == [[1, 1], [1, 1]]


def test_the_graph_of_a_speckled_map_grows_in_proportion():
    def edges(size):
        blocked = np.random.default_rng(0).random((size, size)) < 0.002
        return ShortestRoutes(GridWorld(blocked, 0.05, (0, 0, 0)), 0.06)._graph.edges.nnz

    assert edges(800) < 6 * edges(400)


def test_a_robot_can_go_on_from_anywhere_on_a_warehouse_route():
    world = load_map(real_map("warehouse"))
    routes, goal = ShortestRoutes(world, 0.5), (-12, 20)
    route = routes.route((12, -22), goal)
    assert np.array_equal(route, ShortestRoutes(world, 0.5).route((12, -22), goal))
    line = shapely.LineString(route)
    for stop in np.vstack([route[:-1], (route[1:] + route[:-1]) / 2]):
        onward = routes.route(stop, goal)
        assert world.path_clearance(onward) >= 0.501
        assert length(onward) <= 1.003 * (line.length - line.project(shapely.Point(stop)))


def test_portals_leave_no_kinks(monkeypatch):
    blocked = np.random.default_rng(0).random((200, 200)) < 0.001
    blocked[40:44, :150] = blocked[120:124, 50:] = True
    world = GridWorld(blocked, 0.05, (0, 0, 0))
    whole = ShortestRoutes(world, 0.2)
    monkeypatch.setattr("robust_sim_ros.routes.shortest.tiles._NODES_UNTILED", 0)
    monkeypatch.setattr("robust_sim_ros.routes.shortest.tiles._NODES_PER_TILE", 100)
    tiled = ShortestRoutes(world, 0.2)
    for ends in pairwise(free_points(world, 0.3, np.random.default_rng(1), 20)):
        assert length(tiled.route(*ends)) <= 1.003 * length(whole.route(*ends))


def test_a_map_far_from_the_origin_gets_the_same_routes():
    rng = np.random.default_rng(0)
    blocked, far = rng.random((100, 100)) < 0.003, np.array([5e5, 6e6])
    here, there = (GridWorld(blocked, 0.05, (*origin, 0.7)) for origin in (0 * far, far))
    near_routes, far_routes = ShortestRoutes(here, 0.1), ShortestRoutes(there, 0.1)
    for ends in free_points(here, 0.2, rng, 20).reshape(-1, 2, 2):
        route = far_routes.route(*(ends + far))
        assert there.path_clearance(route) >= 0.101
        assert length(route) == pytest.approx(length(near_routes.route(*ends)), rel=1e-4)
