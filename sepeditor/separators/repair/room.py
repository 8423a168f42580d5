"""Late reverberation: what is left of the power of a moment ago, after a decay that is measured from the recording."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.smoothing import binomial, box_mean
from sepeditor.dsp.stft import Stft
from sepeditor.separators.repair.spectra import all_spectra, inner_power, power_of

CONTEXT_SECONDS = 0.25
"""What is needed on either side of a span."""
DRY_SECONDS = (0.33, 0.48)
"""Speech with no room seems to decay in up to the first. From the second, the decay is all the room's."""

_WINDOW_SECONDS = 0.046
_EDGES_HZ = np.array([100.0, 500, 1200, 2800, 6500])
_SLOPE_SECONDS, _STRAIGHTNESS = 0.2, 0.8
"""A free decay is a stretch of a band's level of which a straight line explains this share of the variance."""
_FLOOR_SHARE, _ABOVE_FLOOR_DB = 0.1, 7.0
_FASTEST_SHARE = 0.25
"""No sound dies faster than its room, so the room's decay is among the fastest."""
_FEWEST_DECAYS = 10
_LONGEST_SECONDS = 3.0
_DELAY_SECONDS = 0.07
"""Reflections that come sooner than this, less the window's smear, belong to the voice."""
_MEMORY = 0.5
_OVERESTIMATE = 2.0
_OWN_WEIGHT, _NEIGHBOURS_WEIGHT = 0.75, 1.3
"""Of the logarithms of a cell's power over the reverberation's, and of its neighbours' presence, in its log odds."""
_NEIGHBOURS_HZ = 650.0


def band_levels(samples: Array, rate: int) -> tuple[Array, float]:
    """The (bands, frames) levels in dB of (channels, samples), and the seconds from frame to frame."""
    stft = Stft.lasting(_WINDOW_SECONDS / 2, rate)
    power = inner_power(stft, samples, stft.size // 2).sum(0)
    bands = [power[:, low:high].sum(1) for low, high in pairwise(np.searchsorted(stft.frequencies, _EDGES_HZ))]
    return 10 * np.log10(np.array(bands, float) + 1e-20), stft.size / 2 / rate


def decay_times(excerpts: Iterable[Array], rate: int) -> Array | None:
    """The seconds in which each band falls by 60 dB, from (channels, samples). None if too few sounds die away."""
    speeds: list[list[float]] = [[] for _ in _EDGES_HZ[1:]]
    for levels, step in (band_levels(samples, rate) for samples in excerpts):
        length = max(3, round(_SLOPE_SECONDS / step))
        times = (np.arange(length) - (length - 1) / 2) * step
        for found, band in zip(speeds, levels, strict=True) if levels.shape[1] > length else ():
            floor = np.quantile(band, _FLOOR_SHARE)  # Noise would flatten the end of a decay.
            windows = sliding_window_view(
                band + 10 * np.log10(np.maximum(1 - 10 ** ((floor - band) / 10), 0.1)), length
            )
            slopes = windows @ times / (times @ times)
            free = (slopes < 0) & (slopes**2 * times.var() > _STRAIGHTNESS * windows.var(1))
            found.extend(-slopes[free & (windows[:, -1] > floor + _ABOVE_FLOOR_DB)])
    if not (known := [index for index, found in enumerate(speeds) if len(found) >= _FEWEST_DECAYS]):
        return None
    seconds = [min(60 / np.quantile(speeds[index], 1 - _FASTEST_SHARE), _LONGEST_SECONDS) for index in known]
    return np.interp(np.arange(len(speeds)), known, seconds)


def room_sound(samples: Array, rate: int, decays: Array) -> Array:
    """The late reverberation in one channel, after Lebart, Boucher and Denbigh (2001), with a decay for each band."""
    if not (wet := float(np.interp(np.median(decays), DRY_SECONDS, [0, 1]))):
        return np.zeros_like(samples)
    stft = Stft.lasting(_WINDOW_SECONDS, rate)
    spectra, step = all_spectra(stft, samples), stft.hop / rate
    seconds = np.interp(stft.frequencies, np.sqrt(_EDGES_HZ[1:] * _EDGES_HZ[:-1]), decays)
    power, fall, lag = power_of(spectra), (10 ** (-6 * step / seconds)).astype(np.float32), round(_DELAY_SECONDS / step)
    late, kept = np.zeros_like(power), _MEMORY * fall
    late[lag:] = power[: max(len(power) - lag, 0)] * ((1 - _MEMORY) * _OVERESTIMATE * fall**lag)
    for frame in range(lag + 1, len(late)):
        late[frame] += kept * late[frame - 1]
    ratios = (binomial(power, frames=1, bands=1) + np.float32(1e-20)) / (late + np.float32(1e-20))
    presence = box_mean(ratios / (1 + ratios), 3, round(_NEIGHBOURS_HZ / stft.frequencies[1]) | 1)
    odds = np.exp(_OWN_WEIGHT * np.log(ratios) + _NEIGHBOURS_WEIGHT * np.log(presence + 1e-3))
    return stft.inverse(spectra * (wet / (1 + odds * np.float32(2**_NEIGHBOURS_WEIGHT / 2))), 0, len(samples))
