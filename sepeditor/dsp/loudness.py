"""Gated loudness after ITU-R BS.1770, with the K-weighting applied to spectra so that any rate will do."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepeditor.dsp.arrays import Array

_BLOCK_SECONDS = 0.4
_BLOCK_OVERLAP = 4
_OFFSET_DB = -0.691
_ABSOLUTE_GATE_LUFS = -70.0
_RELATIVE_GATE_DB = -10.0
_FILTER_RATE = 48_000
_K_FILTERS = (
    ((1.53512485958697, -2.69169618940638, 1.19839281085285), (1.0, -1.69065929318241, 0.73248077421585)),
    ((1.0, -2.0, 1.0), (1.0, -1.99004745483398, 0.99007225036621)),
)
"""The numerators and denominators of the high shelf and the high-pass filter, at `_FILTER_RATE`."""


def block_shape(rate: int) -> tuple[int, int]:
    """The samples in a block, and from one block to the next."""
    size = round(_BLOCK_SECONDS * rate)
    return size, size // _BLOCK_OVERLAP


def block_powers(samples: Array, rate: int) -> Array:
    """The K-weighted mean square of each overlapping 400 ms block of (channels, samples), summed over channels."""
    size = min(block_shape(rate)[0], samples.shape[1])
    if size < _BLOCK_OVERLAP:
        return np.zeros(0)
    delay = np.exp(-2j * np.pi * np.minimum(np.fft.rfftfreq(size, 1 / rate) / _FILTER_RATE, 0.5))
    weights = math.prod(abs(np.polyval(b[::-1], delay) / np.polyval(a[::-1], delay)) ** 2 for b, a in _K_FILTERS)
    spectra = np.fft.rfft(sliding_window_view(samples, size, axis=1)[:, :: size // _BLOCK_OVERLAP])
    return 2 * (abs(spectra) ** 2).sum(0) @ weights / size**2


def integrated_loudness(powers: Array) -> float:
    """In LUFS, from `block_powers`. Pauses do not count, and silence gives minus infinity."""
    audible = powers[powers > 10 ** ((_ABSOLUTE_GATE_LUFS - _OFFSET_DB) / 10)]
    if not len(audible):
        return -math.inf
    return _OFFSET_DB + 10 * math.log10(audible[audible > audible.mean() * 10 ** (_RELATIVE_GATE_DB / 10)].mean())
