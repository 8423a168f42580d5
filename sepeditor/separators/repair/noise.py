"""The part of a channel that is noise of a known spectrum."""

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.smoothing import binomial, box_mean
from sepeditor.dsp.stft import Stft
from sepeditor.separators.repair.noise_tracking import HALF_PRESENT, Noise, analysis
from sepeditor.separators.repair.spectra import all_spectra, power_of

CONTEXT_SECONDS = 0.25
"""What is needed on either side of a span."""

_NEIGHBOURS = (0.06, 180.0)
"""Seconds and Hz."""
_LONG_ODDS = (-0.9, 3.1, 3.3, 1.6)
_SHORT_ODDS = (-2.8, 1.6, 0.2, 0.3)
"""A cell's log odds of being wanted: a constant, and the weights of the logarithms of its own power, of its neighbours'
presence, and of a prior. They were fitted by least squares to speech in steady noises."""
_PAUSE_AREA, _PAUSE_PRESENCE = (0.1, 1400.0), 0.008
"""Where so many seconds and Hz have less presence than this, a peak is the noise's, and keeping it would warble."""
_LONG_SHARE = 0.4


def noise_sound(samples: Array, rate: int, noise: Noise) -> Array:
    """The noise in one channel, as a weighted mean of two estimates.

    The first is made in long frames, which part a voice's harmonics, with each band's activity as its prior. What it
    leaves is the prior of the second, in frames of half the length, which follow onsets.
    """
    long, count = analysis(rate), len(samples)
    spectra = all_spectra(long, samples)
    ratios = power_of(spectra) / _noise_power(long, count, noise, noise.spectrum)
    share = _share(long, _LONG_ODDS, ratios, ratios / (ratios + HALF_PRESENT), noise.activity)
    first = long.inverse(spectra * share, 0, count)
    short = Stft(rate, long.size // 2, long.hop // 2)
    spectra = all_spectra(short, samples)
    power = _noise_power(short, count, noise, 2 * binomial(noise.spectrum, bands=1)[::2])
    left = spectra - all_spectra(short, first)
    prior = power_of(left) / power
    presence = prior / (prior + 1)
    share = _share(short, _SHORT_ODDS, power_of(spectra) / power, presence, prior + 0.3)
    kept = _LONG_SHARE * left + (1 - _LONG_SHARE) * (1 - share) * spectra
    around = _local_mean(short, presence, *_PAUSE_AREA) ** 2
    return short.inverse(spectra - kept * (around / (around + _PAUSE_PRESENCE**2)), 0, count)


def _local_mean(stft: Stft, values: Array, seconds: float, hz: float) -> Array:
    return box_mean(values, round(seconds * stft.rate / stft.hop) | 1, round(hz / stft.frequencies[1]) | 1)


def _noise_power(stft: Stft, count: int, noise: Noise, spectrum: Array) -> Array:
    levels = np.interp(np.array(stft.frames(0, count)) * stft.hop, noise.places, noise.levels)
    return np.outer(levels.astype(np.float32), spectrum) + np.float32(1e-20)


def _share(stft: Stft, weights: tuple[float, ...], ratios: Array, presence: Array, prior: Array) -> Array:
    """The share of each cell that is noise. Powers are in units of the noise's."""
    odds = weights[0] + weights[1] * np.log(ratios + 0.3) + weights[3] * np.log(prior)
    odds += weights[2] * np.log(_local_mean(stft, presence, *_NEIGHBOURS) + 1e-3)
    return 1 / (1 + np.exp(np.minimum(odds, 30)))
