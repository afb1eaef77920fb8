"""Where the scenarios that ship with the package are."""

from __future__ import annotations

import difflib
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
    path = Path(name_or_path).expanduser()
    if path.is_file() or path.name != str(name_or_path):
        return path
    shipped = {file.stem: file for file in sorted(config_folder().glob("*.yaml"))}
    name = path.name.lower().removesuffix(".yaml")
    if name in shipped:
        return shipped[name]
    close = difflib.get_close_matches(name, shipped, 1)
    hint = f"did you mean {close[0]}?" if close else f"the shipped ones are {', '.join(shipped)}"
    raise InputError(f"{name_or_path} is neither a file nor a shipped scenario; {hint}")
