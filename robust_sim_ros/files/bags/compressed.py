"""Undo rosbag2's compression of a lone file, which has no metadata.yaml to declare it."""

from __future__ import annotations

import errno
import importlib
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ...errors import InputError, RobustSimError

_ZSTD, _MCAP = b"\x28\xb5\x2f\xfd", b"\x89MCAP"


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """Yield `path`, or a temporary copy of what it holds if it is compressed as a whole."""
    if not path.is_file() or not _starts_with(path, _ZSTD):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "bag.db3")
        try:
            with _zstd().open(path, "rb") as source, copy.open("wb") as target:
                shutil.copyfileobj(source, target)
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise InputError(
                f"{path}: no room to unpack it in {copy.parents[1]}; set TMPDIR to a larger disk",
                "cannot_write",
            ) from None
        yield copy.rename(copy.with_suffix(".mcap")) if _starts_with(copy, _MCAP) else copy


def unpacked_message(data: bytes) -> bytes:
    """CDR begins with a zero, so it is never taken for a compressed message."""
    return bytes(_zstd().decompress(data)) if data[:4] == _ZSTD else data


def _starts_with(path: Path, magic: bytes) -> bool:
    with path.open("rb") as stream:
        return stream.read(len(magic)) == magic


def _zstd() -> Any:
    # rosbags brings one of these; which one depends on its version and on Python's.
    for name in ("backports.zstd", "compression.zstd", "zstandard"):
        with suppress(ImportError):
            return importlib.import_module(name)
    raise RobustSimError("compressed bags need zstd: pip install backports.zstd", "no_rosbags")
