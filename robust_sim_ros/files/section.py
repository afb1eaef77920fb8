"""A typed view of one YAML mapping, whose errors name the file and the key."""

from __future__ import annotations

import difflib
import functools
import math
import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Literal, Protocol, TypeVar, cast, overload

from yaml import MappingNode, Node, ScalarNode, SequenceNode

from ..arrays import Array, frozen
from ..errors import InputError
from . import decimal_comma

# Past these a number is a slip, and its square or its inverse would swamp double precision.
MAX_MAGNITUDE = 1e12
MAX_MATRIX_ENTRY = 1e30  # a companion form holds products of many poles
MIN_POSITIVE = 1e-9

_DECIMAL = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[+-]?\.?(nan|inf|infinity)", re.IGNORECASE)
_TRUE, _FALSE = ("true", "yes", "on", "1"), ("false", "no", "off", "0")

T = TypeVar("T")


class _Getter(Protocol[T]):
    """A getter gives None only for a key that is neither required nor has a default."""

    @overload
    def __call__(self, key: str, *args: Any, required: Literal[True], **options: Any) -> T: ...
    @overload
    def __call__(self, key: str, *args: Any, default: T, **options: Any) -> T: ...
    @overload
    def __call__(self, key: str, *args: Any, **options: Any) -> T | None: ...


def _getter(read: Callable[..., T]) -> _Getter[T]:
    """Add `required` and `default` to a method that reads a key which has a value."""

    @functools.wraps(read)
    def get(
        section: Section,
        key: str,
        *args: Any,
        required: bool = False,
        default: T | None = None,
        **options: Any,
    ) -> T | None:
        if key not in section:
            if required:
                # Misspellings are for `only` and `refuse_misspelt`, which know the rightful keys.
                raise section.error(key, "is missing; add it")
            return default
        if _is_null(section._values[key]):
            raise section.error(key, "has no value; give it one")
        return read(section, key, *args, **options)

    return cast("_Getter[T]", get)


