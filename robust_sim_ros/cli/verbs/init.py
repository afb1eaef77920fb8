"""`robust-sim init`: a commented scenario to start from."""

from __future__ import annotations

import json
import os
import re
import shlex
from argparse import Namespace
from pathlib import Path

from ...files.atomic import write_atomically
from ...scenario.shipped import find_shipped
from ...scenario.template import template_text
from ..report import Result

_MAP_PATH = re.compile(r"(?<=^  map: )\S+", re.MULTILINE)


def init(arguments: Namespace) -> tuple[Result, bool]:
    if arguments.source is None:
        text = template_text()
    else:
        text = _movable_text(find_shipped(arguments.source))
    path = os.path.expanduser(arguments.file)
    with write_atomically(path, overwrite=False) as draft:
        draft.write_text(text, "utf-8")
    return {"file": path, "next": f"robust-sim certify {shlex.quote(path)}"}, True


def _movable_text(shipped: Path) -> str:
    """Return the scenario with its map's path made absolute. A JSON string is YAML too."""
    return _MAP_PATH.sub(
        lambda path: json.dumps(str(shipped.parent / path[0]), ensure_ascii=False),
        shipped.read_text("utf-8"),
    )
