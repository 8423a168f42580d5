"""Pooling the bins of a spectrum into bands, and spreading bands back over the bins."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.scales import hz_to_note, unwarp, warp
from sepeditor.dsp.stft import Stft


@dataclass(frozen=True, eq=False)
class Filterbank:
    """Filters whose responses add up to 1 at every bin. One filter for each bin changes nothing."""

    stft: Stft
    starts: Array
    """Ascending bins, from 0: where each rectangular filter begins, or each triangular one peaks."""
    triangular: bool = False

    @cached_property
    def widths(self) -> Array:
        """The number of bins from each start to the next."""
        return np.diff(self.starts, append=self.stft.bins)

    @cached_property
    def frequencies(self) -> Array:
        """The centre of each band in Hz."""
        centres = self.starts if self.triangular else self.starts + (self.widths - 1) / 2
        return centres * self.stft.frequencies[1]

    def sum(self, spectra: Array) -> Array:
        """(..., bands) weighted sums of (..., bins)."""
        if not self.triangular:
            single = np.count_nonzero(self.starts == np.arange(len(self.starts))) - 1
            sums = np.add.reduceat(spectra[..., single:], self.starts[single:] - single, -1)
            return np.concatenate([spectra[..., :single], sums], -1)  # Bands of one bin are quicker copied.
        sums = np.add.reduceat(spectra * (1 - self._rise), self.starts, -1)
        sums[..., 1:] += np.add.reduceat(spectra * self._rise, self.starts, -1)[..., :-1]
        return sums

    def mean(self, spectra: Array) -> Array:
        """(..., bands) weighted means of (..., bins)."""
        return self.sum(spectra) / self.areas

    def spread(self, bands: Array) -> Array:
        """(..., bins) from (..., bands): held across rectangular filters, and interpolated between triangular ones."""
        if not self.triangular:
            return bands.repeat(self.widths, -1)
        spectra = np.diff(bands, append=bands[..., -1:]).repeat(self.widths, -1)
        spectra *= self._rise
        spectra += bands.repeat(self.widths, -1)
        return spectra

    @cached_property
    def areas(self) -> Array:
        """How many bins each filter amounts to."""
        return self.sum(np.ones(self.stft.bins, np.float32))

    @cached_property
    def _rise(self) -> Array:
        """How far each bin lies from the peak below it towards the next, from 0 to 1."""
        return (np.interp(np.arange(self.stft.bins), self.starts, np.arange(len(self.starts))) % 1).astype(np.float32)


def mel_bands(stft: Stft, count: int) -> Filterbank:
    """Up to `count` triangular filters, evenly spaced in mels, except that each peaks on a bin of its own."""
    count = min(count, stft.bins)
    hz = unwarp(np.linspace(0, warp(stft.rate / 2, "mel"), count), "mel")
    peaks = np.maximum(np.round(hz * stft.size / stft.rate).astype(int), np.arange(count))
    return Filterbank(stft, peaks, triangular=True)


def semitone_bands(stft: Stft, steps: int) -> Filterbank:
    """Rectangular filters, `steps` to a semitone. Low bins, which are wider than that, stand alone."""
    return Filterbank(stft, np.unique(np.floor(steps * hz_to_note(stft.frequencies)), return_index=True)[1])


def constant_q_bands(stft: Stft, quality: Callable[[float], int]) -> Filterbank:
    """Rectangular filters, each as wide as its lowest frequency over `quality(hz)`, and at least one bin."""
    starts = [0]
    while (last := starts[-1]) < stft.bins:
        starts.append(last + max(1, last // quality(stft.frequencies[last])))
    return Filterbank(stft, np.array(starts[:-1]))
