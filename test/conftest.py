import inspect
import json
import os
from unittest import mock

import pytest

from robust_sim_ros.cli import main
from robust_sim_ros.cli.isolation import private_domain


def pytest_itemcollected(item):
    """Mark the tests that start nodes, through a fixture or through `robust-sim run`."""
    parameters = item.callspec.params if hasattr(item, "callspec") else {}
    runs = parameters.get("verb") == "run" or 'cli("run"' in inspect.getsource(item.function)
    if runs or "ros_domain" in item.fixturenames:
        item.add_marker(pytest.mark.ros)


@pytest.fixture
def ros_domain():
    with private_domain() as environment, mock.patch.dict(os.environ, environment, clear=True):
        yield


@pytest.fixture
def graph(ros_domain, tmp_path):
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    from ros_graph import Graph

    with Graph(tmp_path) as running:
        yield running


@pytest.fixture
def cli(capsys):
    """Run `robust-sim ... --json`, and return its exit code and its object."""

    def run(*arguments):
        code = main([*map(str, arguments), "--json"])
        return code, json.loads(capsys.readouterr().out)

    return run


@pytest.fixture
def base(ros_domain, tmp_path):
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    from ros_base import Base

    with Base(tmp_path) as running:
        yield running
