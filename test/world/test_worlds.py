"""Clearance is checked against closed-form distances that use no geometry library."""

import numpy as np
import pytest
import shapely
from scipy.ndimage import distance_transform_edt

from robust_sim_ros.errors import InputError, RobustSimError
from robust_sim_ros.files.yaml_file import read_yaml
from robust_sim_ros.world.grid import GridWorld
from robust_sim_ros.world.occupancy import CostmapWarning, Reading
from robust_sim_ros.world.shapes import Circle, ShapeWorld, read_shapes


def to_boxes(points, boxes):
    outside = np.maximum(boxes[:, :2] - points[:, None], points[:, None] - boxes[:, 2:])
    return np.linalg.norm(np.maximum(outside, 0), axis=2).min(axis=1)


def to_edge(points, size):
    return np.maximum(np.minimum(points, size - points).min(axis=1), 0)


def random_grid(rng):
    blocked = rng.random((17, 23)) < 0.04
    blocked[5:9, 3:8] = True
    x, y, yaw = rng.uniform(-3, 3, 3)
    corners = np.argwhere(blocked)[:, ::-1] * 0.25

    def expected(points):
        turned = (points[:, 0] - x + 1j * (points[:, 1] - y)) * np.exp(-1j * yaw)
        local = np.column_stack([turned.real, turned.imag])
        squares = np.hstack([corners, corners + 0.25])
        return np.minimum(to_boxes(local, squares), to_edge(local, np.array([23, 17]) * 0.25))

    return GridWorld(blocked, 0.25, (x, y, yaw)), expected


def random_shapes(rng):
    corners, centers = rng.uniform(0, 5, (2, 4, 2))
    boxes = np.hstack([corners, corners + rng.uniform(0.1, 1, (4, 2))])
    radii = np.array([0.2, 0.2, 0.5, 0.7])

    def expected(points):
        to_circles = (np.linalg.norm(points[:, None] - centers, axis=2) - radii).min(axis=1)
        to_rest = np.minimum(to_boxes(points, boxes), to_edge(points, np.array([6, 5])))
        return np.clip(to_circles, 0, to_rest)

    circles = [Circle(tuple(c), r) for c, r in zip(centers, radii, strict=True)]
    return ShapeWorld((0, 0, 6, 5), [*shapely.box(*boxes.T), *circles]), expected


@pytest.fixture(params=[(make, seed) for make in (random_grid, random_shapes) for seed in range(3)])
def case(request):
    make, seed = request.param
    rng = np.random.default_rng(seed)
    world, expected = make(rng)
    points = rng.uniform(np.add(world.bounds[:2], -0.3), np.add(world.bounds[2:], 0.3), (300, 2))
    return world, expected, points, rng


def test_points(case):
    world, expected, points, _ = case
    assert world.clearance(points) == pytest.approx(expected(points), abs=1e-12)
    assert world.segment_clearance(points, points) == pytest.approx(expected(points), abs=1e-12)
    assert world.clearance([[np.nan, 1], [np.inf, 1], [1e300, 1]]).tolist() == [0, 0, 0]
    assert world.clearance(np.empty((0, 2))).shape == (0,)


def test_segments(case):
    world, expected, starts, rng = case
    ends = starts + rng.uniform(-1, 1, starts.shape)
    sampled = np.min([expected(points) for points in np.linspace(starts, ends, 101)], axis=0)
    excess = sampled - world.segment_clearance(starts, ends)
    assert excess.min() > -1e-12 and excess.max() < np.sqrt(2) / 200


@pytest.mark.parametrize("count", [1, 2, 64, 65, 66, 130, 1000])
def test_paths(case, count):
    world, expected, points, rng = case
    path = points[expected(points).argmax()] + rng.uniform(-0.05, 0.05, (count, 2))
    path[-1] += 0.2
    least = world.segment_clearance(path, np.vstack([path[1:], path[-1]])).min()
    assert world.path_clearance(path) == pytest.approx(least, abs=1e-12)


def test_long_paths_with_pauses(case):
    world, expected, points, rng = case
    free = points[expected(points) > 0.1]
    for start in free[:20]:
        seen = free[world.segment_clearance(start, free) > 0.02]
        path = np.repeat([seen[0], start, rng.choice(seen)], rng.integers(1, 4, 3), axis=0)
        assert world.path_clearance(path) == world.segment_clearance(path[:-1], path[1:]).min()


@pytest.mark.parametrize("margin", [0.02, 0.33, 0.61, 50])
def test_inflation_blocks_the_centres_within_the_margin(case, margin):
    world, expected, _, rng = case
    raster = world.inflated(margin)
    rows, columns = rng.integers(raster.blocked.shape, size=(3000, 2)).T
    x, y, yaw = raster.origin
    centres = (
        x + 1j * y + (columns + 0.5 + 1j * (rows + 0.5)) * raster.resolution * np.exp(1j * yaw)
    )
    spare = expected(np.column_stack([centres.real, centres.imag])) - margin
    decided = abs(spare) > 5e-4
    assert np.array_equal(raster.blocked[rows, columns][decided], spare[decided] < 0)


def test_a_diagonal_wall_of_single_cells_is_closed():
    world = GridWorld(np.eye(8), 1.0, (0, 0, 0))
    assert world.clearance([[3, 5], [5, 3]]).min() > 0
    assert world.segment_clearance([[3, 5]], [[5, 3]])[0] == 0


@pytest.mark.parametrize("allow, blocked", [(False, [0, 0, 1, 1, 1]), (True, [0, 0, 0, 0, 1])])
def test_occupancy_values(allow, blocked):
    world = GridWorld.from_occupancy(np.int8([[0, 10, -1, 50, 100]]), 1, (0, 0, 0), allow)
    assert world.blocked.tolist() == [blocked] and not world.blocked.flags.writeable


