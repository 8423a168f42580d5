"""Where a separation is unsure."""

import numpy as np

from sepeditor.dsp.arrays import Array


def doubt(levels: Array) -> Array:
    """From the stems' magnitudes (sources, ...): 0 where one source holds a point, and 1 where all share it evenly."""
    shares = levels / (levels.sum(0) + np.float32(1e-30))
    return (shares * (1 - shares)).sum(0) * np.float32(len(levels) / max(len(levels) - 1, 1))
