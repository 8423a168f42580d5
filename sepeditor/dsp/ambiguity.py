"""How evenly a separation shares each point of a spectrogram between its sources."""

import numpy as np

from sepeditor.dsp.arrays import Array

_SMALLEST = np.float32(1e-30)


def mask_ambiguity(levels: Array) -> Array:
    """The Gini impurity of the stems' magnitudes (sources, ...): 0 where one holds a point, 1 where all share alike."""
    shares = levels / (levels.sum(0) + _SMALLEST)
    return (shares * (1 - shares)).sum(0) * np.float32(len(levels) / max(len(levels) - 1, 1))
