"""Rectangles that keep the graph of a crowded world local.

A *portal* is a free point on the border between two tiles, by which a route passes from one to the
other.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import shapely

from ...arrays import Array
from ...world.outline import as_pairs
from .inflation import TOLERANCE, Blockers, Inflation, Nodes, boxes_round

_NODES_UNTILED = 3000
_NODES_PER_TILE = 500
_PORTALS_PER_SIDE = 8
_MOST_SPLITS = 40


class Tile(NamedTuple):
    """What lies in one rectangle. Every tangent between two of its nodes is tried."""

    members: Array
    nodes: Nodes
    blockers: Blockers


class Tiling:
    """`nodes` holds the inflation's own, and then the portals."""

    def __init__(self, inflation: Inflation, bounds: tuple[float, float, float, float]) -> None:
        self.nodes, blockers = inflation.nodes, inflation.blockers
        self._boxes = np.array([bounds])
        if len(self.nodes.points) <= _NODES_UNTILED:
            self.tiles = [Tile(np.arange(len(self.nodes.points)), self.nodes, blockers)]
            return
        self._boxes = np.array(_split(self._boxes[0], as_pairs(self.nodes.points), _MOST_SPLITS))
        portals = _portals(self._boxes, inflation.sides)
        self.nodes = self.nodes.plus(Nodes.in_the_open(portals[inflation.is_free(portals)]))
        contents = zip(
            _overlapping(self._boxes, boxes_round(self.nodes.points[None])),
            _overlapping(self._boxes, blockers.arc_boxes),
            _overlapping(self._boxes, boxes_round(blockers.walls)),
            strict=True,
        )
        centers, radii, arc_boxes, walls = blockers
        self.tiles = [
            Tile(
                members,
                self.nodes.take(members),
                Blockers(centers[discs], radii[discs], arc_boxes[discs], walls[:, sides]),
            )
            for members, discs, sides in contents
        ]

    def tile_at(self, point: complex) -> Tile:
        if len(self.tiles) == 1:
            return self.tiles[0]
        x, y = point.real, point.imag
        return self.tiles[(self._boxes * [1, 1, -1, -1] <= [x, y, -x, -y]).all(axis=1).argmax()]


def _split(box: Array, points: Array, splits_left: int) -> list[Array]:
    if len(points) <= _NODES_PER_TILE or not splits_left:
        return [box]
    axis = int((box[2:] - box[:2]).argmax())
    lower, upper = box.copy(), box.copy()
    lower[axis + 2] = upper[axis] = (box[axis] + box[axis + 2]) / 2
    below = points[:, axis] < upper[axis]
    return [
        *_split(lower, points[below], splits_left - 1),
        *_split(upper, points[~below], splits_left - 1),
    ]


def _portals(boxes: Array, sides: Array) -> Array:
    """Cut the tiles' borders evenly and at every polygon side; return the middles of the cuts.

    So every free stretch of a border, however short, has a portal.
    """
    portals = []
    for axis in (0, 1):
        ends = as_pairs(sides)
        across, along = ends[..., axis], ends[..., 1 - axis]
        low, high = across.min(axis=0), across.max(axis=0)
        spans = defaultdict(list)
        for box in boxes:
            for line in box[axis::2]:
                spans[line].append(box[1 - axis :: 2])
        for line, borders in spans.items():
            hit = np.flatnonzero((low <= line) & (line <= high) & (low < high))
            share = (line - across[0, hit]) / (across[1, hit] - across[0, hit])
            crossings = along[0, hit] + share * (along[1, hit] - along[0, hit])
            firsts, lasts = np.transpose(borders)
            cuts = np.sort(np.append(np.linspace(firsts, lasts, _PORTALS_PER_SIDE + 1), crossings))
            middles = ((cuts[1:] + cuts[:-1]) / 2)[np.diff(cuts) > TOLERANCE]
            middles = middles[
                np.sort(firsts).searchsorted(middles) > np.sort(lasts).searchsorted(middles)
            ]
            portals.append(middles + 1j * line if axis else line + 1j * middles)
    return np.concatenate(portals)


def _overlapping(tiles: Array, boxes: Array) -> list[Array]:
    tree = shapely.STRtree(shapely.box(*(tiles + 2 * TOLERANCE * np.array([-1, -1, 1, 1])).T))
    box, tile = tree.query(shapely.linestrings(boxes.reshape(-1, 2, 2)))
    sizes = np.bincount(tile, minlength=len(tiles))
    return np.split(box[np.argsort(tile, kind="stable")], np.cumsum(sizes)[:-1])
