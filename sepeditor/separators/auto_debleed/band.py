"""A band of neighbouring bins, which is the unit of all work: it fits the cache, and its bins share statistics."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.stft import Stft
from sepeditor.separators.base import Control

PIECE_SECONDS = 3.0
"""The recording is read, compared and excerpted in pieces of this length."""
BAND_BINS = 96
"""Of the filters' transform, in one band."""
REVERB_TAIL = (0.0, 0.37, 0.23, 0.15, 0.09, 0.06)
"""The shares of a sound's late reverberation at each of the masks' frames of delay from 0."""
MOST_RISE = 2
"""The largest factor by which de-bleeding may raise the power of any cell."""
_SMOOTHING = np.float32(0.2)
"""The weight of each adjacent frame, and of each adjacent bin, in `local_power`."""
_HIGHEST_HZ = 24000
_BAND_RATIO = 1.3
"""Of the frequencies of adjacent bands in `band_responses`."""
_NO_PROGRESS = Control()


@dataclass(frozen=True, eq=False)
class Band:
    """Arrays are (bins, channels, frames), with every channel scaled to about the same level."""

    spectra: Array
    presence: Array | None = None
    """From 0 to 1: how far marks and instruments allow that the channel's own source sounds. None is 1 throughout."""

    def __getitem__(self, bins: slice) -> "Band":
        return Band(self.spectra[bins], None if self.presence is None else self.presence[bins])

    @cached_property
    def power(self) -> Array:
        return local_power(self.spectra)

    def own(self, power: Array) -> Array:
        """`power` weighted by `presence`: the most of it that each channel's own source can have. Never zero."""
        return power if self.presence is None else power * self.presence + TINY


def analyse(samples: Array, stft: Stft, control: Control = _NO_PROGRESS, *, padding: tuple[int, int] = (0, 0)) -> Array:
    """The STFT, as (bins, channels, frames), of (channels, samples) with `padding` zeros before and after.

    Like `synthesise`, it takes a channel at a time to save memory.
    """
    frames = (samples.shape[1] + sum(padding) - stft.size) // stft.hop + 1
    spectra = np.empty((stft.bins, len(samples), frames), np.complex64)

    def transform(channel: int) -> None:
        control.report(channel / len(samples))
        spectra[:, channel] = stft.forward(np.pad(samples[channel], padding)).T

    list(control.map(transform, range(len(samples))))
    return spectra


def analyse_all(samples: Array, stft: Stft, control: Control = _NO_PROGRESS) -> Array:
    """`analyse`, for every frame that overlaps the samples."""
    first, last = stft.span(stft.frames(0, samples.shape[1]))
    return analyse(samples, stft, control, padding=(-first, last - samples.shape[1]))


def synthesise(spectra: Array, stft: Stft, start: int, stop: int, control: Control = _NO_PROGRESS) -> Array:
    """The (channels, samples) from `start` to `stop`, given the (bins, channels, frames) that overlap them."""
    samples = np.empty((spectra.shape[1], stop - start), np.float32)

    def transform(channel: int) -> None:
        control.report(channel / len(samples))
        samples[channel] = stft.inverse(np.ascontiguousarray(spectra[:, channel].T), start, stop)

    list(control.map(transform, range(len(samples))))
    return samples


def audible_bins(stft: Stft) -> int:
    """How many bins are worked on. Ultrasound is left as it is."""
    return int(stft.frequencies.searchsorted(_HIGHEST_HZ, "right"))


def band_responses(stft: Stft, coarsest: Stft) -> Array:
    """(bands, bins): triangular filters about a third of an octave apart, which add up to 1 at every bin.

    They peak on bins of `coarsest`, so that transforms of different sizes share the same bands.
    """
    count = int(np.log(coarsest.bins) / np.log(_BAND_RATIO))
    peaks = np.unique(np.round([0, *_BAND_RATIO ** np.arange(count)])) * coarsest.frequencies[1]
    return np.array([np.interp(stft.frequencies, peaks, row) for row in np.eye(len(peaks))], np.float32)


def local_power(spectra: Array) -> Array:
    """Power, averaged with that of the next frames and bins. It is never zero."""
    power = np.abs(spectra, order="C")
    power *= power
    side = power * _SMOOTHING
    power *= 1 - 2 * _SMOOTHING
    # Frames are shifted along one flat run, which is quicker than many short ones. The ends must not spill over.
    last, side[..., -1] = side[..., -1].copy(), 0
    power.ravel()[1:] += side.ravel()[:-1]
    side[..., -1], side[..., 0] = last, 0
    power.ravel()[:-1] += side.ravel()[1:]
    np.multiply(power, _SMOOTHING, out=side)
    power *= 1 - 2 * _SMOOTHING
    power[1:] += side[:-1]
    power[:-1] += side[1:]
    power[0] += side[0]
    power[-1] += side[-1]
    power += TINY
    return power


def delayed(values: Array, lags: range) -> Array:
    """A (..., lags, frames) view of copies of (..., frames), each so many frames late. `lags` includes 0."""
    frames = values.shape[-1]
    padded = np.zeros((*values.shape[:-1], frames + len(lags) - 1), values.dtype)
    padded[..., lags[-1] : lags[-1] + frames] = values
    return sliding_window_view(padded, frames, axis=-1)[..., ::-1, :]


def add_decay_tail(power: Array, weights: tuple[float, ...]) -> Array:
    """Convolve (..., frames) of power with `weights`, one for each frame of delay from 0, as reverberation does."""
    tailed = power * np.float32(weights[0])
    for lag, weight in enumerate(weights[1:], 1):
        tailed[..., lag:] += np.float32(weight) * power[..., :-lag]
    return tailed
