"""Spot a decimal comma inside brackets, where YAML takes it for a separator."""

from __future__ import annotations

import re
from itertools import pairwise

from yaml import MappingNode, Node, ScalarNode, SequenceNode

_SPLIT_NUMBER = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")
# Nobody writes a whole number as -0 or as 05.
_ONLY_A_FRACTION = re.compile(r"-0,.*|.*,0\d.*")

ADVICE = "write a decimal point, or put a space after each comma that separates"


def possible_in(node: Node) -> list[str]:
    """Return each pair of neighbours, as written, that could also be one number."""
    return [text for pair in pairwise(node.value) if (text := _as_one_number(*pair))]


def evident_in(node: SequenceNode) -> str | None:
    """Return a pair that the list's own spelling shows to be one number, as in `[0,5, 1,5]`."""
    spaced = not all(_touch(*pair) for pair in pairwise(node.value))
    return next((t for t in possible_in(node) if spaced or _ONLY_A_FRACTION.fullmatch(t)), None)


def split_value_in(node: MappingNode) -> tuple[str, str] | None:
    """Return the key and number of `{max: 0,5}`, whose fraction YAML reads as another key."""
    for (key, value), (next_key, _) in pairwise(node.value):
        if text := _as_one_number(value, next_key):
            return key.value, text
    return None


def _touch(left: Node, right: Node) -> bool:
    return right.start_mark.index - left.end_mark.index == 1


def _as_one_number(left: Node, right: Node) -> str | None:
    plain = all(isinstance(node, ScalarNode) and not node.style for node in (left, right))
    if plain and _touch(left, right):
        text = f"{left.value},{right.value}"
        return text if _SPLIT_NUMBER.fullmatch(text) else None
    return None
