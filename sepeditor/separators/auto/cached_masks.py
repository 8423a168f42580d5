"""The last full fit's masks, kept coarsely, so that the draft after a stroke sounds no worse than what it replaces."""

from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.separators.common.masks import soft_masks

_STRIDE = 2


class CachedMasks(NamedTuple):
    frames: Array
    """Ascending."""
    levels: Array
    """(sources, frames, bands): the masks' square roots, in bytes."""


def store(frames: Array, masks: Array) -> CachedMasks:
    """Of the short window's frames."""
    return CachedMasks(frames[::_STRIDE], np.rint(255 * np.sqrt(masks[:, ::_STRIDE].clip(0, 1))).astype(np.uint8))


def look_up(cached: CachedMasks, frames: Array) -> tuple[Array, Array]:
    """The masks, and (frames, 1) of whether each frame is known. The sources share an unknown one alike."""
    rows = (cached.frames.searchsorted(frames, "right") - 1).clip(0)
    known = (np.abs(frames - cached.frames[rows]) < _STRIDE)[:, None]
    return soft_masks((cached.levels[:, rows].astype(np.float32) * known) ** 2), known
