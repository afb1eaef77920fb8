"""One line of progress on standard error, shown only on a terminal."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PERIOD = 0.1
_CLEAR = "\r\x1b[K"


@contextmanager
def progress(label: str) -> Iterator[Callable[[float | None], None]]:
    """Yield a function that takes the share done, or None if that is unknown."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda _: None
        return
    started = shown = time.monotonic()

    def show(share: float | None) -> None:
        nonlocal shown
        if (now := time.monotonic()) > shown + _PERIOD:
            shown = now
            done = f"{now - started:.0f} s" if share is None else f"{min(share, 1):.0%}"
            print(f"{_CLEAR}{label}... {done}", end="", file=sys.stderr, flush=True)

    print(f"{_CLEAR}{label}... ", end="", file=sys.stderr, flush=True)
    try:
        yield show
    finally:
        print(_CLEAR, end="", file=sys.stderr, flush=True)
