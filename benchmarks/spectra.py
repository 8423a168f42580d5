"""The peers' STFT and the quality measures. Signals are (..., samples), spectra (..., bins, frames)."""

import numpy as np
from scipy.signal import ShortTimeFFT, butter, get_window, sosfilt

from sepeditor.dsp.arrays import Array


def transform(rate: int, seconds: float = 0.093, overlap: int = 4) -> ShortTimeFFT:
    size = 2 ** round(np.log2(rate * seconds))
    return ShortTimeFFT(get_window("hann", size), size // overlap, rate)


def sdr(truth: Array, estimate: Array) -> Array:
    """Signal to distortion in dB for each source. No filter or gain is forgiven."""
    axes = tuple(range(1, truth.ndim))
    error = ((truth - estimate) ** 2).sum(axes)
    energy = (truth**2).sum(axes)
    return 10 * np.log10((energy + 1e-30) / np.maximum(error, 1e-10 * energy + 1e-40))


def treble(truth: Array, estimate: Array, rate: int) -> float:
    """The dullest stem's level above 4 kHz, in dB against the truth. SDR is all but blind to it.

    Both are (sources, channels, samples). Stems with under a tenth of all the treble are left out.
    """
    high_pass = butter(4, 4000, "high", fs=rate, output="sos")
    due, got = ((sosfilt(high_pass, stems) ** 2).sum((1, 2)) for stems in (truth, estimate))
    bright = due > 0.1 * due.sum()
    return float(10 * np.log10((got[bright] / due[bright]).min() + 1e-9))


def rests(truth: Array, heard: Array, estimate: Array, known: Array, rate: int) -> float:
    """How many dB quieter a (channels, samples) track became where its own source rests; NaN if it never does.

    A rest is 50 ms in which the source is known to be 20 dB under what the microphone heard. The figure is the mean
    over lows, mids and highs, each capped at 40 dB.
    """
    size = rate // 20

    def energy(signal: Array) -> Array:
        return (signal[:, : signal.shape[1] // size * size] ** 2).sum(0).reshape(-1, size).sum(1)

    resting = (energy(truth) < 0.01 * energy(heard)) & (energy(1 - known) == 0)
    if resting.mean() < 0.02:
        return np.nan
    bands = [butter(4, *band, fs=rate, output="sos") for band in ((300, "low"), ([300, 3000], "band"), (3000, "high"))]
    before, after = (np.array([energy(sosfilt(band, x))[resting].sum() for band in bands]) for x in (heard, estimate))
    return float(np.mean(10 * np.log10(before / np.maximum(after, 1e-4 * before))))
