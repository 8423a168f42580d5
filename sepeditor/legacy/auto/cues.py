"""Traits of each cell of a spectrogram that can tell sources apart, whatever notes they play.

Each cell falls in one class of each cue. A fit learns which classes each source favours, in five zones of frequency,
and uses them as a naive Bayes classifier would.
"""

import numpy as np
from scipy import ndimage

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.legacy.auto.bands import AnalysisBands
from sepeditor.legacy.dsp import stereo

REACH = 7
"""A cue depends on this many frames each way."""

_ZONES_HZ = 150, 400, 1200, 4000
_ZONE_CLASSES = 45

# The edges between classes.
_NEIGHBOUR_BANDS = 11
_OVER_TIME_NEPERS = -0.3, 0.15, 0.5, 1
_OVER_FREQUENCY_NEPERS = -0.3, 0.2, 0.7, 1.3
_STEADINESS_FRAMES = 5
_UNSTEADY_SHARES = tuple(np.exp(np.linspace(-5, 0, 9)).tolist())
_POSITION_FRAMES = 3
_BALANCES = -0.8, -0.5, -0.25, -0.08, 0.08, 0.25, 0.5, 0.8
_COHERENCES = -1, 0.7, 0.92, 0.985
"""The class below the first is for cells whose channels are opposed."""
_OPPOSED_CORRELATION = -0.14


def average(values: Array, width: int, axis: int) -> Array:
    """A moving mean. Unlike a running sum's, its rounding does not depend on where the values begin."""
    return ndimage.correlate1d(values, np.full(width, 1 / width), axis)


def classify(spectra: Array, power: Array, covariance: Array, bands: AnalysisBands) -> Array:
    """(cues, frames, bands) of classes below `CLASSES`, from (channels, frames, bins) and the same as `Features`."""
    found = [_shape(power, bands), _steadiness(spectra.sum(0), bands)]
    if len(covariance):
        found.append(_position(average(covariance, _POSITION_FRAMES, 1)))
    return np.array(found) + _digitize(bands.frequencies, _ZONES_HZ) * np.uint8(_ZONE_CLASSES)


def _shape(power: Array, bands: AnalysisBands) -> Array:
    level = np.log(power / bands.areas + TINY) / 2
    over_time = _digitize(level - average(level, 2 * REACH + 1, 0), _OVER_TIME_NEPERS)
    over_frequency = _digitize(level - average(level, _NEIGHBOUR_BANDS, 1), _OVER_FREQUENCY_NEPERS)
    return over_time * np.uint8(len(_OVER_FREQUENCY_NEPERS) + 1) + over_frequency


def _steadiness(spectra: Array, bands: AnalysisBands) -> Array:
    """Classes of the share of a band's power whose phase has no second difference in time, as a steady partial's."""
    power = spectra.real**2 + spectra.imag**2
    advance = spectra[1:] * spectra[:-1].conj()
    steady = np.zeros_like(power)
    steady[1:-1] = (advance[1:] * advance[:-1].conj()).real / (power[1:-1] + TINY)
    steady, power = (average(bands.sum(x), _STEADINESS_FRAMES, 0) for x in (steady, power))
    return _digitize(1 - steady / (power + TINY), _UNSTEADY_SHARES)


def _position(covariance: Array) -> Array:
    balance, coherence = stereo.balance_and_coherence(covariance)
    opposed = covariance[2] < _OPPOSED_CORRELATION * (covariance[0] + covariance[1])
    return _digitize(balance, _BALANCES) * np.uint8(len(_COHERENCES) + 1) + _digitize(coherence, _COHERENCES) * ~opposed


def _digitize(values: Array, edges: tuple[float, ...]) -> Array:
    """`np.digitize`, several times as fast for a few edges."""
    return sum((values > edge for edge in edges), np.zeros(values.shape, np.uint8))
