"""Where sounds lie between two channels, by level and by delay. Covariances are packed as in `dsp.spatial`.

An angle is in radians: a source has the gains `cos θ` on the left and `sin θ` on the right. Beyond 0 to π/2 its
channels have opposite polarity.
"""

from functools import lru_cache

import numpy as np
from scipy import ndimage

from sepeditor.dsp import spatial
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.bands import Filterbank
from sepeditor.dsp.smoothing import gaussian_weights

LONGEST_DELAY = 0.004
"""Seconds: microphones 1.4 m apart."""

_DELAY_STEP = 5e-6
HISTOGRAM_STEPS = 360
"""Of the histogram, over half a turn."""
POINT_COHERENCE = 0.99
"""Only cells that are more coherent than this hold a single source."""
_PEAK_WIDTHS = 9, 17, 41
_POOLING_OCTAVES, _POOLING_OFFSET_HZ = 0.3, 100


def pan_peaks(observed: Array) -> tuple[Array, Array]:
    """The angles at which sound piles up in phase, and the share of all magnitude in each peak, the largest first."""
    left, right, real, _ = observed
    across, along, power = np.sqrt(2) * real, left - right, left + right
    weights = np.sqrt(power)
    weights *= (np.hypot(across, along) > POINT_COHERENCE * power) / (weights.sum() + TINY)
    steps = np.rint(np.arctan2(across, along) * (HISTOGRAM_STEPS / 2 / np.pi)).astype(int) % HISTOGRAM_STEPS
    histogram, peaks, shares = histogram_peaks(steps, weights, _PEAK_WIDTHS)
    heard = histogram[peaks] > 0
    return peaks[heard] * np.pi / HISTOGRAM_STEPS, shares[heard]


def histogram_peaks(steps: Array, weights: Array, widths: tuple[int, int, int]) -> tuple[Array, Array, Array]:
    """The circular histogram of cells' angles in steps, its peaks from the largest down, and the weight in each.

    `widths` are those of a peak, of the stretch in which it is the highest, and of the median that it stands above.
    """
    peak, apart, background = widths
    histogram = ndimage.gaussian_filter1d(np.bincount(steps.ravel(), weights.ravel(), HISTOGRAM_STEPS), 1, mode="wrap")
    peaks = np.flatnonzero(histogram == ndimage.maximum_filter1d(histogram, apart, mode="wrap"))
    excess = ndimage.uniform_filter1d(histogram, peak, mode="wrap")
    excess -= ndimage.median_filter(histogram, background, mode="wrap")
    peaks = peaks[np.argsort(-excess[peaks], kind="stable")]
    return histogram, peaks, peak * excess[peaks]


def point_covariances(angles: Array) -> Array:
    """(sources, 4, 1): the rank-one covariances of panned sources."""
    return spatial.outer(np.array([np.cos(angles), np.sin(angles)])).T[..., None]


def delays(covariances: Array, weights: Array, frequencies: Array) -> Array:
    """The seconds by which each source reaches the right channel after the left, by generalised cross-correlation.

    `covariances` is (sources, 4, bands), and `weights` (sources, bands) says how far each band is to be trusted.
    """
    lags = np.arange(-LONGEST_DELAY, LONGEST_DELAY, _DELAY_STEP, dtype=np.float32)
    phases = np.outer((2 * np.pi * frequencies).astype(np.float32), lags)
    correlations = (covariances[:, 2] * weights) @ np.cos(phases) + (covariances[:, 3] * weights) @ np.sin(phases)
    return lags[correlations.argmax(1)]


def direct_and_diffuse(covariances: Array, weights: Array, frequencies: Array) -> Array:
    """The nearest covariances that have one balance, one delay and one coherence in all bands. See `delays`."""
    weights = weights / (weights.sum(1, keepdims=True) + TINY)
    phases = 2 * np.pi * delays(covariances, weights, frequencies)[:, None] * frequencies
    turns = np.stack([np.cos(phases), np.sin(phases)], 1)
    levels = (covariances[:, :2] * weights[:, None]).sum(2, keepdims=True).repeat(len(frequencies), 2)
    coherent = (covariances[:, 2:] * turns * weights[:, None]).sum((1, 2), keepdims=True)
    return np.concatenate([levels, coherent * turns], 1, dtype=np.float32)


def pooled(covariances: Array, bands: Filterbank, *, near: float, far: float) -> Array:
    """(sources, packed, bands) plus `near` times their mean over nearby bands, and `far` times that over all.

    Each source's delays between the channels, of which there may be any number, are taken out for the means.
    """
    steering, neighbours = _pooling_tables(bands)
    matrices = spatial.unpack(covariances.swapaxes(0, 1))
    turns = steering.T[(matrices[:, 0] @ steering).real.argmax(-1)]
    turns[0] = 1
    turns = turns[:, None] * turns.conj()
    aligned = matrices * turns
    means = near * (aligned.real @ neighbours + 1j * (aligned.imag @ neighbours)) + far * aligned.mean(
        -1, keepdims=True
    )
    return covariances + spatial.pack(means * turns.conj()).swapaxes(0, 1)


@lru_cache(4)
def _pooling_tables(bands: Filterbank) -> tuple[Array, Array]:
    """The (bands, lags) turns of phase, and the (bands, bands) weights of a mean over nearby bands."""
    steps = round(LONGEST_DELAY / _DELAY_STEP / 2)
    steering = np.exp(2j * np.pi * np.outer(bands.frequencies, np.arange(-steps, steps + 1) * 2 * _DELAY_STEP))
    octaves = np.log2(bands.frequencies + _POOLING_OFFSET_HZ)
    return steering.astype(np.complex64), gaussian_weights(octaves, _POOLING_OCTAVES)
