"""Carrying marks to sounds like the ones that were marked, an octave or two at a time."""

from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto.features import Features

REACH = 2
"""A sound is compared together with those this many frames before and after it."""

_TOLERANCE = np.float32(0.06)
_UNLIKE = np.exp(-0.4 / _TOLERANCE)
"""The weight of "nothing is like this", which holds sounds that are further apart from teaching each other."""


class MarkPropagation(NamedTuple):
    """A sample of frames, marked or not: a sound that is often left unmarked is less surely absent."""

    sounds: Array
    """(frames, 3 × bands), less their mean."""
    mean: Array
    evidence: Array
    """(sources, frames, bands)."""


def collect(features: Features, count: int) -> MarkPropagation | None:
    """At most `count` frames, or None if nothing is marked."""
    rows = slice(None, None, -(-len(features.frames) // count))
    if not features.silence[:, rows].any():
        return None
    sounds = _sounds(features)[rows]
    return MarkPropagation(
        (sounds - sounds.mean(0)).astype(np.float16), sounds.mean(0), features.evidence[:, rows].astype(np.float16)
    )


def apply(marked_frames: MarkPropagation | None, features: Features, *, tracked: bool = False) -> Array:
    """Like `heard.evidence`, with that of the marks on like sounds.

    Members already learn from a mark wherever its components recur, so they need less of this than `tracked` voices.
    """
    if marked_frames is None:
        return features.evidence
    sounds, known, evidence = (
        _sounds(features),
        marked_frames.sounds.astype(np.float32),
        marked_frames.evidence.astype(np.float32),
    )
    sounds -= marked_frames.mean
    octaves = np.log2(features.bands.frequencies + 50).astype(np.float32)
    carried, total = np.zeros_like(features.evidence), np.full_like(octaves, TINY)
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
    return features.evidence + carried / total if tracked else np.maximum(features.evidence, carried / (2 * total))


def _sounds(features: Features) -> Array:
    rows = (np.arange(len(features.frames)) + np.array([[-REACH], [0], [REACH]])).clip(0, len(features.frames) - 1)
    return np.stack(list(np.sqrt(features.data)[rows]), 2).reshape(len(features.frames), -1)
