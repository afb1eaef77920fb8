"""The yardstick: OMPL's RRTConnect with simplification, compiled here and timed inside C++."""

from __future__ import annotations

import ctypes
import shutil
import subprocess
import tempfile
import weakref
from ctypes import c_double, c_int, c_void_p
from pathlib import Path

import numpy as np
from scipy.ndimage import distance_transform_edt

from .cells import Cells

TIME_LIMIT = 2.0


class Unavailable(Exception):
    """OMPL or a compiler is absent."""


def build() -> ctypes.CDLL:
    headers = sorted(Path("/usr/include").glob("ompl-*"))
    if not headers or not shutil.which("g++"):
        raise Unavailable("it needs `apt-get install g++ libompl-dev libeigen3-dev`")
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(__file__).with_suffix(".cpp"), f"{folder}/rrt_connect.so"
        flags = ["-O3", "-std=c++17", "-shared", "-fPIC", "-I/usr/include/eigen3"]
        command = ["g++", *flags, f"-I{headers[-1]}", str(source), "-lompl", "-o", target]
        compiled = subprocess.run(command, capture_output=True, text=True)
        if compiled.returncode:
            raise Unavailable(f"its driver does not compile:\n{compiled.stderr}")
        library = ctypes.CDLL(target)
    floats, doubles = (np.ctypeslib.ndpointer(kind, flags="C") for kind in (np.float32, float))
    library.prepare.argtypes = [floats, c_int, c_int, c_double, c_double]
    library.prepare.restype = c_void_p
    library.solve.argtypes = [c_void_p, doubles, c_double, doubles]
    library.copy_path.argtypes = [c_void_p, doubles]
    library.release.argtypes = [c_void_p]
    library.initialise(1)
    return library


class RRTConnect:
    """`step` is the planner's range as a share of the map's diagonal; 0 is OMPL's default."""

    def __init__(self, library: ctypes.CDLL, cells: Cells, margin: float, step: float = 0) -> None:
        self._library, self._cells = library, cells
        # The transform measures to cell centres, which are half a cell behind a wall's face.
        self._field = (distance_transform_edt(~cells.walled)[1:-1, 1:-1] - 0.5).astype(np.float32)
        radius = margin / cells.resolution
        self._setup = library.prepare(self._field, *self._field.shape, radius, step)
        weakref.finalize(self, library.release, self._setup)

    def route(self, start: np.ndarray, goal: np.ndarray) -> tuple[np.ndarray | None, float, float]:
        """Return the path if one was found, the seconds to search, and the seconds in all."""
        ends, seconds = self._cells.to_cells(np.array([start, goal])), np.zeros(2)
        points = np.zeros((self._library.solve(self._setup, ends, TIME_LIMIT, seconds), 2))
        if not len(points):
            return None, seconds[0], seconds.sum()
        self._library.copy_path(self._setup, points)
        return self._cells.to_metres(points), seconds[0], seconds.sum()
