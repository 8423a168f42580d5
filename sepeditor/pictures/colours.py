"""From levels to colours, through one table however many things the colour has to tell."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.display import FLOOR_DB
from sepeditor.dsp.doubt import doubt
from sepeditor.pictures.request import Request

_STEPS = 8
"""Of ownership, and of doubt."""
_CLEAR_LEAD_DB = 9.0
"""A source this far above every other has its full colour."""
_DOUBT = np.array([255, 72, 112])


def rgb(colour: str) -> Array:
    """From `#rrggbb`."""
    return np.array(list(bytes.fromhex(colour[1:7])), float)


def pack(colours: Array, alpha: Array | int = 255) -> Array:
    """Premultiplied 0xAARRGGBB from (..., 3) colours."""
    opacity = np.asarray(alpha, np.uint32)
    red, green, blue = np.moveaxis(np.rint(colours * opacity[..., None] / 255).astype(np.uint32), -1, 0)
    return opacity << 24 | red << 16 | green << 8 | blue


def as_image(cells: Array) -> Array:
    """(columns, rows) from the bottom up, as (rows, columns) from the top down."""
    return np.ascontiguousarray(cells.T[::-1])


def colour(request: Request, levels: Array, top: float, parts: Sequence[Array], *, tint: bool) -> Array:
    """The image of (columns, rows) levels, brightest at `top`. `parts` are the levels that the sound splits into."""
    display = request.display
    brightness = levels + np.float32(display.gain_db - top + display.range_db)
    brightness *= np.float32(255 / display.range_db)
    index: Array = brightness.clip(0, 255, out=brightness).astype(np.uint8)
    if top - display.gain_db - display.range_db < FLOOR_DB:
        index[levels <= FLOOR_DB] = 0  # Silence is black however wide the range.
    owners = tuple(source.colour for source in request.result.project.sources) if tint and parts else ()
    unsure = display.doubt and len(parts) > 1
    if owners or unsure:
        ramp = _ownership(parts) if owners else np.zeros(levels.shape, np.int32)
        if unsure:
            sizes = np.exp(np.array(parts) * np.float32(np.log(10) / 20))
            ramp = ramp * _STEPS + (doubt(sizes) * (_STEPS - 0.01)).astype(np.int32)
        index = ramp * 256 + index
    return _table(request.palette, owners, unsure).take(as_image(index), mode="clip")


def _ownership(parts: Sequence[Array]) -> Array:
    """The loudest part and its lead over the next, as the number of a ramp."""
    best, second, owner = parts[0], np.full_like(parts[0], -np.inf), np.zeros(parts[0].shape, np.int32)
    for index, part in enumerate(parts[1:], 1):
        owner[part > best] = index
        second, best = np.maximum(second, np.minimum(best, part)), np.maximum(best, part)
    return owner * _STEPS + np.minimum((best - second) * (_STEPS / _CLEAR_LEAD_DB), _STEPS - 1).astype(np.int32)


@lru_cache(4)
def _table(palette: bytes, owners: tuple[str, ...], unsure: bool) -> Array:
    """Ramps of 256 colours from quiet to loud, end to end."""
    loudness = np.linspace(0, 1, 256)[:, None]
    steps = np.linspace(0, 1, _STEPS)[:, None, None]
    ramps = np.frombuffer(palette, np.uint8).reshape(1, 256, 3).astype(float)
    if owners:
        hues = np.concatenate([150 + (rgb(owner) - 150) * (0.25 + 0.75 * steps) for owner in owners])
        lit = hues * np.minimum(1.45 * loudness, 1) ** 1.7
        ramps = lit + (255 - lit) * np.maximum(loudness - 0.7, 0) * 2
    if unsure:
        # Doubt about what can hardly be heard is of no interest, so it fades with the level.
        share = steps**3 * np.clip(2.5 * loudness - 0.6, 0, 1)
        ground = 0.7 * ramps[:, None] if owners else 170 * loudness**1.7
        ramps = ground * (1 - share) + _DOUBT * (0.45 + 0.55 * loudness) * share
    return pack(ramps).ravel()
