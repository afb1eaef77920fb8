"""The verbs that prove and plan. Each returns its result, and whether it succeeded."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from ... import library
from ...certificate.certificate import Certificate
from ...certificate.storage import identity, require_same_problem, save_certificate
from ...scenario import load_scenario
from ..progress import progress
from ..report import Result
from .stages import certified, chosen_scenario, planned, world_and_goal


def certify(arguments: Namespace) -> tuple[Result, bool]:
    scenario, method = chosen_scenario(arguments), arguments.method or "peak"
    with progress("certifying"):
        certificate = library.certify(scenario.problem, method=method, ideal=arguments.ideal)
    if arguments.out:
        save_certificate(certificate, arguments.out)
    _draw_bound(arguments.plot, certificate, scenario.path.stem)
    return _summary(certificate), True


def verify(arguments: Namespace) -> tuple[Result, bool]:
    certificate = library.load_certificate(arguments.file)
    if arguments.scenario:
        require_same_problem(certificate, load_scenario(arguments.scenario).problem)
    _draw_bound(arguments.plot, certificate, Path(arguments.file).name)
    return {"valid": True} | _summary(certificate), True


def _draw_bound(file: str | None, certificate: Certificate, title: str) -> None:
    if file:
        from ...plots.bounds import save_bound

        with progress("drawing"):
            save_bound(file, certificate, title)


def _summary(certificate: Certificate) -> Result:
    names = ["method", "ideal", "epsilon", "terms", "witness_error", "peak_input", "smoothing"]
    names += [*"KPQR", *(["M", "decay_rate"] if certificate.method == "lyapunov" else [])]
    result = {name: getattr(certificate, name) for name in names}
    return result | {"terms": dict(certificate.terms), "certificate": identity(certificate)}


def plan(arguments: Namespace) -> tuple[Result, bool]:
    scenario = chosen_scenario(arguments)
    world, goal = world_and_goal(scenario)
    certificate = certified(arguments, scenario)
    found = planned(scenario, certificate, world, goal)
    if arguments.plot:
        from ...plots.maps import save_plan

        save_plan(
            arguments.plot,
            world,
            found,
            certificate.epsilon,
            scenario.world.robot_radius,
            scenario.path.stem,
        )
    names = ("points", "length", "duration", "clearance")
    return {"epsilon": certificate.epsilon} | {name: getattr(found, name) for name in names}, True
