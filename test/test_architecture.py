"""The import directions and the public surface, held to docs/architecture.md."""

import ast
import importlib.util
import re
import subprocess
import sys
from pathlib import Path

import pytest

import robust_sim_ros

CHECKOUT = Path(__file__).parents[1]
PACKAGE = CHECKOUT / "robust_sim_ros"
ROS = re.compile(r"rclpy|tf2_\w+|\w+_(msgs|srvs|interfaces)|launch\w*|ament_\w+")


def first_column(heading):
    page = (CHECKOUT / "docs" / "architecture.md").read_text()
    table = page[page.index(f"| {heading} |") :].split("\n\n")[0].splitlines()[2:]
    return [name for row in table for name in re.findall(r"`(\w+)`", row.split("|")[1])]


def imports(path):
    package = ".".join(path.relative_to(CHECKOUT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*module.split("."), alias.name] for alias in node.names)


LAYERS = first_column("in `robust_sim_ros/`")


def test_every_folder_has_its_place():
    found = {path.stem for path in PACKAGE.iterdir() if not path.name.startswith(("_", "."))}
    assert found == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_go_one_way_and_only_nodes_know_ros(layer):
    allowed = set(LAYERS[: LAYERS.index(layer) + 1]) - ({"nodes"} - {layer})
    paths = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]
    assert paths
    for path in paths:
        for top, *rest in imports(path):
            assert top != "robust_sim_ros" or rest[0] in allowed, f"{path} imports {rest[0]}"
            assert layer == "nodes" or not ROS.fullmatch(top), f"{path} imports {top}"


# Everything in these must serve any kind of robot.
COMMON = [
    *("cli/**/*.py", "nodes/**/*.py", "plots/*.py", "library.py", "control/*.py", "mission/*.py"),
    *("*/protocols.py", "motion/kinematics.py"),
    *(f"simulation/{name}.py" for name in ("closed_loop", "outcome", "trace")),
]
LINEAR_ATTRIBUTES = {"plant", "abstraction", "integrator_order", "system", *"ABCPQKR"}
LINEAR_MODULES = re.compile(
    r"\b(linear|late_state)\b|certificate\.(proof|peak|gains|systems|relation|lyapunov)\b"
    r"|motion\.(?!protocols|kinematics)|simulation\.(plant|robot|worst_case|disturbances|sensors)\b"
)


@pytest.mark.parametrize("pattern", COMMON)
def test_common_code_knows_no_kind_of_robot(pattern):
    paths = list(PACKAGE.glob(pattern))
    assert paths
    for path in paths:
        for top, *rest in imports(path):
            name = ".".join(rest)
            assert top != "robust_sim_ros" or not LINEAR_MODULES.search(name), f"{path}: {name}"
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Attribute):
                assert node.attr not in LINEAR_ATTRIBUTES, f"{path}:{node.lineno} uses {node.attr}"
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "isinstance":
                asked = ast.unparse(node.args[1])
                assert not re.search("Kind|Problem|Certificate", asked), f"{path} asks for {asked}"


def test_the_public_names_are_the_documented_ones():
    assert sorted(robust_sim_ros.__all__) == sorted(first_column("name"))
    assert all(getattr(robust_sim_ros, name).__doc__ for name in robust_sim_ros.__all__)


def test_the_command_line_loads_without_numpy():
    code = "import sys, robust_sim_ros.cli; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
