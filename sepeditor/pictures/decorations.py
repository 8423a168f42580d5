"""What is drawn into a lane's picture after its spectrogram. Each function changes the (rows, columns) image."""

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.pictures.colours import pack, rgb
from sepeditor.pictures.request import Columns

UNREAD_COLOUR = "#2b2b2b"
"""Of whatever is not known yet. It is never black, which means silence."""
NO_AUDIO_COLOUR = "#191c22"
UNFINISHED_COLOUR = "#f2b84b"
_RIBBON_PIXELS, _DASH_PIXELS = 3, 8
_ACTIVITY_PIXELS = 5
_STAND_IN_CONTRAST = 0.6
_SAMPLE_DOTS_FROM_PIXELS = 6
"""Samples that are this far apart each get a dot."""
_BLENDED_WAVEFORM = pack(rgb("#9ff4ff"))
"""No colour map has it, whereas a source's own colour may vanish into one."""
_ZERO_LINE = pack(np.full(3, 52.0))
_STAND_IN_GREYS = pack(rgb(UNREAD_COLOUR) + _STAND_IN_CONTRAST * np.arange(256.0)[:, None])
_SHADES = 16


def draw_waveform(image: Array, envelope: Array, colour: str, line: int, *, blended: bool) -> None:
    """Draw a (columns, 2) `peak_envelope` whose full height is ±1, over the image, or in a colour in its place."""
    half = len(image) / 2
    top, bottom = half * (1 - envelope[:, 0]), half * (1 + envelope[:, 1])
    # Each column reaches halfway to its neighbours, so that a steep slope is an unbroken line.
    tops, bottoms = np.pad(top, 1, "edge"), np.pad(bottom, 1, "edge")
    upper = np.minimum(top, (top + np.minimum(bottoms[:-2], bottoms[2:])) / 2) - line / 2
    lower = np.maximum(bottom, (bottom + np.maximum(tops[:-2], tops[2:])) / 2) + line / 2
    rows = np.arange(len(image), dtype=np.float32)[:, None]
    covered = np.minimum(rows + 1, lower) - np.maximum(rows, upper)
    if blended:
        inside = covered >= 0.5
        image[inside] = _halved(image[inside]) + _halved(_BLENDED_WAVEFORM) | 0xFF000000
    else:
        shades = pack(rgb(colour) * np.linspace(0, 1, _SHADES)[:, None])
        image[:] = shades.take((covered * (_SHADES - 0.01)).astype(np.int32), mode="clip")
        np.maximum(image[int(half)], _ZERO_LINE, out=image[int(half)])


def draw_samples(image: Array, envelope: Array, columns: Columns, rate: int, line: int) -> None:
    """Put a dot on each sample of a waveform, if they are far enough apart."""
    spacing = 1 / (columns.pitch * rate)
    if spacing < _SAMPLE_DOTS_FROM_PIXELS * line:
        return
    samples = np.arange(int(columns.start * rate), int(columns.end * rate) + 1)
    for x in ((samples + 0.5) * spacing - columns.first).astype(int):
        for value in (envelope[x, 0], -envelope[x, 1]) if 0 <= x < columns.count else ():
            if abs(value) <= 1:
                y = int(len(image) / 2 * (1 - value))
                image[max(y - line, 0) : y + line + 1, max(x - line, 0) : x + line + 1] = 0xFFFFFFFF


def draw_activity(image: Array, activity: Array, colour: str, line: int) -> None:
    """A strip along the bottom, as bright as the source surely plays. Columns with negative activity get none."""
    known, height = activity >= 0, _ACTIVITY_PIXELS * line
    image[-height - line :, known] = 0xFF000000
    image[-height:, known] = pack(rgb(colour) * (0.15 + 0.85 * activity[known, None].clip(0, 1)))


def grey_out(image: Array, which: Array) -> None:
    """Take the colour out of some columns, and lift their black, so that they cannot pass for the result."""
    if which.any():
        part = image[:, which]
        image[:, which] = _STAND_IN_GREYS.take(((part >> 16 & 255) + (part >> 7 & 510) + (part & 255)) >> 2)


def draw_ribbon(image: Array, which: Array, columns: Columns, line: int) -> None:
    """Dashes along the top of the columns that are not final."""
    dashes = (columns.first + np.arange(columns.count)) // (_DASH_PIXELS * line) % 2 == 0
    image[: _RIBBON_PIXELS * line, which] = np.where(dashes, pack(rgb(UNFINISHED_COLOUR)), 0xFF000000)[which]


def clear(image: Array, which: Array) -> None:
    """Show that a track has no audio in some columns."""
    image[:, which] = pack(rgb(NO_AUDIO_COLOUR))


def _halved(pixels: Array) -> Array:
    return pixels >> 1 & 0x7F7F7F
