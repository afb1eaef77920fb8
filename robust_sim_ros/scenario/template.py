"""The scenario that `robust-sim init` writes: template.yaml, with each key explained."""

from __future__ import annotations

import re
import textwrap
from importlib.resources import files

from .declaration import Group, Key
from .scenario import SCENARIO

_WIDTH = 100
_KEY_LINE = re.compile(r"(?P<indent> *)(# )?(?P<name>\w+):( |$)")  # perhaps commented out
_LINK = re.compile(r"\[(.+?)\]\(.+?\)")


def template_text() -> str:
    """Return the template with the meaning and the unit of each key as comments."""
    declared = dict(SCENARIO.walk())
    lines: list[str] = []
    path: list[str] = []
    for line in files(__package__).joinpath("template.yaml").read_text("utf-8").splitlines():
        if found := _KEY_LINE.match(line):
            path[len(found["indent"]) // 2 :] = [found["name"]]
            lines += _explained(line, found["indent"], declared[".".join(path)])
        else:
            lines.append(line)
    return "\n".join(lines) + "\n"


def _explained(line: str, indent: str, member: Key | Group) -> list[str]:
    if isinstance(member, Group) and line.endswith(":"):
        return [line, *_comment(member, f"{indent}  ")]
    unit = member.unit if isinstance(member, Key) else ""
    return [*_comment(member, indent), f"{line}  # {unit}" if unit else line]


def _comment(member: Key | Group, indent: str) -> list[str]:
    words, margin = _LINK.sub(r"\1", member.description), f"{indent}# "
    return textwrap.wrap(words, _WIDTH, initial_indent=margin, subsequent_indent=margin)
