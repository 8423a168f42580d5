"""Finding tracks that reach the microphones long after they were recorded, as a backing track does from headphones."""

import numpy as np
from scipy import fft

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.project.recording import Recording
from sepeditor.separators.base import Control

_FRAME_SECONDS = 2.0
_MOST_FRAMES = 24
_RANGE_HZ = (200, 3000)
_NEAR_SECONDS, _FAR_SECONDS = 0.035, 0.7
"""Sound crosses a stage within the first. The second is the longest latency that is looked for."""
_SIGNIFICANT_SIGMAS = 10
_LATE_ADVANTAGE = 2
"""A late peak must be this many times as high as any near one. A drum pattern repeats, but is also heard at once."""
_SPARE_SECONDS = 0.004
"""The delay that is left to the filters, so that the bleed still comes after its source."""


def find_latencies(audio: Recording, control: Control) -> Array:
    """(channels,): the samples by which each channel must be delayed to meet its bleed in the others, usually 0.

    They are the peaks of GCC-PHAT over frames much longer than the filters'.
    """
    size = fft.next_fast_len(round(_FRAME_SECONDS * audio.rate), real=True)
    count, latencies = min(_MOST_FRAMES, audio.length // size), np.zeros(audio.channels, int)
    if count < 2:
        return latencies
    low, high = (min(round(hz * size / audio.rate), size // 2) for hz in _RANGE_HZ)
    window = np.sin(np.pi * np.arange(size) / size).astype(np.float32)
    phasors = np.zeros((high, audio.channels, count), np.complex64)
    for index in control.steps(count):
        start = index * (audio.length - size) // (count - 1)
        spectra = fft.rfft(audio.read(start, start + size) * window, norm="forward")[:, low:high]
        magnitudes = np.abs(spectra)
        phasors[low:, :, index] = (spectra / (magnitudes + 1e-4 * magnitudes.max(1, keepdims=True) + TINY)).T
    length = fft.next_fast_len(4 * high, real=True)
    lags = fft.fftfreq(length) * size / audio.rate
    near, late = np.abs(lags) <= _NEAR_SECONDS, np.flatnonzero((lags > _NEAR_SECONDS) & (lags < _FAR_SECONDS))
    for channel in range(audio.channels):
        heights = np.abs(fft.irfft(np.matvec(phasors, phasors[:, channel].conj()).T, length))
        heights /= np.sqrt((heights[:, late] ** 2).mean(1, keepdims=True)) + TINY
        # Itself, and the other side of a stereo track, have its sound with no delay at all.
        heights[heights.argmax(1) == 0] = 0
        other, lag = np.unravel_index(heights[:, late].argmax(), (len(heights), len(late)))
        if heights[other, late[lag]] > max(_SIGNIFICANT_SIGMAS, _LATE_ADVANTAGE * heights[:, near].max()):
            latencies[channel] = round((lags[late[lag]] - _SPARE_SECONDS) * audio.rate)
    return latencies
