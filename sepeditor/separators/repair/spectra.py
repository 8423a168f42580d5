"""Spectra of a whole array of samples, and the precision matrix that a spectrum stands for."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft


def power_of(spectra: Array) -> Array:
    return spectra.real**2 + spectra.imag**2


def all_spectra(stft: Stft, samples: Array) -> Array:
    """Every frame that overlaps one channel's samples, for `stft.inverse(spectra, 0, len(samples))`."""
    first, last = stft.span(stft.frames(0, len(samples)))
    return stft.forward(np.pad(samples, (-first, last - len(samples))))


def inner_power(stft: Stft, samples: Array, hop: int) -> Array:
    """The (..., frames, bins) power of the frames that lie wholly inside (..., samples), every `hop` samples."""
    if samples.shape[-1] < stft.size:
        return np.zeros((*samples.shape[:-1], 0, stft.bins), np.float32)
    return power_of(fft.rfft(sliding_window_view(samples, stft.size, -1)[..., ::hop, :] * stft.window))


def precision(spectra: Array, power: Array) -> tuple[Array, Array]:
    """A frame `x` of a Gaussian process with the spectrum `power` costs `Σ |X|² / power`, which is `xᵀ Q x`.

    Gives the first row of each frame's Toeplitz matrix `Q`, and `Q x`. Both are (frames, samples).
    """
    inverse = 1 / power
    return fft.irfft(inverse), fft.irfft(spectra * inverse)
