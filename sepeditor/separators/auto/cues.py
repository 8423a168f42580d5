"""Traits of each cell of a spectrogram that can tell sources apart, whatever notes they play.

Each cell falls in one class of each cue. A fit learns which classes each source favours, in five zones of frequency.
"""

from enum import IntEnum

import numpy as np
from scipy import ndimage

from sepeditor.dsp import stereo
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto.bands import AnalysisBands

REACH = 7
"""A cue depends on this many frames each way."""

_ZONES_HZ = (150, 400, 1200, 4000)
_CLASSES = 45
CLASSES = _CLASSES * (len(_ZONES_HZ) + 1)


class Cue(IntEnum):
    SHAPE = 0
    """How far a cell stands above its neighbours in time, and in frequency: hits against held partials."""
    STEADINESS = 1
    """How evenly its phase advances: instruments against speech and noise."""
    PLACE = 2
    """Its balance and width, in stereo only."""


def average(values: Array, width: int, axis: int) -> Array:
    """A moving mean. Unlike a running sum's, its rounding does not depend on where the values begin."""
    return ndimage.correlate1d(values, np.full(width, 1 / width), axis)


def classify(spectra: Array, power: Array, covariance: Array, bands: AnalysisBands) -> Array:
    """(cues, frames, bands) of classes below `CLASSES`."""
    found = [_shape(power, bands), _steadiness(spectra.sum(0), bands)]
    if len(covariance):
        found.append(_place(average(covariance, 3, 1)))
    return np.array(found) + _rank(bands.frequencies, _ZONES_HZ) * np.uint8(_CLASSES)


def preferences(classes: Array, parts: Array) -> Array:
    """(sources, CLASSES): how much each source favours each class, from its (sources, frames, bands) of the sound.

    It is the square root of the likelihood ratio. In full, a slight preference feeds on itself until the cue alone
    splits the recording, whether or not the sources differ in it.
    """
    flat = classes.ravel().astype(np.intp)
    counts = np.array([np.bincount(flat, part.ravel(), CLASSES) for part in parts]).reshape(len(parts), -1, _CLASSES)
    usual = counts.sum(0) + 1e-9
    usual /= usual.sum(1, keepdims=True)
    counts += usual * (0.1 * counts.sum(2, keepdims=True) + 1e-6)
    return np.sqrt(counts / counts.sum(2, keepdims=True) / usual).reshape(len(parts), -1).astype(np.float32)


def _shape(power: Array, bands: AnalysisBands) -> Array:
    level = np.log(power / bands.widths.astype(np.float32) + TINY) / 2
    over_time, over_frequency = level - average(level, 2 * REACH + 1, 0), level - average(level, 11, 1)
    return _rank(over_time, (-0.3, 0.15, 0.5, 1)) * np.uint8(5) + _rank(over_frequency, (-0.3, 0.2, 0.7, 1.3))


def _steadiness(spectra: Array, bands: AnalysisBands) -> Array:
    """The second difference of a steady partial's phase is zero."""
    power = spectra.real**2 + spectra.imag**2
    advance = spectra[1:] * spectra[:-1].conj()
    steady = np.zeros_like(power)
    steady[1:-1] = (advance[1:] * advance[:-1].conj()).real / (power[1:-1] + TINY)
    share = average(bands.sum(steady), 5, 0) / (average(bands.sum(power), 5, 0) + TINY)
    return _rank(1 - share, tuple(np.exp(np.linspace(-5, 0, 9)).tolist()))


def _place(covariance: Array) -> Array:
    balance, coherence = stereo.balance_and_coherence(covariance)
    opposed = covariance[2] < -0.1 * (covariance[0] + covariance[1])
    side = _rank(balance, (-0.8, -0.5, -0.25, -0.08, 0.08, 0.25, 0.5, 0.8))
    return side * np.uint8(5) + _rank(coherence, (-1, 0.7, 0.92, 0.985)) * ~opposed


def _rank(values: Array, edges: tuple[float, ...]) -> Array:
    """`np.digitize`, several times as fast for a few edges."""
    return sum((values > edge for edge in edges), np.zeros(values.shape, np.uint8))
