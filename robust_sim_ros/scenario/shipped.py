"""Where the scenarios that ship with the package are."""

from __future__ import annotations

import difflib
import os
from pathlib import Path

from ..errors import InputError


def config_folder() -> Path:
    """Return config/ of a checkout, or of the prefix that pip or colcon installed into."""
    package = Path(__file__).resolve().parents[1]
    checkout = [package.parent / "config"] if (package.parent / "package.xml").is_file() else []
    installed = [prefix / "share" / package.name / "config" for prefix in package.parents]
    for folder in checkout + installed:
        if folder.is_dir():
            return folder
    raise InputError(f"the shipped scenarios are not installed beside {package}")


def find_scenario(name_or_path: str | Path) -> Path:
    # os.path's functions, unlike Path's, never raise for an unknown user or an overlong name.
    path = Path(os.path.expanduser(name_or_path))
    if os.path.isfile(path) or path.name != str(name_or_path):
        return path
    return find_shipped(path.name, "neither a file nor a shipped scenario")


def find_shipped(name: str, complaint: str = "not a shipped scenario") -> Path:
    shipped = {file.stem: file for file in sorted(config_folder().glob("*.yaml"))}
    stem = name.lower().removesuffix(".yaml")
    if stem in shipped:
        return shipped[stem]
    close = difflib.get_close_matches(stem, shipped, 1)
    hint = f"did you mean {close[0]}?" if close else f"the shipped ones are {', '.join(shipped)}"
    raise InputError(f"{name} is {complaint}; {hint}")
