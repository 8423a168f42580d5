"""Recordings that put a guide right as it is read: its delay and gain, its channels and its treble."""

from dataclasses import dataclass

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft
from sepeditor.project.recording import Recording, read_spectra

WINDOW_SECONDS = 0.046
_SINC_HALF_SAMPLES = 32
_KAISER_BETA = 7.0


@dataclass(frozen=True, eq=False)
class ShiftedGuide:
    """A guide brought `delay` samples forward, scaled by `gain`, and cut or padded to `length`."""

    guide: Recording
    channels: int
    """The guide's own, or 1 for their mean."""
    length: int
    delay: float = 0.0
    gain: float = 1.0

    @property
    def rate(self) -> int:
        return self.guide.rate

    def read(self, start: int, stop: int) -> Array:
        whole = round(self.delay)
        margin = 0 if whole == self.delay or start == stop else _SINC_HALF_SAMPLES
        samples = self.guide.read(start + whole - margin, stop + whole + margin)
        if self.channels != len(samples):
            samples = samples.mean(0, keepdims=True)
        if margin:
            taps = np.sinc(np.arange(-margin, margin + 1) - (self.delay - whole))
            taps *= np.kaiser(len(taps), _KAISER_BETA)
            samples = np.array([np.correlate(channel, taps.astype(np.float32)) for channel in samples])
        return _within(samples * np.float32(self.gain), start, self.length)


@dataclass(frozen=True, eq=False)
class CompletedGuide:
    """A guide with what it lacks taken from the audio, in proportion to its share of what it has.

    A mono guide stays the mean of the channels, and gains its share of their differences in each bin. Above `cutoff`
    a guide gains the share that it has of the octave below, frame by frame.
    """

    guide: Recording
    audio: Recording
    cutoff: float | None = None
    """In Hz."""

    @property
    def rate(self) -> int:
        return self.audio.rate

    @property
    def channels(self) -> int:
        return self.audio.channels

    @property
    def length(self) -> int:
        return self.audio.length

    def read(self, start: int, stop: int) -> Array:
        if start == stop:
            return self.audio.read(start, stop)
        stft = Stft.lasting(WINDOW_SECONDS, self.rate)
        frames = stft.frames(start, stop)
        own, mixture = read_spectra(self.guide, stft, frames), read_spectra(self.audio, stft, frames)
        added = np.zeros_like(mixture)
        heard = mixture if len(own) == len(mixture) else mixture.mean(0, keepdims=True)
        common, power = (own * heard.conj()).real, np.abs(heard) ** 2 + np.float32(1e-30)
        if len(own) != len(mixture):
            added += (common / power).clip(0, 1) * (mixture - heard)
        if self.cutoff:
            low, high = stft.frequencies.searchsorted([self.cutoff / 2, self.cutoff])
            share = (common[..., low:high].sum((0, 2)) / power[..., low:high].sum((0, 2))).clip(0, 1)
            added[..., high:] = share[:, None] * (mixture[..., high:] - own[..., high:])
        return _within(self.guide.read(start, stop) + stft.inverse(added, start, stop), start, self.length)


def _within(samples: Array, start: int, length: int) -> Array:
    """The samples from `start` on, with those outside the recording set to zero."""
    samples[:, : max(0, -start)] = 0
    samples[:, max(0, length - start) :] = 0
    return samples
