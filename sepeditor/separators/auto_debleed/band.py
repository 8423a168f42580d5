"""A band of neighbouring bins, which is the unit of all work: it fits the cache, and its bins share their statistics."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.stft import Stft

WIDTH = 32
"""Bins in a band."""

_LOWEST_HZ = 30
_SPREAD = np.float32(0.2)


@dataclass(frozen=True, eq=False)
class Band:
    """Arrays are (bins, channels, frames), with every channel scaled to about the same level."""

    spectra: Array
    presence: Array | None = None
    """From 0 to 1: how far marks and instruments allow that the channel's own source sounds. None is 1 throughout."""

    def own(self, power: Array) -> Array:
        """As much of some power as may belong to each channel's own source."""
        return power if self.presence is None else power * self.presence


def band_bins(stft: Stft) -> list[slice]:
    """The lowest bins are in no band, since any two tracks with a DC offset would seem to hear each other there."""
    first = int(stft.frequencies.searchsorted(_LOWEST_HZ))
    edges = np.linspace(first, stft.bins, max(1, round((stft.bins - first) / WIDTH)) + 1).astype(int)
    return [slice(low, high) for low, high in pairwise(edges)]


def local_power(spectra: Array) -> Array:
    """Power, averaged with that of the next frames and bins. It is never zero."""
    power = np.abs(spectra)
    power *= power
    side = power * _SPREAD
    power *= 1 - 2 * _SPREAD
    flat = power.reshape(len(power), -1)
    side[..., [0, -1]] = 0
    flat[:, 1:] += side.reshape(flat.shape)[:, :-1]
    flat[:, :-1] += side.reshape(flat.shape)[:, 1:]
    np.multiply(power, _SPREAD, out=side)
    power *= 1 - 2 * _SPREAD
    power[1:] += side[:-1]
    power[:-1] += side[1:]
    power[0] += side[0]
    power[-1] += side[-1]
    power += TINY
    return power


def delayed(values: Array, lags: range) -> Array:
    """(..., lags, frames): copies of (..., frames), each so many frames late."""
    frames = values.shape[-1]
    padded = np.zeros((*values.shape[:-1], frames + len(lags) - 1), values.dtype)
    padded[..., lags[-1] : lags[-1] + frames] = values
    return np.lib.stride_tricks.sliding_window_view(padded, frames, axis=-1)[..., ::-1, :]
