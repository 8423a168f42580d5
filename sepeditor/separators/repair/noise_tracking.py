"""The spectrum of noise, learnt from the cells where nothing else sounds, and its level, which may change slowly."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.smoothing import binomial
from sepeditor.dsp.stft import Stft
from sepeditor.separators.repair.spectra import inner_power

CONTEXT_SECONDS = 2.6
"""What the noise is tracked over on either side of a span. It is less than one of the engine's blocks."""
HALF_PRESENT = 4.0
"""The power over the noise's at which other sound counts as half present in a cell."""

_LOUD_SHARE = 0.9
_WINDOW_SECONDS = 0.093
_POOLED_HZ = 170.0
"""Whether a cell holds only noise is judged on three frames of a band this wide."""
_QUIET_SHARE = 0.05
"""Noise is taken to be alone in at least this share of a band's frames."""
_QUIET_BIN, _QUIET_POOL = 0.35, 0.68
"""That quantile of pure noise's power over its mean, after smoothing in time, and after pooling."""
_ALONE = (1.3, 2.0)
"""The pooled power over the noise's, from where a cell is taken for noise to where it is not."""
_LEVEL_SECONDS = 6.0
"""A rise in level that ends sooner than this is not the noise's."""
_ROUNDS = 2
_STEADY_DB = 3.0
"""A change of level this great is followed halfway. Smaller ones are more often the wanted sound's."""
_LEVEL_QUANTILE, _PRINT_QUANTILE = 0.3, 0.95
"""A frame's level is this quantile over its bands. A print is lowered only where nearly every band is below it."""
_FRAME_EXPONENT = 6


class NoisePrint(NamedTuple):
    """What the marked pauses of one channel show."""

    power: Array
    """The mean of their `tracking_power`."""
    frames: int


class Noise(NamedTuple):
    spectrum: Array
    """Power in the bins of `analysis`."""
    places: Array
    levels: Array
    """What multiplies the spectrum at those samples."""
    activity: Array
    """For each bin, how present other sound is in its louder moments, from about 0.25 to 1."""


def analysis(rate: int) -> Stft:
    return Stft.lasting(_WINDOW_SECONDS, rate)


def tracking_power(samples: Array, rate: int) -> Array:
    return inner_power(stft := analysis(rate), samples, stft.size // 2)


def track_noise(samples: Array, rate: int, learnt: NoisePrint | None = None) -> Noise | None:
    """The noise in one channel. Digital silence tells nothing of it. A print is its start, and bounds its level."""
    stft, power = analysis(rate), tracking_power(samples, rate)
    heard = np.flatnonzero(ndimage.minimum_filter1d(power.any(1), 3)) if len(power) else np.zeros(0, int)
    if len(heard) < 3:
        return learnt and Noise(learnt.power, np.zeros(1), np.ones(1), np.ones_like(learnt.power))
    starts = np.arange(0, stft.bins - 1, max(2, round(_POOLED_HZ / stft.frequencies[1])))
    power, sizes, span = power[heard], np.diff(starts, append=stft.bins), round(2 * _LEVEL_SECONDS * rate / stft.size)
    spectrum = learnt.power if learnt else _quiet(binomial(power, frames=2)[::2], 0) / _QUIET_BIN
    for _ in range(_ROUNDS):
        ratios = np.add.reduceat(power / (spectrum + np.float32(1e-20)), starts, 1) / sizes.astype(np.float32)
        ratios = binomial(ratios, frames=1) + np.float32(1e-9)
        levels = ndimage.grey_opening(
            binomial(np.quantile(ratios, _PRINT_QUANTILE if learnt else _LEVEL_QUANTILE, 1), bands=4), span | 1
        )
        levels = ndimage.uniform_filter1d(levels, span // 4 | 1).clip(1e-6)
        change = 10 * np.log10(np.minimum(levels, 1) if learnt else levels / np.median(levels))
        followed = 1 - 1 / (1 + (max(np.ptp(change), np.abs(change).max()) / _STEADY_DB) ** 4)
        levels = (10 ** (followed * change / 10)).astype(np.float32)
        ratios /= levels[:, None]
        alone = np.interp(ratios if learnt else ratios * _QUIET_POOL / _quiet(ratios, 0), _ALONE, [1, 0])
        # Faint speech hides in the cells of a frame whose other cells show speech.
        weights = (alone * alone.mean(1, keepdims=True) ** _FRAME_EXPONENT).astype(np.float32)
        summed = np.einsum("tf,tf->f", (weights / levels[:, None]).repeat(sizes, 1), power)
        total = weights.sum(0).repeat(sizes) + np.float32(1e-12)
        if learnt:
            summed, total = summed + learnt.frames * learnt.power, total + learnt.frames
        spectrum = binomial(summed / total, bands=1)
    ratios = power / (levels[:, None] * spectrum + np.float32(1e-20))
    presence = np.add.reduceat(ratios / (ratios + HALF_PRESENT), starts, 1) / sizes
    loud = np.interp(
        np.arange(stft.bins), starts + sizes / 2, np.quantile(binomial(presence, frames=1), _LOUD_SHARE, 0)
    )
    return Noise(spectrum, (heard + 1) * (stft.size // 2), levels, np.maximum(loud, 0.1).astype(np.float32))


def _quiet(values: Array, axis: int) -> Array:
    rank = int(_QUIET_SHARE * values.shape[axis])
    return np.partition(values, rank, axis).take(rank, axis)
