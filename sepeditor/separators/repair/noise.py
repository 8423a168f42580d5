"""The part of a channel that is noise of a known spectrum."""

import numpy as np
from scipy import ndimage

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.smoothing import binomial
from sepeditor.dsp.stft import Stft
from sepeditor.separators.repair.noise_tracking import Noise, analysis
from sepeditor.separators.repair.spectra import all_spectra, power_of

CONTEXT_SECONDS = 0.25
"""What is needed on either side of a span."""

_NEIGHBOURS_SECONDS, _NEIGHBOURS_HZ = 0.06, 180.0
_HALF_PRESENT = 4.0
"""The power over the noise's at which a cell counts as half present."""
_LONG_ODDS = (-1.7, 2.4, 0.75, 3.5)
_SHORT_ODDS = (-1.3, 1.0, 0.33, 0.25)
"""A cell's log odds of being wanted: a constant, and the weights of the logarithms of its own power, of its prior
power and of its neighbours' presence. They were fitted by least squares to speech in steady noises."""
_LONG_SHARE = 0.35


def noise_sound(samples: Array, rate: int, noise: Noise) -> Array:
    """The noise in one channel, as a weighted mean of two estimates.

    The first is made in long frames, which part a voice's harmonics. What it leaves is the prior of the second, in
    frames of half the length, which follow onsets. Peaks of noise seldom stand out in both, and so do not warble.
    """
    long, count = analysis(rate), len(samples)
    spectra = all_spectra(long, samples)
    ratios = power_of(spectra) / _noise_power(long, count, noise, noise.spectrum)
    prior = binomial(ratios, frames=2, bands=1)
    first = long.inverse(spectra * _share(long, _LONG_ODDS, ratios, prior, ratios / (ratios + _HALF_PRESENT)), 0, count)
    short = Stft(rate, long.size // 2, long.hop // 2)
    spectra = all_spectra(short, samples)
    power = _noise_power(short, count, noise, 2 * binomial(noise.spectrum, bands=1)[::2])
    prior = power_of(spectra - all_spectra(short, first)) / power
    share = _share(short, _SHORT_ODDS, power_of(spectra) / power, prior, prior / (prior + 1))
    return _LONG_SHARE * first + (1 - _LONG_SHARE) * short.inverse(spectra * share, 0, count)


def _noise_power(stft: Stft, count: int, noise: Noise, spectrum: Array) -> Array:
    levels = np.interp(np.array(stft.frames(0, count)) * stft.hop, noise.places, noise.levels)
    return np.outer(levels.astype(np.float32), spectrum) + np.float32(1e-20)


def _share(stft: Stft, weights: tuple[float, ...], ratios: Array, prior: Array, presence: Array) -> Array:
    """The share of each cell that is noise. Powers are in units of the noise's."""
    size = round(_NEIGHBOURS_SECONDS * stft.rate / stft.hop) | 1, round(_NEIGHBOURS_HZ / stft.frequencies[1]) | 1
    odds = weights[0] + weights[1] * np.log(ratios + 0.3) + weights[2] * np.log(prior + 0.3)
    odds += weights[3] * np.log(np.abs(ndimage.uniform_filter(presence, size)) + 1e-3)
    return 1 / (1 + np.exp(np.minimum(odds, 30)))
