"""Frequency scales: Hz, octaves, mels and MIDI notes."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sepeditor.dsp.arrays import Array

Scale = Literal["linear", "log", "mel"]


def warp(hz: ArrayLike, scale: Scale) -> Array:
    """Hz as a position on a scale: Hz, octaves above 1 Hz, or mels."""
    hz = np.asarray(hz, float)
    if scale == "log":
        return np.log2(np.maximum(hz, 1.0))
    return 1127 * np.log1p(np.maximum(hz, 0.0) / 700) if scale == "mel" else hz


def unwarp(position: ArrayLike, scale: Scale) -> Array:
    """The inverse of `warp`."""
    position = np.asarray(position, float)
    if scale == "log":
        return np.exp2(np.minimum(position, 64.0))
    return 700 * np.expm1(np.minimum(position / 1127, 64.0)) if scale == "mel" else position


def note_to_hz(note: ArrayLike) -> Array:
    """The frequency of a MIDI note, which need not be whole."""
    return 440 * np.exp2((np.asarray(note, float) - 69) / 12)


def hz_to_note(hz: ArrayLike) -> Array:
    """The inverse of `note_to_hz`."""
    return 69 + 12 * (warp(hz, "log") - np.log2(440))
