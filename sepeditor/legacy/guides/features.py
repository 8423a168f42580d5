"""What each cell of a stem sounds like in its neighbourhood. Nothing here depends on when it is heard."""

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.legacy.dsp.bands import Filterbank

POWER_FLOOR = np.float32(1e-8)
"""Against the mixture's mean power in a band."""
SHORT_FRAMES, LONG_FRAMES = 5, 15
NEAR_BANDS, WIDE_BANDS = 3, 9
CONTEXT_FRAMES = LONG_FRAMES // 2 + 2
"""How far to either side a frame's features look."""
LOWEST_HZ = 50.0
BALANCE_LIMIT, COHERENCE_LIMIT = 0.4, 0.7
"""Positions are clipped to the range near the centre where a splitter confuses sources."""


def band_power(spectra: Array, bands: Filterbank) -> Array:
    """(..., frames, bands) from (..., channels, frames, bins)."""
    return bands.mean((spectra.real**2 + spectra.imag**2).mean(-3)) + POWER_FLOOR


def smooth(values: Array, frames: int = 1, bands: int = 1) -> Array:
    """The moving average of (..., frames, bands)."""
    from scipy.ndimage import uniform_filter

    return uniform_filter(values, (frames, bands), axes=(-2, -1))


def local_mean(values: Array, weights: Array, frames: int, bands: int) -> Array:
    """The weighted moving average of (frames, bands)."""
    return smooth(values * weights, frames, bands) / np.maximum(smooth(weights, frames, bands), POWER_FLOOR)


def cell_features(spectra: Array, power: Array, bands: Filterbank) -> Array:
    """(features, frames, bands) of one stem's (channels, frames, bins) and `band_power`.

    They are its frequency and level, how tonal and how steady it is, and in stereo its position.
    """
    magnitude, level = np.sqrt(power), np.log(power)
    peakiness = level - np.log(np.maximum(smooth(power, bands=WIDE_BANDS), POWER_FLOOR))
    flux = np.abs(np.roll(magnitude, 1, 0) - np.roll(magnitude, -1, 0)) / magnitude
    steadiness = bands.mean(_steady_magnitude(spectra.mean(0))) / magnitude
    features = [
        np.broadcast_to(np.log(bands.frequencies + LOWEST_HZ), power.shape),
        level,
        level - smooth(level, SHORT_FRAMES),
        level - smooth(level, LONG_FRAMES),
        local_mean(flux, magnitude, LONG_FRAMES, NEAR_BANDS),
        peakiness,
        local_mean(peakiness, magnitude, LONG_FRAMES, 1),
        steadiness,
        local_mean(steadiness, magnitude, LONG_FRAMES, NEAR_BANDS),
    ]
    if len(spectra) == 2:
        left, right = spectra
        balance = bands.mean(left.real**2 + left.imag**2) / power - 1
        balance = balance.clip(-BALANCE_LIMIT, BALANCE_LIMIT)
        coherence = bands.mean(left.real * right.real + left.imag * right.imag) / power
        features += [balance, local_mean(balance, power, LONG_FRAMES, NEAR_BANDS), coherence.clip(COHERENCE_LIMIT, 1)]
    return np.array(features, np.float32)


def _steady_magnitude(spectra: Array) -> Array:
    """Each magnitude times the cosine of its phase's second difference in time, which is 1 for a constant pitch."""
    phasors = spectra / (np.abs(spectra) + POWER_FLOOR)
    return (np.roll(phasors, 2, 0) * np.roll(phasors, -2, 0) * (phasors * spectra).conj()).real
