"""A recording's DC offset and its rumble below hearing, which carry no source but can outweigh them all."""

from functools import lru_cache

import numpy as np

from sepeditor.dsp.arrays import Array

CUTOFF_HZ = 20.0
_FILTER_SECONDS = 0.4
"""Long enough to pass 15 Hz and to stop 25 Hz."""


def reach(rate: int) -> int:
    """The samples that `low_passed` needs on either side."""
    return round(_FILTER_SECONDS * rate / 2)


def low_passed(samples: Array, rate: int) -> Array:
    """What lies below `CUTOFF_HZ`, with no delay. The result is shorter by `reach` at each end."""
    from scipy.signal import fftconvolve

    return fftconvolve(samples, _taps(rate)[None], "valid", axes=-1)


@lru_cache(4)
def _taps(rate: int) -> Array:
    from scipy.signal import firwin

    return firwin(2 * reach(rate) + 1, CUTOFF_HZ, window=("kaiser", 6.0), fs=rate).astype(np.float32)
