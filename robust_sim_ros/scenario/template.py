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
    """Return the template with each key's meaning above it, and its unit beside it."""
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
    words, margin = _LINK.sub(r"\1", member.description), f"{indent}# "
    comment = textwrap.wrap(words, _WIDTH, initial_indent=margin, subsequent_indent=margin)
    unit = member.unit if isinstance(member, Key) else ""
    return [*comment, f"{line}  # {unit}" if unit else line]
