"""Batches of runs, held to the real controller and plant, and the limits on a run's length."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from samples import write_scenario

from robust_sim_ros import load_scenario
from robust_sim_ros.certificate.proof import prove
from robust_sim_ros.control.monitor import MonitorSettings
from robust_sim_ros.kinds import make_controller, read_certificate
from robust_sim_ros.motion.kinematics import Pose
from robust_sim_ros.simulation.batch.draws import Draws
from robust_sim_ros.simulation.batch.instants import Instants
from robust_sim_ros.simulation.batch.loop import BatchLoop, run_batch
from robust_sim_ros.simulation.batch.predicting import PredictingLoop
from robust_sim_ros.simulation.disturbances import Disturbance
from robust_sim_ros.simulation.robot import SimulatedRobot
from robust_sim_ros.simulation.sensors import Link

NEAR = ("--goal", 1.5, 2.5)
RELEASED = Path(__file__).parents[1] / "released"


def late_state(name, problem):
    """Return a released certificate's law, for this problem. Its ε then bounds nothing."""
    return replace(read_certificate(RELEASED / f"{name}.json"), problem=problem)


class KeptDraws(Draws):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.pushes, self.jumps, self.noises, self.choices = [], [], [], []

    def push(self, time):
        self.pushes.append((time, super().push(time)))
        return self.pushes[-1][1]

    def kicks(self, time):
        if (jumps := super().kicks(time)) is not None:
            self.jumps.append((time, jumps))
        return jumps

    def noise(self):
        self.noises.append(super().noise() * np.ones(self.runs))
        return self.noises[-1]

    def latency(self, choices):
        self.choices.append(super().latency(choices))
        return self.choices[-1]


@pytest.fixture(scope="module", params=["everything", "estimated"])
def played(request, tmp_path_factory):
    name = "multirotor"
    if request.param == "everything":
        push = {"matrix": np.eye(6, 2).tolist(), "max": 0.1}
        name = write_scenario(
            tmp_path_factory.mktemp("batch"),
            disturbance={"bounded": push, "impulse": {"max": 0.05, "dwell": 0.7}},
            sensing={"max": 0.002},
            timing={"rate": 100, "max_latency": 0.013},
        )
    scenario = load_scenario(name)
    assert bool(scenario.problem.measured_states) == (request.param == "estimated")
    released = "multirotor" if request.param == "estimated" else "maze_bounded"
    certificate, world = late_state(released, scenario.problem), scenario.world.load()
    planner = scenario.world.make_planner(certificate, world)
    reference = planner.plan(scenario.start_state, Pose(scenario.world.start + 0.3)).trajectory
    loop = BatchLoop(certificate, reference, scenario.conditions)
    draws = KeptDraws(scenario.problem, scenario.conditions, 40, np.random.default_rng(1))
    return certificate, reference, loop, draws, dict(loop.positions(draws))


@pytest.mark.parametrize("run", range(4))
def test_a_run_of_a_batch_is_the_real_controller_and_plant(played, run):
    certificate, reference, loop, draws, positions = played
    problem, instants, start = certificate.problem, loop.instants, reference.states[0]
    ages, delays = -instants.times(-instants.ages), instants.times(instants.delays)
    latencies = ((ages[each[run]], delays[each[run]]) for each in draws.choices)
    noises = (each[:, run] for each in draws.noises)
    disturbance = Disturbance(
        matrix=problem.bounded.matrix,
        pushes=[(time, d[:, run]) for time, d in draws.pushes],
        # Round-off must not put a kick after the measurement that shares its instant.
        kicks=[(time - 1e-11, jumps[:, run]) for time, jumps in draws.jumps],
    )
    link = Link(lambda: next(latencies), lambda _: next(noises))
    robot = SimulatedRobot(problem, certificate.P @ start, certificate.Q @ start, disturbance, link)
    controller = make_controller(certificate, reference, MonitorSettings(action="report"))
    for tick in range(len(draws.noises)):
        now = robot.tick_time
        controller.observe(*robot.sense())
        robot.actuate(controller.tick(now))
        robot.plant.advance(now)
        expected = problem.plant.C @ robot.plant.state
        assert positions[tick * instants.per_tick][:, run] == pytest.approx(expected, abs=1e-7)


def test_draws_reach_their_limits_and_keep_them(played):
    certificate, _, loop, draws, _ = played
    problem = certificate.problem
    pushes = np.array([d for _, d in draws.pushes])
    sizes = np.linalg.norm(pushes, axis=1) / problem.bounded.max
    assert sizes.max() == pytest.approx(1)
    steady, full = ~np.ptp(pushes, axis=0).any(axis=0), sizes.min(axis=0) > 0.999
    assert steady.any() and (full & ~steady).any() and not full.all()
    noise = np.linalg.pinv(problem.sensing.matrix) @ np.array(draws.noises)
    assert np.linalg.norm(noise, axis=1) == pytest.approx(problem.sensing.max)
    assert 0 < np.ptp(draws.choices, axis=0).astype(bool).sum() < draws.runs
    if problem.impulse:
        times = np.array([time for time, _ in draws.jumps])
        kicks = np.linalg.norm([jumps for _, jumps in draws.jumps], axis=1)
        assert kicks[kicks > 0] == pytest.approx(problem.impulse.max)
        assert min(np.diff(times[run > 0]).min() for run in kicks.T) > problem.impulse.dwell - 1e-9
        assert not np.isin(times, loop.times[:: loop.instants.per_tick]).all()


