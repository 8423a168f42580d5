"""The exponent of the masks."""

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.legacy.common.masks import soft_masks


def sharpened(magnitudes: Array) -> Array:
    """Masks from (sources, ...) to the power 1.5: halfway from ratios of magnitudes to Wiener's ratios of powers."""
    return soft_masks(magnitudes * np.sqrt(magnitudes))
