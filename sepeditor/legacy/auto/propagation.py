"""Carrying marks to sounds like the ones that were marked, by kernel regression in zones two octaves wide.

Only pitch tracking uses it. A factorisation already learns from a mark wherever its components recur, and it would
compound a carried cost at every update: in noise, whose treble looks alike in all frames, that left speech no treble.
"""

from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.legacy.auto.features import Features

REACH = 2
"""A frame is compared together with the two that lie this many frames before and after it."""

_CONTEXT = 3
_KERNEL_WIDTH = np.float32(0.06)
"""As a squared distance between two sounds over their summed energy, which runs from 0 to 2."""
_UNLIKE = np.exp(-0.4 / _KERNEL_WIDTH)
"""The weight of "nothing is like this", which keeps sounds that are more than 0.4 apart from teaching each other."""
_OFFSET_HZ = 50
_LOWEST_ZONE, _ZONE_SPACING = 6, 0.75
"""In octaves above 1 Hz."""


class MarkPropagation(NamedTuple):
    """A sample of frames, marked or not: a sound that is often left unmarked is less surely absent."""

    sounds: Array
    """(frames, 3 × bands): the roots of each frame's data and its neighbours', less `mean`."""
    mean: Array
    evidence: Array
    """(sources, frames, bands), in nats."""


def mark_cost(sample: MarkPropagation | None, features: Features) -> Array:
    """`features.evidence`, plus the mean evidence on the sample's frames that sound like each frame."""
    if sample is None:
        return features.evidence
    sounds, known = _sounds(features) - sample.mean, sample.sounds.astype(np.float32)
    evidence = sample.evidence.astype(np.float32)
    octaves = np.log2(features.bands.frequencies + _OFFSET_HZ).astype(np.float32)
    carried, total = np.zeros_like(features.evidence), np.full_like(octaves, TINY)
    for centre in np.arange(_LOWEST_ZONE, octaves[-1] + _ZONE_SPACING, _ZONE_SPACING, dtype=np.float32):
        zone = slice(*octaves.searchsorted([centre - 1, centre + 1]))
        taper = (1 - np.abs(octaves[zone] - centre)).clip(0)
        total[zone] += taper
        if evidence[..., zone].any():
            columns, scale = slice(_CONTEXT * zone.start, _CONTEXT * zone.stop), np.sqrt(taper).repeat(_CONTEXT)
            here, there = sounds[:, columns] * scale, known[:, columns] * scale
            kernel = here @ there.T
            kernel /= np.add.outer(np.vecdot(here, here) + TINY, np.vecdot(there, there)) * (_KERNEL_WIDTH / 2)
            kernel = np.exp(kernel - 1 / _KERNEL_WIDTH)
            carried[..., zone] += kernel @ evidence[..., zone] * (taper / (kernel.sum(1, keepdims=True) + _UNLIKE))
    return features.evidence + carried / total


def _sounds(features: Features) -> Array:
    rows = (np.arange(len(features.frames)) + np.array([[-REACH], [0], [REACH]])).clip(0, len(features.frames) - 1)
    return np.stack(list(np.sqrt(features.data)[rows]), 2).reshape(len(features.frames), -1)