class Section:
    """One mapping of a file.

    A getter returns `default` for an absent key, or raises if it is `required`. A key that is
    there without a value is an error, so a forgotten limit never becomes a default.
    """

    def __init__(self, file: Path, node: MappingNode | None = None, name: str = "") -> None:
        self.file = file
        self._name = name
        self._values: dict[str, Node] = {}
        if node is None:
            return
        if split := decimal_comma.split_value_in(node):
            raise self.error(split[0], f"{split[1]} has a decimal comma; write a decimal point")
        for key, value in node.value:
            if not isinstance(key, ScalarNode):
                raise self.error("", "a key is a list or a mapping; write 'name: value'")
            if key.value in self._values:
                line = key.start_mark.line + 1
                raise self.error(key.value, f"is given again on line {line}; keep one")
            self._values[key.value] = value

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def is_list(self, key: str) -> bool:
        return isinstance(self._values.get(key), SequenceNode)

    def error(self, key: str, message: str) -> InputError:
        """Return an error about `key`, or about the whole section if `key` is empty."""
        dotted = self._dotted(key)
        text = ": ".join(filter(None, [str(self.file), dotted, message]))
        return InputError(text, file=str(self.file), key=dotted)

    def only(self, *keys: str) -> Section:
        """Refuse every other key, and return this section."""
        for key in self._values:
            if key not in keys:
                raise self.error(key, f"unknown key; {_suggest(key, keys)}")
        return self

    def refuse_misspelt(self, *keys: str) -> Section:
        """Let other keys be, unless one resembles one of `keys` that is absent."""
        absent = [key for key in keys if key not in self]
        for key in self._values:
            if key not in keys and (near := _nearest(key, absent)):
                raise self.error(key, f"unknown key; did you mean {near!r}?")
        return self

    def section(self, key: str) -> Section:
        """Return the mapping under `key`, empty if it is absent or null."""
        node = self._values.get(key)
        if node is None or _is_null(node):
            return Section(self.file, None, self._dotted(key))
        return self._mapping(key, node)

    def filled_section(self, key: str) -> Section:
        """As `section`, but refuse a heading with nothing under it, which may be a lost limit."""
        if key in self and _is_null(self._values[key]):
            raise self.error(key, "has nothing under it; indent its keys, or remove the line")
        return self.section(key)

    def sections(self, key: str) -> list[Section]:
        """Return the list of mappings under `key`, empty if it is absent or null."""
        node = self._values.get(key)
        if node is None or _is_null(node):
            return []
        if not isinstance(node, SequenceNode):
            raise self.error(key, "must be a list; begin each entry with '- '")
        return [self._mapping(f"{key}[{index}]", item) for index, item in enumerate(node.value)]

    @_getter
    def number(self, key: str) -> float:
        """Return a finite decimal number."""
        return self._number(key, self._values[key])

    @_getter
    def limit(self, key: str, positive: bool = False) -> float:
        """Return a finite number that is at least zero, or above it if `positive`."""
        number = self.number(key, required=True)
        if number < 0 or (positive and number == 0):
            raise self.error(
                key, f"must be {'above' if positive else 'at least'} 0, not {number:g}"
            )
        if positive and number < MIN_POSITIVE:
            raise self.error(key, f"{number:g} is too small; give at least {MIN_POSITIVE:g}")
        return self.plausible(key, number)

    def plausible(self, key: str, number: float, most: float = MAX_MAGNITUDE) -> float:
        """Return `number`, unless it is too large to be a quantity in SI units."""
        if abs(number) > most:
            raise self.error(key, f"{number:g} is past the limit of {most:g}; check its exponent")
        return number

    @_getter
    def integer(self, key: str) -> int:
        """Return a whole number, which may be written as `1e3`."""
        number = self.number(key, required=True)
        if not number.is_integer() or abs(number) >= 2**53:
            raise self.error(key, f"must be a whole number of at most 15 digits, not {number:g}")
        return int(number)

    @_getter
    def flag(self, key: str) -> bool:
        """Return true or false, which may be written as yes/no, on/off or 1/0."""
        text = self.text(key, required=True)
        if text.strip().lower() not in _TRUE + _FALSE:
            raise self.error(key, f"must be true or false, not {text!r}")
        return text.strip().lower() in _TRUE

    @_getter
    def text(self, key: str) -> str:
        """Return a value as it was written."""
        return self._scalar(key, self._values[key])

    @_getter
    def choice(self, key: str, options: Iterable[str]) -> str:
        """Return the one of `options` that the value names, in any letter case."""
        text, options = self.text(key, required=True), tuple(options)
        for option in options:
            if option.lower() == text.strip().lower():
                return option
        raise self.error(key, f"unknown value {text!r}; {_suggest(text, options)}")

    @_getter
    def path(self, key: str) -> Path:
        """Return an absolute path; a relative one starts from the file's folder."""
        text = self.text(key, required=True)
        if not text.strip() or "\0" in text:
            raise self.error(key, f"must name a file, not {text!r}")
        return self.file.absolute().parent / os.path.expanduser(text)

    @_getter
    def vector(self, key: str, size: int | None = None) -> Array:
        """Return a read-only list of finite numbers."""
        node = self._values[key]
        numbers = self._numbers(key, node, MAX_MAGNITUDE)
        if size not in (None, len(numbers)):
            raise self._shape_error(key, f"has {len(numbers)} numbers, but needs {size}", [node])
        return frozen(numbers)

    @_getter
    def matrix(self, key: str, rows: int | None = None, columns: int | None = None) -> Array:
        """Return a read-only matrix of finite numbers, written as a list of rows."""
        node = self._values[key]
        lines = node.value if isinstance(node, SequenceNode) else []
        if not lines or not all(isinstance(line, SequenceNode) for line in lines):
            raise self.error(key, "must be a list of rows, such as [[1, 0], [0, 1]]")
        values = [
            self._numbers(f"{key}[{index}]", line, MAX_MATRIX_ENTRY)
            for index, line in enumerate(lines)
        ]
        height, width = len(values), len(values[0])
        for index, row in enumerate(values):
            if len(row) != width:
                problem = f"row {index + 1} has {len(row)} numbers, but row 1 has {width}"
                raise self._shape_error(key, f"{problem}; make the rows equally long", lines)
        if rows not in (None, height) or columns not in (None, width):
            problem = f"is {height} x {width}, but must be {rows or height} x {columns or width}"
            raise self._shape_error(key, problem, lines)
        return frozen(values)

    def _dotted(self, key: str) -> str:
        return ".".join(filter(None, [self._name, key]))

    def _mapping(self, key: str, node: Node) -> Section:
        if not isinstance(node, MappingNode):
            raise self.error(key, "must hold keys; indent 'name: value' lines under it")
        return Section(self.file, node, self._dotted(key))

    def _scalar(self, key: str, node: Node) -> str:
        if not isinstance(node, ScalarNode):
            raise self.error(key, "must be a single value, not a list or a mapping")
        return str(node.value)

    def _number(self, key: str, node: Node) -> float:
        text = self._scalar(key, node).strip()
        decimal = _DECIMAL.fullmatch(text)
        if decimal and math.isfinite(float(text)):
            return float(text)
        if decimal or _NOT_FINITE.fullmatch(text):
            raise self.error(key, f"{text} is a NaN or an infinity; give a finite number")
        if "," in text and _DECIMAL.fullmatch(text.replace(",", ".")):
            raise self.error(key, f"{text} has a decimal comma; write a decimal point")
        raise self.error(
            key, f"{text!r} is not a number; write one like 0.25 or 1e-2, with no unit"
        )

    def _numbers(self, key: str, node: Node, most: float) -> list[float]:
        if not isinstance(node, SequenceNode) or not node.value:
            raise self.error(key, "must be a list of numbers, such as [1, 2.5]")
        if text := decimal_comma.evident_in(node):
            raise self.error(key, f"{text} looks like a decimal comma; {decimal_comma.ADVICE}")
        items = {f"{key}[{index}]": item for index, item in enumerate(node.value)}
        return [
            self.plausible(name, self._number(name, item), most) for name, item in items.items()
        ]

    def _shape_error(self, key: str, problem: str, lists: list[Node]) -> InputError:
        suspects = [text for node in lists for text in decimal_comma.possible_in(node)]
        if suspects:
            problem += f"; if {suspects[0]} has a decimal comma, write a decimal point"
        return self.error(key, problem)


def _is_null(node: Node) -> bool:
    return (
        isinstance(node, ScalarNode) and not node.style and node.value.lower() in ("", "~", "null")
    )


def _nearest(word: str, options: Iterable[str]) -> str | None:
    by_lower_case = {option.lower(): option for option in options}
    close = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    return by_lower_case[close[0]] if close else None


def _suggest(word: str, options: tuple[str, ...]) -> str:
    near = _nearest(word, options)
    return f"did you mean {near!r}?" if near else f"choose from {', '.join(options)}"
