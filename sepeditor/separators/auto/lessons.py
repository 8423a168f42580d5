"""Carrying marks to sounds like the ones that were marked, an octave or two at a time."""

from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto.hearing import Heard

REACH = 2
"""A sound is compared together with those this many frames before and after it."""

_KEPT_FRAMES = 600
_TOLERANCE = np.float32(0.06)
_UNLIKE = np.exp(-0.4 / _TOLERANCE)
"""The weight of "nothing is like this", which holds sounds that are further apart from teaching each other."""


class Lessons(NamedTuple):
    """A sample of frames, marked or not: a sound that is often left unmarked is less surely absent."""

    sounds: Array
    """(frames, bands, 3)."""
    evidence: Array
    """(sources, frames, bands)."""


def collect(heard: Heard) -> Lessons | None:
    """None if nothing is marked."""
    rows = slice(None, None, -(-len(heard.frames) // _KEPT_FRAMES))
    if not heard.silence[:, rows].any():
        return None
    return Lessons(_sounds(heard)[rows].astype(np.float16), heard.evidence[:, rows].astype(np.float16))


def weigh(heard: Heard, lessons: Lessons | None) -> Array:
    """(sources, frames, bands) from 0 to 1: how far the marks, there and on like sounds, allow each source."""
    if lessons is None:
        return np.exp(-heard.evidence)
    sounds, known, evidence = _sounds(heard), lessons.sounds.astype(np.float32), lessons.evidence.astype(np.float32)
    octaves = np.log2(heard.bands.frequencies + 50).astype(np.float32)
    carried, total = np.zeros_like(heard.evidence), np.full_like(octaves, TINY)
    for centre in np.arange(6, octaves[-1] + 0.75, 0.75, dtype=np.float32):
        zone = slice(*octaves.searchsorted([centre - 1, centre + 1]))
        taper = (1 - np.abs(octaves[zone] - centre)).clip(0)
        total[zone] += taper
        if evidence[..., zone].any():
            mean, scale = known[:, zone].mean(0), np.sqrt(taper)[:, None]
            here, there = (((each[:, zone] - mean) * scale).reshape(len(each), -1) for each in (sounds, known))
            likeness = here @ there.T
            likeness /= np.add.outer((here**2).sum(1) + TINY, (there**2).sum(1)) * (_TOLERANCE / 2)
            likeness = np.exp(likeness - 1 / _TOLERANCE)
            carried[..., zone] += likeness @ evidence[..., zone] * (taper / (likeness.sum(1, keepdims=True) + _UNLIKE))
    return np.exp(-heard.evidence - carried / total)


def _sounds(heard: Heard) -> Array:
    rows = (np.arange(len(heard.frames)) + np.array([[-REACH], [0], [REACH]])).clip(0, len(heard.frames) - 1)
    return np.stack(list(np.sqrt(heard.data)[rows]), 2)
