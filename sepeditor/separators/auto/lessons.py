"""Carrying marks to sounds like the ones that were marked, an octave or two at a time."""

from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto.hearing import Heard

REACH = 2
"""A sound is compared together with those this many frames before and after it."""

_TOLERANCE = np.float32(0.06)
_UNLIKE = np.exp(-0.4 / _TOLERANCE)
"""The weight of "nothing is like this", which holds sounds that are further apart from teaching each other."""


class Lessons(NamedTuple):
    """A sample of frames, marked or not: a sound that is often left unmarked is less surely absent."""

    sounds: Array
    """(frames, 3 × bands), less their mean."""
    mean: Array
    evidence: Array
    """(sources, frames, bands)."""


def collect(heard: Heard, count: int) -> Lessons | None:
    """At most `count` frames, or None if nothing is marked."""
    rows = slice(None, None, -(-len(heard.frames) // count))
    if not heard.silence[:, rows].any():
        return None
    sounds = _sounds(heard)[rows]
    return Lessons(
        (sounds - sounds.mean(0)).astype(np.float16), sounds.mean(0), heard.evidence[:, rows].astype(np.float16)
    )


def apply(lessons: Lessons | None, heard: Heard, *, tracked: bool = False) -> Array:
    """Like `heard.evidence`, with that of the marks on like sounds.

    Members already learn from a mark wherever its components recur, so they need less of this than `tracked` voices.
    """
    if lessons is None:
        return heard.evidence
    sounds, known, evidence = _sounds(heard), lessons.sounds.astype(np.float32), lessons.evidence.astype(np.float32)
    sounds -= lessons.mean
    octaves = np.log2(heard.bands.frequencies + 50).astype(np.float32)
    carried, total = np.zeros_like(heard.evidence), np.full_like(octaves, TINY)
    for centre in np.arange(6, octaves[-1] + 0.75, 0.75, dtype=np.float32):
        zone = slice(*octaves.searchsorted([centre - 1, centre + 1]))
        taper = (1 - np.abs(octaves[zone] - centre)).clip(0)
        total[zone] += taper
        if evidence[..., zone].any():
            columns, scale = slice(3 * zone.start, 3 * zone.stop), np.sqrt(taper).repeat(3)
            here, there = sounds[:, columns] * scale, known[:, columns] * scale
            likeness = here @ there.T
            likeness /= np.add.outer(np.vecdot(here, here) + TINY, np.vecdot(there, there)) * (_TOLERANCE / 2)
            likeness = np.exp(likeness - 1 / _TOLERANCE)
            carried[..., zone] += likeness @ evidence[..., zone] * (taper / (likeness.sum(1, keepdims=True) + _UNLIKE))
    return heard.evidence + carried / total if tracked else np.maximum(heard.evidence, carried / (2 * total))


def _sounds(heard: Heard) -> Array:
    rows = (np.arange(len(heard.frames)) + np.array([[-REACH], [0], [REACH]])).clip(0, len(heard.frames) - 1)
    return np.stack(list(np.sqrt(heard.data)[rows]), 2).reshape(len(heard.frames), -1)
