"""The nodes' parameters."""

import json

from robust_sim_ros.nodes.parameters import PARAMETERS, Parameter


def render() -> str:
    rows = [_row(name, parameter) for name, parameter in PARAMETERS.items()]
    return "\n".join(["| parameter | node | default | meaning |", "|---|---|---|---|", *rows])


def _row(name: str, parameter: Parameter) -> str:
    everywhere = parameter.nodes == PARAMETERS["scenario"].nodes
    nodes = "all" if everywhere else ", ".join(parameter.nodes)
    meaning = parameter.meaning.replace("|", r"\|")
    if parameter.choices:
        meaning += f" One of {', '.join(f'`{choice}`' for choice in parameter.choices)}."
    return f"| `{name}` | {nodes} | {_default(parameter)} | {meaning} |"


def _default(parameter: Parameter) -> str:
    if parameter.default_from:
        return f"as `{parameter.default_from}`"
    is_word = isinstance(parameter.default, str) and parameter.default
    return f"`{parameter.default if is_word else json.dumps(parameter.default)}`"
