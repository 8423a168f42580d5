"""A track's steady background noise, which can be kept so that its rests are not digital silence."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto_debleed.band import local_power

_SMOOTHING_FRAMES = 8
NOISE_QUANTILE = 0.05
"""The share of the time for which steady noise is taken to be alone."""
_BIAS = 1.6
"""The mean of Gaussian noise's power over that quantile, after the smoothing."""


def measure(spectra: Array, usable: Array) -> Array:
    """The noise's power in each bin of one channel's (bins, frames), from the moments at which that bin is quietest."""
    if not usable.any():
        return np.zeros(len(spectra), np.float32)
    power = uniform_filter1d(local_power(spectra[:, usable > 0]), _SMOOTHING_FRAMES, 1)
    return (_BIAS * np.quantile(power[:, :: _SMOOTHING_FRAMES // 2], NOISE_QUANTILE, 1)).clip(0).astype(np.float32)


def gains(spectra: Array, noise: Array) -> Array:
    """The gains that bring (bins, frames) down to the noise's power, whatever else they hold."""
    return np.sqrt(np.minimum(_BIAS * noise[:, None] / (local_power(spectra) + _BIAS / 4 * noise[:, None] + TINY), 1))
