import json
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from samples import write_scenario

from robust_sim_ros import CertificationError, load_certificate, save_certificate
from robust_sim_ros.certificate.peak.bound import peak_bound
from robust_sim_ros.certificate.storage import _sealed

RELEASED = Path(__file__).parents[1] / "released"


@pytest.fixture
def saved(tmp_path):
    return Path(shutil.copy(RELEASED / "maze_bounded.json", tmp_path))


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


@pytest.mark.parametrize("name", ["maze_bounded", "multirotor", "omni_base"])
def test_a_released_certificate_verifies_whole(cli, name):
    stored = json.loads((RELEASED / f"{name}.json").read_text())
    code, result = cli("verify", RELEASED / f"{name}.json")
    assert code == 0
    for key in ("epsilon", "terms", "witness_error", "peak_input", "smoothing", *"KPQR"):
        assert result[key] == stored[key]


def test_the_library_replays_the_witness_and_allows_for_round_off(saved):
    true = load_certificate(saved)
    save_certificate(replace(true, witness_error=true.witness_error * 1.001), saved)
    assert load_certificate(saved).epsilon == true.epsilon
    save_certificate(replace(true, witness_error=true.witness_error / 2), saved)
    with pytest.raises(CertificationError, match="witness reaches"):
        load_certificate(saved)


def test_a_claim_that_only_finer_cells_can_prove_is_accepted(tmp_path):
    loose = load_certificate(RELEASED / "maze_bounded.json")
    fine = peak_bound(loose.problem, loose, refinement=2)
    assert fine.epsilon < peak_bound(loose.problem, loose).epsilon
    save_certificate(replace(loose, epsilon=fine.epsilon, terms=fine.terms), tmp_path / "c.json")
    assert load_certificate(tmp_path / "c.json").epsilon == fine.epsilon


EDITS = {
    "epsilon": lambda c: c.update(epsilon=0.43),
    "gain": lambda c: c["K"][0].__setitem__(0, -30.0),
    "feedforward": lambda c: c["R"][0].__setitem__(0, 0.0),
    "relation": lambda c: c["P"][0].__setitem__(0, 1.001),
    "disturbance": lambda c: c["problem"]["bounded"].update(max=1.1),
    "latency": lambda c: c["problem"]["timing"].update(max_latency=0.012),
    "peak input": lambda c: c.update(peak_input=5.0),
    "higher witness": lambda c: c.update(witness_error=c["epsilon"]),
    "lower witness": lambda c: c.update(witness_error=0.9 * c["witness_error"]),
    "terms": lambda c: c["terms"].update(timing=0.0, sensing=c["terms"]["timing"]),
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
