"""A ROS domain of one's own, on loopback, so that a demo can never command a real robot."""

from __future__ import annotations

import importlib.util
import os
import random
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import RobustSimError

# Higher domains map to ports that Linux hands out to other programs.
_DOMAINS = range(1, 101)
_WIDENING_VARIABLES = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)


def _knows_discovery_range() -> bool:
    """Humble does not. Its rclpy is told by a module that came later, without importing ROS."""
    if os.environ.get("ROS_DISTRO") == "humble":
        return False
    spec = importlib.util.find_spec("rclpy")
    folders = (spec and spec.submodule_search_locations) or ()
    return any(Path(folder, "type_description_service.py").exists() for folder in folders)


@contextmanager
def private_domain() -> Iterator[dict[str, str]]:
    """Yield an environment for ROS processes, whose domain is reserved meanwhile."""
    environment = {
        name: value for name, value in os.environ.items() if name not in _WIDENING_VARIABLES
    }
    if not _knows_discovery_range():
        # Only here, because later releases warn of this variable in every process.
        environment["ROS_LOCALHOST_ONLY"] = "1"
    for domain in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
        if str(domain) == environment.get("ROS_DOMAIN_ID"):
            continue
        with socket.socket(socket.AF_UNIX) as reservation:
            try:
                # An abstract socket's name is released however its process ends.
                reservation.bind(f"\0robust_sim_ros.domain.{domain}")
            except OSError:
                continue
            yield environment | {
                "ROS_DOMAIN_ID": str(domain),
                "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
            }
            return
    raise RobustSimError("every ROS domain from 1 to 100 is taken by another run", "no_domain")
