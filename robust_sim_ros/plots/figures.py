"""Making and saving figures, with no window and no global state."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from matplotlib.figure import Figure

from ..errors import InputError
from ..files.atomic import write_atomically

_FORMATS = ("png", "svg", "pdf")


@contextmanager
def saved_figure(file: str | Path, width: float, height: float) -> Iterator[Figure]:
    """Yield a figure of this size in inches, then save it."""
    suffix = Path(file).suffix.lower().lstrip(".")
    if suffix not in _FORMATS:
        raise InputError(f"{file}: a picture's name must end in .png, .svg or .pdf")
    figure = Figure(figsize=(width, height), layout="constrained")
    yield figure
    with write_atomically(file) as temporary:
        figure.savefig(temporary, format=suffix, dpi=120)
