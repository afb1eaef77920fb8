"""The controller's phases, as a diagram and a table."""

from robust_sim_ros.control.phases import TRANSITIONS, Phase


def render() -> str:
    meanings = [f"| {phase.name.lower()} | {phase.value} |" for phase in Phase]
    table = ["| phase | what the controller does |", "|---|---|", *meanings]
    diagram = ["```mermaid", "stateDiagram-v2", *(f"    {line}" for line in _arrows()), "```"]
    return "\n".join([*diagram, "", *table])


def _arrows() -> list[str]:
    sources: dict[tuple[str, str], list[str]] = {}
    for phase, moves in TRANSITIONS.items():
        for event, target in moves.items():
            sources.setdefault((target.name.lower(), event.value), []).append(phase.name.lower())
    lines = [f"[*] --> {next(iter(Phase)).name.lower()}"]
    for (target, event), names in sources.items():
        # An arrow from every phase would bury the others.
        if set(names) == {phase.name.lower() for phase in Phase} - {target}:
            lines.append(f'state "any other phase" as not_{target}')
            names = [f"not_{target}"]
        lines += [f"{name} --> {target}: {event}" for name in names]
    return lines
