"""How a scenario's keys are declared, and read by their declarations.

A `Key` is the one place for a key's name, check, default, unit and meaning. The reader, the
comments of `robust-sim init` and the tables of docs/scenario.md all follow from it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

from ..errors import InputError
from ..files.section import Section

# Checks and returns the value of a key that is present: reader(section, name, **shape).
Reader = Callable[..., Any]

NOT_NEGATIVE: Reader = Section.limit
POSITIVE: Reader = partial(Section.limit, positive=True)
FLAG: Reader = Section.flag
PATH: Reader = Section.path
VECTOR: Reader = Section.vector
POINT: Reader = partial(Section.vector, size=2)
MATRIX: Reader = Section.matrix

# Stands among the values of `plant.model` for a plant that is given as A, B and C.
MATRICES = "A, B and C"


@dataclass(frozen=True)
class OneOf:
    """The reader of a key whose value is one of a few words."""

    options: tuple[str, ...]

    def __call__(self, section: Section, name: str) -> str:
        return section.choice(name, self.options, required=True)


@dataclass(frozen=True)
class Key:
    """One value of a scenario. `meaning` is whole sentences, in Markdown.

    An absent key gives `default`, or an error that ends in `advice` if it is `required`.
    `if_absent` tells the user what happens instead, where those two do not.
    With `models`, the key is refused unless `plant.model` is one of them.
    """

    name: str
    reader: Reader
    meaning: str
    _: KW_ONLY
    unit: str = ""
    default: Any = None
    required: bool = False
    advice: str = "add it"
    if_absent: str = ""
    models: tuple[str, ...] = ()

    @property
    def description(self) -> str:
        """The meaning, with any choices that it does not name."""
        options = self.reader.options if isinstance(self.reader, OneOf) else ()
        unnamed = any(f"`{option}`" not in self.meaning for option in options)
        choices = f" Choose {_either(options)}." if unnamed else ""
        return self.meaning + choices + _restriction(self.models)


@dataclass(frozen=True)
class Group:
    """A section of a scenario, which holds keys and further sections. `models` is as in `Key`.

    A heading with nothing under it may be a lost limit, so it is refused unless `may_be_blank`;
    `name: {}` is always allowed. A `repeated` group is a list, whose reader checks the entries.
    """

    name: str
    meaning: str
    members: tuple[Key | Group, ...]
    _: KW_ONLY
    may_be_blank: bool = False
    repeated: bool = False
    models: tuple[str, ...] = ()

    @property
    def description(self) -> str:
        return self.meaning + _restriction(self.models)

    def walk(self) -> Iterator[tuple[str, Key | Group]]:
        """Yield everything below this group, with its dotted name from here."""
        for member in self.members:
            yield member.name, member
            if isinstance(member, Group):
                yield from ((f"{member.name}.{name}", each) for name, each in member.walk())


class Values:
    """What a file gives for a group. Making one refuses unknown keys, at any depth."""

    def __init__(self, group: Group, section: Section) -> None:
        self.section = section.only(*(member.name for member in group.members))
        self._members = group.members
        self._keys = {key.name: key for key in group.members if isinstance(key, Key)}
        self._groups = {
            inner.name: Values(inner, _open(section, inner))
            for inner in group.members
            if isinstance(inner, Group) and not inner.repeated
        }

    def __contains__(self, name: str) -> bool:
        return name in self.section

    def group(self, name: str) -> Values:
        """Return a section's values. One that is absent has its defaults."""
        return self._groups[name]

    def read(self, name: str, **shape: int | None) -> Any:
        """Return a key's checked value, or its default. `shape` is a size that other keys set."""
        key = self._keys[name]
        if name in self:
            return key.reader(self.section, name, **shape)
        if key.required:
            raise self.error(name, f"is missing; {key.advice}")
        return key.default

    def read_or(self, name: str, inherited: Any, **shape: int | None) -> Any:
        """As `read`, but an absent key gives `inherited`, unless that is None."""
        return self.read(name, **shape) if name in self or inherited is None else inherited

    def error(self, name: str, message: str) -> InputError:
        return self.section.error(name, message)

    def require_model(self, model: str) -> None:
        """Refuse any key or section, at any depth, that is declared for other models only."""
        for member in self._members:
            if member.name in self and member.models and model not in member.models:
                raise self.error(member.name, f"does not go with {model}; remove it")
        for values in self._groups.values():
            values.require_model(model)


def _open(parent: Section, group: Group) -> Section:
    return parent.section(group.name) if group.may_be_blank else parent.filled_section(group.name)


def _restriction(models: tuple[str, ...]) -> str:
    return f" Only for a plant given as {_either(models)}." if models else ""


def _either(words: tuple[str, ...]) -> str:
    *others, last = (word if word == MATRICES else f"`{word}`" for word in words)
    return f"{', '.join(others)} or {last}" if others else last
