"""Moving sound between stems without changing their sum."""

import numpy as np

from sepeditor.dsp.arrays import Array

_SMALLEST = np.float32(1e-30)


def reassignment(spectra: Array, silence: Array) -> Array:
    """What to add to each stem so that it loses the share `silence`, which the others gain in step with their levels.

    Both are (sources, ...). The change adds up to zero, so where every source is equally silent nothing moves.
    """
    least = silence.min(0)
    lost = (silence - least) / np.maximum(1 - least, _SMALLEST)
    levels = np.abs(spectra)
    levels /= levels.max(0) + _SMALLEST
    welcome = (1 - lost / np.maximum(lost.max(0), _SMALLEST)) * (levels + np.float32(1e-6))
    taken = lost * spectra
    return welcome / welcome.sum(0) * taken.sum(0) - taken
