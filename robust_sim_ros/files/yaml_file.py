"""The one reader of scenario and map YAML.

Scalars stay text until `Section` is asked for a type, so YAML 1.1 never gets to read `010` as
eight, `1:30` as ninety or `1e-2` as a word.
"""

from __future__ import annotations

import codecs
import re
from pathlib import Path

import yaml

from ..errors import InputError
from .section import Section

MAX_BYTES = 1 << 20
MAX_NESTING = 16
MAX_ALIASES = 100

# What pasting from a web page leaves outside comments. YAML's own errors would not name it.
_PASTED = {
    re.compile(r"^```", re.MULTILINE): "has a code fence; remove it",
    re.compile(r"^ *(- )?(\w+: *)?\xa0", re.MULTILINE): "has a no-break space; type a plain one",
}

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def read_yaml(path: str | Path) -> Section:
    """Return the top-level mapping of a YAML file."""
    path = Path(path)
    text = read_text(path)
    for pattern, complaint in _PASTED.items():
        if pasted := pattern.search(text):
            number = text.count("\n", 0, pasted.start()) + 1
            raise InputError(f"{path}, line {number}: {complaint}")
    try:
        _check_limits(path, text)
        root = yaml.compose(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = " ".join(filter(None, [error.context, error.problem]))
        raise InputError(
            f"{path}{line}: not valid YAML ({problem}); "
            "indent with spaces, close every bracket and put a space after each colon"
        ) from None
    except yaml.YAMLError:
        raise InputError(f"{path}: has control characters; save it as UTF-8 text") from None
    if not isinstance(root, yaml.MappingNode):
        found = "is empty" if root is None else "is not a mapping"
        raise InputError(f"{path}: {found}; write lines of the form 'key: value'")
    return Section(path, root)


def read_text(path: Path) -> str:
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder; name a YAML file")
        with path.open("rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path}: {reason}", "cannot_read") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: is over the limit of {MAX_BYTES} bytes for YAML", "too_large")
    try:
        return data.decode(_encoding(data)).removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}: is neither UTF-8 nor UTF-16 (see line {line}); save it as UTF-8 text"
        ) from None


def _encoding(data: bytes) -> str:
    """Tell the encoding by its byte-order mark, or by the zeros in an ASCII first character."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith(codecs.BOM_UTF16_LE) or data[1:2] == b"\0":
        return "utf-16-le"
    if data.startswith((codecs.BOM_UTF16_BE, b"\0")):
        return "utf-16-be"
    return "utf-8"


def _check_limits(path: Path, text: str) -> None:
    """Stream through the text, so that it is refused before anything is built from it."""
    depth = aliases = 0
    for event in yaml.parse(text, _Loader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        aliases += isinstance(event, yaml.AliasEvent)
        if depth > MAX_NESTING:
            raise InputError(f"{path}: nesting is over the limit of {MAX_NESTING}", "too_large")
        if aliases > MAX_ALIASES:
            raise InputError(f"{path}: aliases are over the limit of {MAX_ALIASES}", "too_large")
        tag = getattr(event, "tag", None)
        if tag and not tag.endswith((":str", ":int", ":float", ":bool", ":seq", ":map")):
            raise InputError(f"{path}: the tag {tag} is not supported; write a plain value")
