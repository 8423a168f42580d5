"""A short-time Fourier transform on a fixed grid, so that any span can be analysed and resynthesised alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from sepeditor.dsp.arrays import Array


@dataclass(frozen=True)
class Stft:
    """Frame `n` is centred on sample `n * hop`, and `hop` divides `size` at least twice.

    A Hann window is used, or a sine window at half overlap. A full-scale sinusoid has a magnitude of about 1.
    """

    rate: int
    size: int
    hop: int

    @classmethod
    def lasting(cls, seconds: float, rate: int, *, overlap: int = 4) -> "Stft":
        """The transform whose window is the power of two nearest to `seconds`."""
        size = max(16, 2 ** round(float(np.log2(rate * seconds))))
        return cls(rate, size, size // overlap)

    @property
    def bins(self) -> int:
        return self.size // 2 + 1

    @cached_property
    def frequencies(self) -> Array:
        return np.arange(self.bins) * (self.rate / self.size)

    @cached_property
    def window(self) -> Array:
        sine = np.sin(np.pi * np.arange(self.size) / self.size)
        window = sine if self.size == 2 * self.hop else sine**2
        return (window * 2 / window.sum()).astype(np.float32)

    @cached_property
    def _dual_window(self) -> Array:
        overlapped = (self.window.reshape(-1, self.hop) ** 2).sum(0)
        return self.window / np.tile(overlapped, self.size // self.hop)

    def times(self, frames: ArrayLike) -> Array:
        """The centres of frames, in seconds."""
        return np.asarray(frames) * (self.hop / self.rate)

    def frames(self, start: int, stop: int) -> range:
        """Every frame that overlaps the samples from `start` to `stop`. The first may be negative."""
        half = self.size // 2
        return range((start - half) // self.hop + 1, (stop - 1 + half) // self.hop + 1)

    def span(self, frames: range) -> tuple[int, int]:
        """The samples that consecutive frames cover."""
        half = self.size // 2
        return frames.start * self.hop - half, (frames.stop - 1) * self.hop + half

    def forward(self, samples: Array) -> Array:
        """(..., frames, bins) from the (..., samples) of a `span`."""
        from scipy import fft  # Slow to import, and not needed for the window to appear.

        return fft.rfft(sliding_window_view(samples, self.size, axis=-1)[..., :: self.hop, :] * self.window)

    def inverse(self, spectra: Array, start: int, stop: int) -> Array:
        """The samples from `start` to `stop`, given the spectra of `frames(start, stop)`."""
        from scipy import fft

        pieces = fft.irfft(spectra, self.size)
        pieces *= self._dual_window
        *lead, count, _ = pieces.shape
        overlap = self.size // self.hop
        summed = np.zeros((*lead, count + overlap - 1, self.hop), pieces.dtype)
        for part in range(overlap):
            summed[..., part : part + count, :] += pieces[..., part * self.hop : (part + 1) * self.hop]
        first = self.span(self.frames(start, stop))[0]
        return summed.reshape(*lead, -1)[..., start - first : stop - first]
