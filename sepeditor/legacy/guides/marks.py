"""What marks say about a stem's error. Arrays are (..., frames, bands), and `silent` is from 0 to 1."""

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.legacy.guides.features import smooth

REST_FRAMES = 15
"""A mark that covers most bands for this long is a rest. Any other is a spot."""
CONTEXT_FRAMES = REST_FRAMES // 2
SPOT_BANDS = 81
TOLERATED_SHARE = 0.02
"""A spot says only that the source is too quiet to hear there: it may have this share of the mixture's power."""


def restfulness(silent: Array) -> Array:
    """(..., frames, 1): 1 inside a rest, and near 0 elsewhere."""
    return smooth(silent.mean(-1, keepdims=True), REST_FRAMES) ** 2


def marked_error(silent: Array, power: Array, mixture_power: Array) -> Array:
    """The share of each marked cell that is error: all of it in a rest, and in a spot what is over the tolerance."""
    own, heard = (smooth(silent * part, REST_FRAMES, SPOT_BANDS) for part in (power, mixture_power))
    return (1 - TOLERATED_SHARE * (1 - restfulness(silent)) * heard / np.maximum(own, TINY)).clip(0, 1)
