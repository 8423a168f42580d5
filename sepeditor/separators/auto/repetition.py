"""Carrying a mark to the places where the recording repeats what it covers: a loop, a sample, a copied chorus."""

from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.smoothing import binomial
from sepeditor.project.marks import EVIDENCE
from sepeditor.separators.auto import marks
from sepeditor.separators.auto.features import Features, Grid
from sepeditor.separators.base import Scene

_ALIKE = 0.9, 0.97
"""As two frames' correlation rises through this range, they go from sharing none of their marks to sharing all."""
_APART_SECONDS = 1.0
"""A frame is not a repeat of its own neighbours."""
_ENVELOPE_PASSES, _SEARCH_STRIDE = 6, 3


class MarkedFrames(NamedTuple):
    frames: Array
    patterns: Array
    """As `patterns` gives them."""
    outlines: Array
    """(bands, frames): every few bands of those, in which a match is looked for."""


def marked_frames(frames: Array, patterns: Array) -> MarkedFrames:
    patterns, outlines = (
        x / (np.linalg.norm(x, axis=1, keepdims=True) + TINY) for x in (patterns, patterns[:, ::_SEARCH_STRIDE])
    )
    return MarkedFrames(frames, patterns, outlines.T.copy())


def patterns(features: Features, mean: Array) -> Array:
    """(frames, bands) of unit norm: the fine structure of each spectrum, in which no two takes of a sound agree."""
    levels = np.log(binomial(features.power, frames=2)) / 2
    levels -= np.log(mean / features.bands.areas)
    levels -= binomial(levels, bands=_ENVELOPE_PASSES)
    return levels / (np.linalg.norm(levels, axis=1, keepdims=True) + 1)


def carried(scene: Scene, grid: Grid, frames: Array, own: Array, known: MarkedFrames) -> Array | None:
    """The silence on the marked frame that is most like each of these, whose patterns are `own`. None if none is."""
    if not len(known.frames):
        return None
    rough, reach = own[:, ::_SEARCH_STRIDE].copy() @ known.outlines, _APART_SECONDS * grid.rate / grid.hop
    near = slice(*known.frames.searchsorted([frames[0] - reach, frames[-1] + reach]))
    rough[:, near][np.abs(frames[:, None] - known.frames[near]) < reach] = 0
    best = rough.argmax(1)
    likeness = np.vecdot(own, known.patterns[best]) / (np.linalg.norm(own, axis=1) + TINY)
    shares = np.interp(likeness * (np.abs(frames - known.frames[best]) >= reach), _ALIKE, (0, 1)).astype(np.float32)
    if not shares.any():
        return None
    originals, places = np.unique(known.frames[best], return_inverse=True)
    return np.minimum(marks.rasterise(scene, grid, originals)[0], np.float32(EVIDENCE))[:, places] * shares[:, None]
