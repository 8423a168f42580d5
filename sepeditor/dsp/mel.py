"""A bank of triangular filters on the mel scale, which merges the bins of a spectrum at high frequencies."""

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.scales import unwarp, warp
from sepeditor.dsp.stft import Stft


class MelBank:
    """Each filter is centred on a bin of its own, so a bank of as many filters as bins changes nothing."""

    def __init__(self, stft: Stft, count: int) -> None:
        count = min(count, stft.bins)
        hz = unwarp(np.linspace(0, warp(stft.rate / 2, "mel"), count), "mel")
        self._centres = np.maximum(np.round(hz * stft.size / stft.rate).astype(int), np.arange(count))
        self._gaps = np.diff(self._centres, append=stft.bins)
        self._rise = (np.interp(np.arange(stft.bins), self._centres, np.arange(count)) % 1).astype(np.float32)
        self._areas = self._sum(np.ones(stft.bins, np.float32))
        self.frequencies = stft.frequencies[self._centres]

    def pool(self, spectra: Array) -> Array:
        """(..., bands) weighted means of (..., bins)."""
        return self._sum(spectra) / self._areas

    def spread(self, bands: Array) -> Array:
        """(..., bins) interpolated from (..., bands)."""
        spectra = np.diff(bands, append=bands[..., -1:]).repeat(self._gaps, -1)
        spectra *= self._rise
        spectra += bands.repeat(self._gaps, -1)
        return spectra

    def _sum(self, spectra: Array) -> Array:
        sums = np.add.reduceat(spectra * (1 - self._rise), self._centres, -1)
        sums[..., 1:] += np.add.reduceat(spectra * self._rise, self._centres, -1)[..., :-1]
        return sums
