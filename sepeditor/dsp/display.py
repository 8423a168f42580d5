"""Levels for pictures. They are pooled by their peaks, since an average dims whatever is short or narrow."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepeditor.dsp.arrays import Array

FLOOR_DB = -160.0
"""Levels are stored in a byte, as whole dB above this."""


def peak_levels(samples: Array, window: Array, step: int, pool: int) -> Array:
    """(columns, bins) bytes from (channels, samples): the channels' mean power, at its peak over `pool` frames."""
    from scipy import fft  # Slow to import, and not needed for the window to appear.

    frames = sliding_window_view(samples, len(window), axis=-1)[:, ::step]
    with np.errstate(over="ignore"):
        power = sum(np.square(np.abs(fft.rfft(channel * window))) for channel in frames)
    power = np.concatenate([power, *[np.asarray(power)[-1:]] * (-frames.shape[1] % pool)])
    peaks = power.reshape(-1, pool, power.shape[1]).max(1)
    decibels = 10 * np.log10(peaks / len(frames) + np.float32(1e-20))
    return (decibels + (0.5 - FLOOR_DB)).clip(0, 255).astype(np.uint8)


def peak_envelope(samples: Array, pool: int) -> Array:
    """(columns, 2) from (channels, samples): the highest of each `pool` samples, and minus the lowest.

    With that sign, wider columns are made from both by taking the maximum.
    """
    firsts = np.arange(0, samples.shape[1], pool)
    return np.stack([np.maximum.reduceat(side, firsts) for side in (samples.max(0), -samples.min(0))], 1)


class Regrid:
    """Carries an axis of cells to other cells: wider ones take the peak, and narrower ones are interpolated.

    `edges` are those of the new cells, ascending, where old cell `i` reaches from `i` to `i + 1`.
    """

    def __init__(self, edges: Array, size: int) -> None:
        whole = np.rint(edges).astype(int)
        self._firsts = whole[:-1].clip(0, size - 1)
        self._lasts = (whole[1:] - 1).clip(self._firsts, size - 1)
        self._narrow = np.flatnonzero(np.diff(edges) < 0.999)
        centres = ((edges[:-1] + edges[1:])[self._narrow] / 2 - 0.5).clip(0, size - 1)
        self._below = centres.astype(int)
        self._above = np.minimum(self._below + 1, size - 1)
        self._weights = (centres - self._below).astype(np.float32)

    def __call__(self, cells: Array, axis: int) -> Array:
        """A new float32 array from a two-dimensional one."""
        if len(self._narrow) == len(self._firsts):
            return self._between(cells, axis)
        before = (slice(None),) * axis
        if (self._lasts - self._firsts).max() < 2:
            out = np.maximum(cells.take(self._firsts, axis), cells.take(self._lasts, axis))
        else:
            out = np.maximum.reduceat(cells[(*before, slice(self._lasts[-1] + 1))], self._firsts, axis)
        out = out.astype(np.float32, copy=False)
        if len(self._narrow):
            out[(*before, self._narrow)] = self._between(cells, axis)
        return out

    def _between(self, cells: Array, axis: int) -> Array:
        low, out = (cells.take(side, axis).astype(np.float32, copy=False) for side in (self._below, self._above))
        out -= low
        out *= self._weights if axis else self._weights[:, None]
        out += low
        return out


def nearest_known(known: Array) -> Array:
    """For each place in a row of flags, the nearest place that is set. At least one must be."""
    places = np.flatnonzero(known)
    return places[((places[:-1] + places[1:]) / 2).searchsorted(np.arange(len(known)))]


def coarseness(index: int) -> int:
    """Sorting by this, greatest first, visits a range at ever finer strides."""
    return (index + 1) & -(index + 1)
