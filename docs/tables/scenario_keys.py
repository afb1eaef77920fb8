"""The keys of a scenario, with one table for each section."""

from robust_sim_ros.scenario.declaration import Group, Key
from robust_sim_ros.scenario.scenario import SCENARIO


def render() -> str:
    return "\n\n".join(section(group) for group in SCENARIO.members)


def section(group: Group) -> str:
    members = {f"{group.name}.{name}": member for name, member in group.walk()}
    parts = [f"### `{group.name}`", group.description]
    if inner := [f"- `{n}`: {m.description}" for n, m in members.items() if isinstance(m, Group)]:
        parts.append("\n".join(inner))
    rows = [
        f"| `{name}` | {_default(key)} | {key.unit or '-'} | {key.description} |"
        for name, key in members.items()
        if isinstance(key, Key)
    ]
    parts.append("\n".join(["| key | default | unit | meaning |", "|---|---|---|---|", *rows]))
    return "\n\n".join(parts)


def _default(key: Key) -> str:
    if key.if_absent:
        return key.if_absent
    if key.required:
        return "required"
    if isinstance(key.default, str):
        return f"`{key.default}`"
    if isinstance(key.default, float):
        return f"{key.default:g}"
    return str(key.default).lower()
