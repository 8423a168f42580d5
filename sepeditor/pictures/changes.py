"""What changed between two results, as pixels."""

from collections.abc import Mapping

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.display import Regrid
from sepeditor.engine.changes import Changes
from sepeditor.pictures.colours import as_image, pack, rgb
from sepeditor.pictures.request import Columns, Rows

GAINED_COLOUR, LOST_COLOUR = "#38b6ff", "#ff8a2a"
"""Blue and orange, which colour-blind viewers tell apart."""
_FULL_SHARE = 0.5
"""A cell whose magnitude changed by this share has the full colour."""
_FADE_DB = 25.0
"""A change fades in over this much above the lane's black."""
_OUTLINE_RANGE = 1e-2
"""The overview is scaled to the largest change, but to no less than this share of the loudest moment's energy."""
_SHADES = 32
_GREYS = 0.55 * np.arange(256.0)[:, None]
_OPACITY = np.linspace(0, 1, _SHADES)[:, None, None]
_TABLE = pack(np.array([_GREYS + _OPACITY * (rgb(colour) - _GREYS) for colour in (LOST_COLOUR, GAINED_COLOUR)])).ravel()


def draw_changes(
    image: Array, changes: Changes, source: int, columns: Columns, rows: Rows | None, black_db: float
) -> Array:
    """Turn a source's picture grey, and colour it where it gained and lost. Without `rows`, all bands count as one.

    Returns which columns have not been measured yet.
    """
    row, count = changes.sources.index(source), len(changes.known)
    edges = columns.edges_in(Columns(changes.pitch, 0, count))
    first, stop = (int(np.clip(edge, 0, count - 1)) for edge in (edges[0] - 1, edges[-1] + 1))
    parts = [part[row, first : stop + 1] for part in (changes.gained, changes.lost, changes.power)]
    gained, lost, power = parts if rows else [part.sum(1, keepdims=True) for part in parts]
    moved = np.maximum(gained, lost) + np.float32(1e-20)
    heard = ((10 * np.log10(moved) - black_db) / _FADE_DB).clip(0, 1)
    strength = (np.sqrt(moved / (power + np.float32(1e-20))) / _FULL_SHARE).clip(0, 1) * heard
    across = Regrid(edges - first, len(power))
    up, down = across(strength * (gained > lost), 0), across(strength * (gained <= lost), 0)
    if rows:
        bands = Regrid(np.interp(rows.edges, changes.edges, np.arange(len(changes.edges))), power.shape[1])
        up, down = bands(up, 1), bands(down, 1)
    shade = (np.maximum(up, down) * (_SHADES - 0.01)).astype(np.uint32) + np.uint32(_SHADES) * (up > down)
    grey = ((image >> 16 & 255) + (image >> 7 & 510) + (image & 255)) >> 2
    image[:] = _TABLE.take(as_image(shade) * 256 + grey, mode="clip")
    return ~changes.known[(columns.times / changes.pitch).astype(int).clip(0, count - 1)]


def change_outline(changes: Changes, colours: Mapping[int, str], width: int, height: int) -> Array:
    """A (height, width, 4) RGBA image of the whole recording: gains above the middle and losses below it.

    Each bar is as tall as the amplitude that moved, and is shared between the sources' colours.
    """
    image, count = np.zeros((height, width, 4), np.uint8), len(changes.known)
    across = Regrid(np.linspace(0, count, width + 1), count)
    gained, lost = (across(part.sum(2), 1) for part in (changes.gained, changes.lost))
    top = max(gained.sum(0).max(), lost.sum(0).max(), _OUTLINE_RANGE * changes.power.sum((0, 2)).max(), 1e-20)
    heights = np.linspace(-1, 1, height)[:, None]
    for side, energies in (1, gained), (-1, lost):
        total = energies.sum(0) + 1e-30
        tops = energies.cumsum(0) / total * np.sqrt(total / top)
        for source, reach in reversed(list(zip(changes.sources, tops, strict=True))):
            if source in colours:
                image[(side * heights > 0) & (side * heights <= reach)] = *rgb(colours[source]), 255
    return image