@pytest.mark.parametrize("latency", [0, 1e-5, 0.01, 0.013, 0.02, 0.04, 0.171])
def test_latencies_run_from_nothing_to_exactly_the_limit(latency):
    instants = Instants(0.02, latency)
    totals = instants.times(instants.delays) - instants.times(-instants.ages)
    assert totals == pytest.approx(np.array([0, 0.5, 1, 1, 1]) * latency, abs=1e-12)


def test_collisions_are_those_of_each_whole_path():
    scenario = load_scenario("maze_impulse_naive", start=[2.5, 2.28], goal=[3.5, 2.28])
    certificate, world = prove(scenario.problem), scenario.world.load()
    planner = scenario.world.make_planner(certificate, world)
    reference = planner.plan(scenario.start_state, Pose(scenario.world.goal)).trajectory
    kicks = scenario.conditions.kicks
    conditions = replace(
        scenario.conditions, kicks=replace(kicks, limit=replace(kicks.limit, max=0.5))
    )
    batch = run_batch(certificate, reference, conditions, world, 0.02, 30)
    draws = Draws(scenario.problem, conditions, 30, np.random.default_rng([0, 3]))
    loop = PredictingLoop(certificate, reference, conditions)
    paths = np.array([y for _, y in loop.positions(draws)])
    expected = [world.path_clearance(paths[:, :, run]) <= 0.02 for run in range(30)]
    assert batch.collided.tolist() == expected and 0 < sum(expected) < 30


def test_a_batch_is_seeded_and_within_the_bound(cli):
    flags = ("simulate", "maze_impulse", *NEAR, "--runs", 50, "--seed")
    (code, result), again, other = (cli(*flags, seed) for seed in (1, 1, 2))
    assert (code, result["runs"], result["exceedances"], result["collided"]) == (0, 50, 0, 0)
    assert result["epsilon"] / 2 < result["max_error"] < result["epsilon"]
    assert again[1] == result and other[1]["max_error"] != result["max_error"]


def test_an_exceedance_is_exit_1(cli):
    code, result = cli("simulate", "maze_bounded_naive", *NEAR, "--runs", 50)
    assert code == 1 and result["exceedances"] > 0 and result["max_error"] > result["epsilon"]


@pytest.mark.parametrize("verb", ["simulate", "run"])
@pytest.mark.parametrize(
    ("sections", "advice"),
    [
        ({"abstraction": {"model": "single_integrator", "max_input": 1e-5}}, "max_input"),
        ({"timing": {"rate": 9000}}, "timing.rate"),
        ({"disturbance": {"impulse": {"max": 1e-6, "dwell": 1e-4}}}, "dwell"),
    ],
)
def test_an_endless_run_is_refused_before_it_is_certified(
    cli, tmp_path, monkeypatch, verb, sections, advice
):
    if verb == "run":
        pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    monkeypatch.delattr("robust_sim_ros.kinds.linear.bound.prove")
    code, result = cli(verb, write_scenario(tmp_path, **sections))
    assert (code, result["code"]) == (2, "too_long") and advice in result["error"]


@pytest.mark.parametrize("runs", [0, -1, 99_999, 10**400], ids=["0", "-1", "many", "vast"])
def test_too_few_or_too_many_runs_are_refused(cli, runs):
    code, result = cli("simulate", "maze", "--runs", runs)
    assert code == 2 and "--runs" in result["error"]


@pytest.mark.parametrize("batch", [False, True])
def test_a_diverging_plant_is_a_failed_run(cli, tmp_path, batch):
    scenario = write_scenario(
        tmp_path,
        plant={"A": [[90, 0], [0, 90]], "B": [[1, 0], [0, 1]], "C": [[1, 0], [0, 1]]},
        abstraction={"model": "single_integrator", "max_input": 0.1},
        interface={"K": [[-180, 0], [0, -180]]},
        disturbance=None,
        timing={"rate": 400, "max_latency": 0.0001},
        # A known latency is predicted away, so it takes a push to set the plant off.
        simulation={"latency": 0.6, "bounded": {"matrix": [[1], [1]], "max": 1e6}},
    )
    flags = ["--runs", 5] if batch else ["--animate", tmp_path / "a.gif"]
    code, result = cli(
        "simulate", scenario, "--goal", 1.5, 2.8, "--plot", tmp_path / "a.png", *flags
    )
    assert code == 1 and result["collided"], result
    assert result["max_error"] is None or result["max_error"] > 1e6
