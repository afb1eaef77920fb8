"""Write a file whole or not at all."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError


@contextmanager
def write_atomically(path: str | Path, *, overwrite: bool = True) -> Iterator[Path]:
    """Yield a temporary path with the same name, which replaces `path` if the block succeeds."""
    if not overwrite and os.path.lexists(path):
        raise InputError(f"cannot write {path}: it exists; name a new file", "cannot_write")
    try:
        target = Path(path).resolve()  # write through a symbolic link, not over it
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is not a regular file", "cannot_write")
        # Beside the target, because a rename is atomic only within one file system.
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=target.parent) as folder:
            draft = Path(folder, Path(path).name)
            yield draft
            if not overwrite:
                target.touch(exist_ok=False)  # it may have appeared meanwhile
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror or error}", "cannot_write"
        ) from error
