import json
import subprocess
import sys

import pytest
from samples import write_scenario

from robust_sim_ros.certificate.storage import _sealed


@pytest.fixture
def saved(cli, tmp_path):
    path = tmp_path / "maze.json"
    assert cli("certify", "maze_bounded", "--out", path)[0] == 0
    return path


@pytest.mark.parametrize("flags", [[], ["--ideal"], ["--method", "lyapunov"]])
def test_a_certificate_opens_whole_and_verifies_without_a_solver(cli, tmp_path, flags):
    scenario = write_scenario(
        tmp_path, disturbance={"impulse": {"max": 0.1, "dwell": "once"}}, sensing={"max": 0.001}
    )
    _, written = cli("certify", scenario, "--out", tmp_path / "c.json", *flags)
    code = "import sys; sys.modules['cvxpy'] = None; import robust_sim_ros.cli.__main__"
    arguments = ["verify", tmp_path / "c.json", "--scenario", scenario, "--json"]
    output = subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, check=True
    )
    assert json.loads(output.stdout) == {"valid": True} | written


EDITS = {
    "epsilon": lambda c: c.update(epsilon=0.43),
    "gain": lambda c: c["K"][0].__setitem__(0, -30.0),
    "feedforward": lambda c: c["R"][0].__setitem__(0, 0.0),
    "relation": lambda c: c["P"][0].__setitem__(0, 1.001),
    "disturbance": lambda c: c["problem"]["bounded"].update(max=1.1),
    "latency": lambda c: c["problem"]["timing"].update(max_latency=0.012),
    "peak input": lambda c: c.update(peak_input=5.0),
}


@pytest.mark.parametrize("resealed", [False, True])
@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_certificate_is_refused_even_with_a_fresh_checksum(cli, saved, edit, resealed):
    document = json.loads(saved.read_text())
    EDITS[edit](document)
    if resealed:
        del document["sha256"]
        document = _sealed(document)
    saved.write_text(json.dumps(document))
    code, result = cli("verify", saved)
    assert code == 1 and (result["code"] == "edited") != resealed


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("plant: 1", "not a certificate"),
        ('{"format": "robust_sim_ros certificate", "version": 99}', "upgrade"),
    ],
)
def test_other_files_are_bad_input(cli, tmp_path, text, words):
    (tmp_path / "c.json").write_text(text)
    code, result = cli("verify", tmp_path / "c.json")
    assert code == 2 and words in result["error"]


def test_a_certificate_serves_only_its_own_problem(cli, saved):
    assert cli("plan", "maze_bounded", "--certificate", saved, "--goal", 9, 3)[0] == 0
    code, result = cli("plan", "maze_impulse", "--certificate", saved)
    assert code == 1 and "differs in bounded, impulse" in result["error"]
