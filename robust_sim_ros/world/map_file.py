"""Read a Nav2 map (a YAML file and an image) into the cells that its map server publishes."""

from __future__ import annotations

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import PIL
from numpy.typing import NDArray
from PIL import Image

from ..files.section import Section
from ..files.yaml_file import read_yaml
from .grid import GridWorld
from .occupancy import EVEN_ODDS, PROBABILITIES, UNKNOWN, Reading
from .world import Mask

MAX_CELLS = 150_000_000

_KEYS = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh", "mode")
_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")  # Pillow's PPM covers PGM and PBM
_UNEXPLORED_GREY = 205
# Scaled values start from the file's own free_thresh, so they are past free well before 50.
_FREE_WHEN_SCALED = 25


def load_map(
    path: str | Path, allow_unknown: bool = False, reading: Reading = PROBABILITIES
) -> GridWorld:
    """Return the map as a world in which unknown cells are blocked, unless `allow_unknown`."""
    # Nav2 ignores keys that other tools add, so only a near miss is an error.
    description = read_yaml(path).refuse_misspelt(*_KEYS)
    resolution = description.limit("resolution", positive=True, required=True)
    origin = description.vector("origin", 3, required=True)
    mode = description.choice("mode", ("trinary", "scale", "raw"), default="trinary")
    if mode == "scale":
        reading = replace(reading, free_up_to=reading.thresholds(_FREE_WHEN_SCALED)[0])
    occupancy_of_grey = _occupancy_table(description, mode)
    grey, transparent = _read_image(description)
    occupancy = occupancy_of_grey[grey]
    if transparent is not None and mode != "raw":
        occupancy[transparent] = UNKNOWN
    unexplored = occupancy[grey == _UNEXPLORED_GREY]
    free, _ = reading.thresholds()
    if count := np.count_nonzero((unexplored != UNKNOWN) & (unexplored <= free)):
        warnings.warn(
            f"{path}: {count} cells have the grey of unexplored space ({_UNEXPLORED_GREY}) "
            "but read as free, as in Nav2; to keep them unknown, set free_thresh: 0.196 "
            "in trinary mode",
            stacklevel=2,
        )
    return GridWorld.from_occupancy(occupancy[::-1], resolution, origin, allow_unknown, reading)


def _occupancy_table(description: Section, mode: str) -> NDArray[np.int8]:
    """Return the OccupancyGrid value of each of the 256 greys."""
    negate = description.flag("negate", required=True)
    occupied = description.limit("occupied_thresh", required=True)
    free = description.limit("free_thresh", required=True)
    greys = np.arange(256, dtype=np.float32)  # Nav2's single precision decides ties
    if mode == "raw":
        return np.where(greys <= 100, greys, UNKNOWN).astype(np.int8)
    if occupied > 1:
        raise description.error("occupied_thresh", "must be from 0 to 1, such as 0.65")
    if free > occupied or free == 1:
        raise description.error("free_thresh", "would free walls; set it below occupied_thresh")
    shade = greys / np.float32(255)
    darkness = shade if negate else np.float32(1) - shade
    table = np.full(256, UNKNOWN, dtype=np.int8)
    table[darkness >= np.float32(occupied)] = 100
    table[darkness <= np.float32(free)] = 0
    between = table == UNKNOWN
    if mode == "scale":
        table[between] = np.floor((darkness[between] - free) / (occupied - free) * 100 + 0.5)
    else:
        # Nav2 calls these unknown, but they are likely walls, which allow_unknown must not free.
        table[between & (np.rint(darkness * 100) > EVEN_ODDS)] = 100
    return table


def _read_image(description: Section) -> tuple[NDArray[np.uint8], Mask | None]:
    path = description.path("image", required=True)
    if int(PIL.__version__.split(".")[0]) < 10:
        raise description.error(
            "image", f"Pillow {PIL.__version__} misreads some maps; install 10 or later"
        )
    too_large = description.error(
        "image", f"{path} is over the limit of {MAX_CELLS:,} cells; crop it or coarsen it"
    )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            with Image.open(path, formats=_FORMATS) as image:
                if image.width * image.height > MAX_CELLS:
                    raise too_large
                return _decode(image)
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, ValueError, SyntaxError) as error:  # Pillow raises all three for damage
        reason = getattr(error, "strerror", None) or f"not a whole PGM, PNG or BMP image ({error})"
        raise description.error("image", f"cannot read {path}: {reason}") from None


def _decode(image: Image.Image) -> tuple[NDArray[np.uint8], Mask | None]:
    """Return the 8-bit greys and, if the image can have any, the pixels that are not opaque."""
    key = image.info.get("transparency")
    if image.mode == "F":
        raise ValueError("its pixels are floating-point")
    if image.mode.startswith("I"):  # 16 bits, which Pillow's conversion clips and does not scale
        deep = np.asarray(image)
        return (deep.clip(0, 65535) // 257).astype(np.uint8), None if key is None else deep == key
    if key is None and "A" not in image.getbands():
        return np.asarray(image.convert("L")), None
    image = image.convert("RGBA")
    return np.asarray(image.convert("L")), np.asarray(image.getchannel("A")) < 255
