"""The radius of a symmetric set from its extent along finitely many directions."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from functools import cache

import numpy as np

from ...arrays import Array, frozen

# Allowed excess by dimension: a round set needs about tolerance^((1 - dimension) / 2) directions.
_TOLERANCES = {1: 0.0, 2: 2e-4, 3: 5e-3, 4: 0.04}
_BATCH = 128


def radius(extent: Callable[[Array | None], Array], dimension: int) -> tuple[float, Array]:
    """Return an upper bound on the radius, and the direction of the largest extent found.

    `extent` gives H(c) for rows of unit directions c, and for None a bound on all of them. If the
    farthest point is within an angle θ of c, the radius is at most H(c) / cos θ, in the unit of H.
    The faces of a cube are split until every patch is close enough or cannot hold that point.
    Proof: "The ideal loop".
    """
    ceiling = float(extent(None)[0])
    if dimension not in _TOLERANCES:
        directions = spread(dimension)
        return ceiling, directions[np.argmax(extent(directions))]
    signs = np.array(list(itertools.product((-1.0, 1.0), repeat=dimension - 1)))
    corners = np.array([np.insert(signs, face, 0.0, axis=1) for face in range(dimension)])
    centres, faces, half = np.eye(dimension), np.arange(dimension), 1.0
    best, worst_direction, bound = -1.0, centres[0], 0.0
    while len(centres):
        directions = _unit(centres)
        cosines = (_unit(centres[:, None] + half * corners[faces]) @ directions[..., None]).min(
            (1, 2)
        )
        # The coarsest patches could never be closed, so they are split unseen.
        open_ = np.ones(len(centres), dtype=bool)
        if half <= 0.25 or dimension == 1:
            batches = np.array_split(directions, math.ceil(len(directions) / _BATCH))
            extents = np.concatenate([extent(batch) for batch in batches])
            if not np.isfinite(extents).all():
                return math.inf, worst_direction
            if extents.max() > best:
                best, worst_direction = float(extents.max()), directions[np.argmax(extents)]
            limits = np.minimum(extents / cosines, ceiling)
            open_ = limits > best * (1 + _TOLERANCES[dimension] + 1e-12)
            bound = max(bound, limits[~open_].max(initial=0.0))
        half /= 2
        centres = (centres[open_, None] + half * corners[faces[open_]]).reshape(-1, dimension)
        faces = np.repeat(faces[open_], len(signs))
    return float(bound), worst_direction


@cache
def spread(dimension: int) -> Array:
    """Return a few well spread unit directions, one to a row, for estimates."""
    if dimension == 1:
        return frozen([[1.0]])
    if dimension == 2:
        angles = np.arange(16) * np.pi / 16
        return frozen(np.column_stack([np.cos(angles), np.sin(angles)]))
    if dimension == 3:
        heights, angles = (np.arange(48) + 0.5) / 48, np.arange(48) * np.pi * (3 - math.sqrt(5))
        rings = np.sqrt(1 - heights**2)
        return frozen(np.column_stack([rings * np.cos(angles), rings * np.sin(angles), heights]))
    random = np.random.default_rng(0).standard_normal((96, dimension))
    return frozen(np.vstack([np.eye(dimension), _unit(random)]))


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))
