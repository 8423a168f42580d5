"""Traits of each cell of a spectrogram that can tell sources apart, whatever notes they play.

Each cell falls in one class of each cue, and the classes are apart for five zones of frequency. The cues are:

- *shape*: how far the cell stands above its neighbours in time, and in frequency. It tells hits from held partials.
- *steadiness*: how evenly its phase advances. It tells instruments from speech and noise.
- *width*, in stereo: its balance and coherence. Unlike a direction, it suits a source that lies in many places.
"""

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.bands import Filterbank
from sepeditor.dsp.smoothing import binomial, box_mean

REACH = 7
"""A cue depends on this many frames each way."""

_ZONES_HZ = 150, 400, 1200, 4000
ZONES, ZONE_CLASSES = len(_ZONES_HZ) + 1, 45
CLASSES = ZONES * ZONE_CLASSES

# The edges between classes.
_NEIGHBOUR_BANDS = 11
_OVER_TIME_NEPERS = -0.3, 0.15, 0.5, 1
_OVER_FREQUENCY_NEPERS = -0.3, 0.2, 0.7, 1.3
_STEADINESS_FRAMES = 5
_UNSTEADY_SHARES = tuple(np.exp(np.linspace(-5, 0, 9)).tolist())
_BALANCES = -0.8, -0.5, -0.25, -0.08, 0.08, 0.25, 0.5, 0.8
_COHERENCES = -1, 0.7, 0.92, 0.985
"""The class below the first is for cells whose channels are opposed."""
_OPPOSED_CORRELATION = -0.14

_SHRINKAGE = 0.1
"""How much of the recording's own histogram is added to each source's, as a share of that source's."""
_LEAST_COUNT, _LEAST_TOTAL = 1e-9, 1e-6


def classify(spectra: Array, power: Array, covariance: Array, bands: Filterbank) -> Array:
    """(cues, frames, bands) of classes, from (channels, frames, bins) and the same as `Features`."""
    found = [_shape(power), _steadiness(spectra.sum(0), bands)]
    if len(covariance) == 4:
        found.append(_width(binomial(covariance, frames=1)))
    return np.array(found) + _zones(bands)


def _zones(bands: Filterbank) -> Array:
    return _digitize(bands.frequencies, _ZONES_HZ) * np.uint8(ZONE_CLASSES)


def log_ratios(classes: Array, parts: Array) -> Array:
    """(cues, sources, CLASSES): the log of how much likelier each class is in each source than in the recording.

    `parts` is each source's (frames, bands) magnitudes.
    """
    flat = classes.reshape(len(classes), -1).astype(np.intp)
    counts = np.array([[np.bincount(cue, part.ravel(), CLASSES) for part in parts] for cue in flat])
    counts = counts.reshape(len(classes), len(parts), ZONES, ZONE_CLASSES)
    usual = counts.sum(1, keepdims=True) + _LEAST_COUNT
    usual /= usual.sum(-1, keepdims=True)
    counts += usual * (_SHRINKAGE * counts.sum(-1, keepdims=True) + _LEAST_TOTAL)
    ratios = counts / counts.sum(-1, keepdims=True) / usual
    return np.log(ratios).reshape(len(classes), len(parts), CLASSES).astype(np.float32)


def look_up(tables: Array, classes: Array) -> Array:
    """(sources, frames, bands): the sum over the cues of each cell's entries in (cues, sources, CLASSES)."""
    total = tables[0].take(classes[0], 1)
    for table, cue in zip(tables[1:], classes[1:], strict=True):
        total += table.take(cue, 1)
    return total


def _shape(power: Array) -> Array:
    level = np.log(power + TINY) / 2
    over_time = _digitize(level - box_mean(level, 2 * REACH + 1, 1), _OVER_TIME_NEPERS)
    over_frequency = _digitize(level - box_mean(level, 1, _NEIGHBOUR_BANDS), _OVER_FREQUENCY_NEPERS)
    return over_time * np.uint8(len(_OVER_FREQUENCY_NEPERS) + 1) + over_frequency


def _steadiness(spectra: Array, bands: Filterbank) -> Array:
    """Classes of the share of a band's power whose phase has no second difference in time, as a steady partial's."""
    power = spectra.real**2 + spectra.imag**2
    advance = spectra[1:] * spectra[:-1].conj()
    steady = np.zeros_like(power)
    steady[1:-1] = (advance[1:] * advance[:-1].conj()).real / (power[1:-1] + TINY)
    steady, power = (box_mean(bands.sum(x), _STEADINESS_FRAMES, 1) for x in (steady, power))
    return _digitize(1 - steady / (power + TINY), _UNSTEADY_SHARES)


def _width(covariance: Array) -> Array:
    left, right, real, imaginary = covariance / (covariance[0] + covariance[1] + TINY)
    coherence = np.sqrt((right - left) ** 2 + 2 * (real**2 + imaginary**2))
    coherent = _digitize(coherence, _COHERENCES) * (real >= _OPPOSED_CORRELATION)
    return _digitize(right - left, _BALANCES) * np.uint8(len(_COHERENCES) + 1) + coherent


def _digitize(values: Array, edges: tuple[float, ...]) -> Array:
    """`np.digitize`, several times as fast for a few edges."""
    return sum((values > edge for edge in edges), np.zeros(values.shape, np.uint8))
