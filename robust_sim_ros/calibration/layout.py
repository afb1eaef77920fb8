"""Where a key that is added to a YAML file goes, among its comments and blank lines."""

from __future__ import annotations


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())


def _is_filler(line: str) -> bool:
    return not line.strip() or line.lstrip().startswith("#")


def lifted(text: str, line: int) -> str:
    """Lift the key on `line`, with its value, over the blank lines and comments of what follows.

    ruamel.yaml ties those to the value before them, so it writes an added key below them.
    """
    lines = text.splitlines(keepends=True)
    depth, start, end = _indent(lines[line]), line, line + 1
    while start and _is_filler(lines[start - 1]):
        start -= 1
    # A comment that is indented further belongs to the value before.
    while start < line and lines[start].strip() and _indent(lines[start]) > depth:
        start += 1
    while end < len(lines) and not _is_filler(lines[end]) and _indent(lines[end]) > depth:
        end += 1
    between = lines[start:line]
    spacer = ["\n"] if not depth and "\n" in between + lines[end : end + 1] else []
    return "".join([*lines[:start], *spacer, *lines[line:end], *between, *lines[end:]])