def blocked_cells(values, allow_unknown=False, **reading):
    values = np.atleast_2d(values).astype(np.int8)
    return GridWorld.from_occupancy(values, 1, (0, 0, 0), allow_unknown, Reading(**reading)).blocked


@pytest.mark.parametrize("allow", [False, True])
def test_cartographers_floor_is_free_and_its_walls_are_not_from_the_first_scan(allow):
    # Each miss (0.49) or hit (0.55) adds to the log-odds, which are painted over mid-grey.
    scans = np.arange(1, 100)
    odds = np.array([scans * np.log(0.49 / 0.51), scans * np.log(0.55 / 0.45)])
    floor, wall = np.rint(127 * (odds / np.log(9)).clip(-1, 1))
    values = np.rint(100 * (1 - np.array([128 - floor, 128 * (1 - wall / 255)]) / 255))
    assert values[:, [0, -1]].tolist() == [[49, 0], [52, 75]]
    assert (blocked_cells(values, allow) == [[False], [True]]).all()


@pytest.mark.filterwarnings("ignore:the map looks like")
@pytest.mark.parametrize(
    "reading, free, occupied",
    [
        ({}, 49, 51),
        ({"free_up_to": 25}, 25, 51),
        ({"free_up_to": 70}, 70, 71),
        ({"occupied_from": 30}, 29, 30),
        ({"free_up_to": 0, "occupied_from": 65}, 0, 65),
    ],
)
def test_every_value_at_each_threshold(reading, free, occupied):
    values = np.arange(-128, 128)
    assert values[~blocked_cells(values, **reading)[0]].tolist() == [*range(free + 1)]
    assert values[~blocked_cells(values, True, **reading)[0]].tolist() == [*range(-1, occupied)]


@pytest.mark.parametrize("inscribed, decay", [(0.06, 10), (0.22, 3), (0.5, 0.5)])
def test_a_costmap_gives_back_the_obstacles_that_were_inflated(inscribed, decay):
    walls = np.random.default_rng(0).random((60, 80)) < 0.002
    distance = 0.05 * distance_transform_edt(~walls)
    cost = np.floor(252 * np.exp(-decay * (distance - inscribed)))
    graded = np.where((cost > 0) & (distance < 0.7), 1 + 97 * (cost - 1) // 251, 0)
    values = np.select([walls, distance <= inscribed], [100, 99], graded)
    values[:2], values[-9:, -9:] = -1, 100  # the keep-out zone has no ring
    assert np.array_equal(blocked_cells(values, True, costmap=True), values == 100)
    assert np.array_equal(blocked_cells(values, costmap=True), np.isin(values, (-1, 100)))
    with pytest.warns(CostmapWarning, match="map_type: costmap"):
        assert blocked_cells(values)[values >= 99].all()


@pytest.mark.filterwarnings("error")
def test_probabilities_are_not_taken_for_costs():
    values = np.random.default_rng(0).integers(-1, 101, (60, 80))
    assert blocked_cells(values)[values > 50].all()
    for each in (values, values.clip(0, 75)):
        with pytest.raises(InputError, match="seems to hold probabilities"):
            blocked_cells(each, costmap=True)
    assert blocked_cells([0, 100, -1], costmap=True).tolist() == [[0, 1, 1]]


def read_obstacles(tmp_path, obstacles):
    path = tmp_path / "world.yaml"
    path.write_text(f"bounds: [0, 0, 20, 20]\nobstacles: [{obstacles}]")
    return read_shapes(read_yaml(path))


def test_shapes_are_read(tmp_path):
    world = read_obstacles(
        tmp_path,
        "{box: [1, 1, 2, 3]}, {circle: {center: [10, 10], radius: 2}},"
        "{polygon: [[15, 1], [17, 1], [15, 3]]}",
    )
    assert world.clearance([[2.5, 2], [13, 14], [17, 3]]) == pytest.approx([0.5, 3, np.sqrt(2)])
    assert read_obstacles(tmp_path, "").inflated(1).clearance([[10, 10]]) == pytest.approx([9])


@pytest.mark.parametrize(
    "obstacle, complaint",
    [
        ("{box: [2, 1, 1, 3]}", "min below its max"),
        ("{bxo: [1, 1, 2, 3]}", "did you mean 'box'"),
        ("{box: [1, 1, 2, 3], polygon: []}", "needs one of"),
        ("{circle: {center: [1, 1], radius: -1}}", "above 0"),
        ("{polygon: [[0, 0], [1, 1]]}", "3 or more"),
        ("{polygon: [[0, 0], [1, 1], [1, 0], [0, 1]]}", "crossing itself"),
    ],
)
def test_bad_shapes_are_named(tmp_path, obstacle, complaint):
    with pytest.raises(InputError, match=rf"obstacles\[0\].*{complaint}"):
        read_obstacles(tmp_path, obstacle)


def test_an_old_shapely_is_named_where_geometry_begins(monkeypatch, tmp_path):
    monkeypatch.setattr(shapely, "__version__", "1.8.0")
    grid = GridWorld(np.zeros((3, 3)), 1.0, (0, 0, 0))
    for use in (
        lambda: ShapeWorld([0, 0, 1, 1]),
        lambda: read_obstacles(tmp_path, ""),
        lambda: grid.clearance([[1, 1]]),
        lambda: grid.facing_walls(1.0),
    ):
        with pytest.raises(RobustSimError, match=r"shapely 2 or later, and this is 1\.8\.0"):
            use()
