"""How a stereo recording's energy is spread from left to right."""

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.panning import pan_position

POSITIONS = np.linspace(-1, 1, 101)
"""The centres of the histogram's bins."""


def pan_histogram(spectra: Array) -> Array:
    """The energy of (2, frames, bins) at each of `POSITIONS`. A point lies where its two magnitudes pan it."""
    left, right = np.abs(spectra).astype(float)
    places = np.rint((pan_position(left, right) + 1) / 2 * (len(POSITIONS) - 1)).astype(int)
    return np.bincount(places.ravel(), (left**2 + right**2).ravel(), len(POSITIONS))
