"""A track's steady background noise, which can be kept so that its rests are not digital silence."""

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.legacy.auto_debleed.band import local_power

_BIAS = 1.6
"""The mean of Gaussian noise's power over that quantile, after the smoothing."""


def gains(spectra: Array, noise: Array) -> Array:
    """The gains that bring (bins, frames) down to the noise's power, whatever else they hold."""
    return np.sqrt(np.minimum(_BIAS * noise[:, None] / (local_power(spectra) + _BIAS / 4 * noise[:, None] + TINY), 1))
