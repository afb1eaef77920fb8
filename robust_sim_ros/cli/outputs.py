"""Refuses an output that cannot be written, before any work is done for it."""

from __future__ import annotations

import os
from argparse import Namespace
from pathlib import Path

from ..errors import InputError

_ENDINGS = {"plot": (".png", ".svg", ".pdf"), "animate": (".gif",), "out": (), "record": ()}


def check_outputs(arguments: Namespace) -> None:
    taken: dict[str, str] = {}
    for flag, endings in _ENDINGS.items():
        if (given := getattr(arguments, flag, None)) is None:
            continue
        name = os.path.expanduser(given)
        try:
            fault = _fault(name, endings, is_folder=flag == "record")
        except OSError as error:
            fault = error.strerror
        if not fault and (other := taken.setdefault(os.path.realpath(name), flag)) != flag:
            fault = f"--{other} names it too"
        if fault:
            raise InputError(f"cannot write --{flag} {given}: {fault}", "cannot_write")
        setattr(arguments, flag, name)


def _fault(name: str, endings: tuple[str, ...], is_folder: bool) -> str | None:
    if not name:
        return "the name is empty"
    if endings and Path(name).suffix.lower() not in endings:
        return f"the name must end in {' or '.join(endings)}"
    path = Path(os.path.realpath(name))
    if path.exists():
        if is_folder and (not path.is_dir() or any(path.iterdir())):
            return "it exists; name a new or an empty folder"
        if not is_folder and not path.is_file():
            return "it is not a regular file"
    folder = path if path.is_dir() else path.parent
    if not folder.is_dir():
        return f"there is no folder {folder}"
    return None if os.access(folder, os.W_OK | os.X_OK) else f"{folder} is not writable"
