"""The scenario file: one description of a problem for the library, the command line and nodes."""

from .scenario import Scenario, load_scenario

__all__ = ["Scenario", "load_scenario"]
