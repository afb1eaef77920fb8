"""One declaration gives a key its checks, its default and its explanation."""

import re

import pytest

from robust_sim_ros.errors import InputError
from robust_sim_ros.files.yaml_file import read_yaml
from robust_sim_ros.scenario import load_scenario
from robust_sim_ros.scenario.declaration import POSITIVE, Group, Key, OneOf, Values
from robust_sim_ros.scenario.scenario import SCENARIO
from robust_sim_ros.scenario.template import template_text

RANGE = Key("range", POSITIVE, "How far it sees.", unit="m", default=8.0)
PAUSE = Group("pause", "A gap.", (Key("max", POSITIVE, "Its length.", required=True),))
WHEELS = Group("wheels", "The wheels.", (RANGE,), models=("cart",))
ROOT = Group("", "A file.", (Group("lidar", "A lidar.", (RANGE, PAUSE, WHEELS)),))


@pytest.fixture
def values(tmp_path):
    def read(text):
        (path := tmp_path / "file.yaml").write_text(text)
        return Values(ROOT, read_yaml(path))

    return read


def test_an_empty_section_is_present_and_has_its_defaults(values):
    root = values("lidar: {}")
    assert "lidar" in root and "pause" not in root.group("lidar")
    assert root.group("lidar").read("range") == 8
    assert values("lidar: {range: 3}").group("lidar").read("range") == 3


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("lidar:", "lidar: has nothing under it"),
        ("lidar: {pause: {mx: 1}}", "lidar.pause.mx: unknown key; did you mean 'max'"),
        ("lidar: {pause: {}}", "lidar.pause.max: is missing; add it"),
        ("lidar: {pause: {max: 0}}", "lidar.pause.max: must be above 0"),
    ],
)
def test_a_nested_key_is_checked_as_declared(values, text, complaint):
    with pytest.raises(InputError, match=complaint):
        values(text).group("lidar").group("pause").read("max")


def test_a_section_for_another_model_is_refused_whole(values):
    root = values("lidar: {wheels: {}}")
    root.require_model("cart")
    with pytest.raises(InputError, match=r"lidar\.wheels: does not go with drone; remove it"):
        root.require_model("drone")
    assert WHEELS.description == "The wheels. Only for a plant given as `cart`."


def test_a_description_names_every_choice():
    assert Key("k", OneOf(("a", "b")), "Not `a`.").description == "Not `a`. Choose `a` or `b`."
    assert Key("k", OneOf(("a", "b")), "`a`, else `b`.").description == "`a`, else `b`."


def test_every_declaration_is_unique_and_explained():
    names = [name for name, _ in SCENARIO.walk()]
    assert len(names) == len(set(names))
    for name, member in SCENARIO.walk():
        assert member.meaning.endswith(".") and "|" not in member.meaning, name


def test_the_template_explains_its_keys_by_their_declarations():
    text, declared = template_text(), dict(SCENARIO.walk())
    prose = re.sub(r"\n *# ", " ", text)
    for name in ("plant.lag", "sensing.max", "disturbance.bounded.max", "disturbance.impulse"):
        assert declared[name].meaning in prose
    assert "  rate: 50  # Hz\n" in text


def test_an_example_in_the_template_works_once_uncommented(tmp_path):
    (path := tmp_path / "mine.yaml").write_text(
        template_text().replace("# impulse:", "impulse:"), "utf-8"
    )
    assert load_scenario(path).problem.impulse.dwell == 2
