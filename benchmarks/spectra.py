"""The peers' STFT and the quality measure. Signals are (..., samples), spectra (..., bins, frames)."""

import numpy as np
from scipy.signal import ShortTimeFFT, get_window

from sepeditor.dsp.arrays import Array


def transform(rate: int, seconds: float = 0.093, overlap: int = 4) -> ShortTimeFFT:
    size = 2 ** round(np.log2(rate * seconds))
    return ShortTimeFFT(get_window("hann", size), size // overlap, rate)


def sdr(truth: Array, estimate: Array) -> Array:
    """Signal to distortion in dB for each source. No filter or gain is forgiven."""
    axes = tuple(range(1, truth.ndim))
    error = ((truth - estimate) ** 2).sum(axes)
    energy = (truth**2).sum(axes)
    return 10 * np.log10(energy / np.maximum(error, 1e-10 * energy))
