import json
import os
from unittest import mock

import pytest

from robust_sim_ros.cli import main
from robust_sim_ros.cli.isolation import private_domain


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
