"""What an installation holds and declares."""

import ast
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

CHECKOUT = Path(__file__).parents[1]
# The rosdep key and the PyPI name of each import that is not a ROS package of the same name.
LIBRARIES = {
    "PIL": ("python3-pil", "pillow"),
    "cvxpy": ("python3-cvxpy-pip", "cvxpy"),
    "matplotlib": ("python3-matplotlib", "matplotlib"),
    "numpy": ("python3-numpy", "numpy"),
    "rosbags": ("python3-rosbags-pip", "rosbags"),
    "ruamel": ("python3-ruamel.yaml", "ruamel.yaml"),
    "scipy": ("python3-scipy", "scipy"),
    "shapely": ("python3-shapely", "shapely"),
    "yaml": ("python3-yaml", "pyyaml"),
}


def imported():
    names = set()
    for path in [*CHECKOUT.glob("robust_sim_ros/**/*.py"), *CHECKOUT.glob("launch/*.py")]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names.add(node.module)
    return {name.split(".")[0] for name in names} - {*sys.stdlib_module_names, "robust_sim_ros"}


def test_every_import_is_declared_to_rosdep_and_to_pip():
    keys = {name: key for name, (key, _) in LIBRARIES.items()} | {"tf2_ros": "tf2_ros_py"}
    declared = {
        each.text for each in ElementTree.parse(CHECKOUT / "package.xml").iter("exec_depend")
    }
    assert {keys.get(name, name) for name in imported()} <= declared
    required = re.findall(r'^ +"([\w.-]+)', (CHECKOUT / "setup.py").read_text(), re.MULTILINE)
    assert {name for _, name in LIBRARIES.values()} <= set(required)


def test_both_sets_of_wheels_have_every_message_package():
    wanted = {
        f"ros-{name.replace('_', '-')}" for name in imported() if name.endswith(("_msgs", "_srvs"))
    }
    for file in ("setup.py", ".ci/jazzy.txt"):
        assert wanted <= set(re.findall(r"(ros-[\w-]+)==", (CHECKOUT / file).read_text())), file


def test_the_build_carries_every_module_and_the_template(tmp_path):
    pytest.importorskip("setuptools", reason="setuptools is not installed")
    package = tmp_path / "robust_sim_ros"
    shutil.copytree(CHECKOUT / package.name, package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.py", "package.xml"):
        shutil.copy(CHECKOUT / name, tmp_path)
    build = [sys.executable, "setup.py", "--quiet", "build_py", "--build-lib", "built"]
    subprocess.run(build, cwd=tmp_path, check=True, capture_output=True, timeout=120)
    source, built = (
        {path.relative_to(folder) for path in folder.rglob("*")}
        for folder in (package, tmp_path / "built" / package.name)
    )
    assert source == built


def test_without_ros_run_says_what_to_install(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    code, result = cli("run", "maze_bounded")
    assert (code, result["code"]) == (1, "no_ros") and "[ros]" in result["error"]
