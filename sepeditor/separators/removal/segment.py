"""A few seconds of a mark, with the audio that its estimate may depend on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.bands import Filterbank, mel_bands
from sepeditor.dsp.stft import Stft
from sepeditor.project import raster
from sepeditor.project.marks import Mark
from sepeditor.project.recording import Recording

_WINDOW_SECONDS = (0.006, 0.06)
"""The window is a quarter of the mark's length, within these limits."""
_MOST_BANDS = 400
_CONTEXT_WINDOWS = 80
"""The surroundings last this many windows on either side."""


def marked_samples(audio: Recording, mark: Mark) -> range:
    """The samples of the audio in a mark's time span. There are none if it names a channel that is not there."""
    first, last = (min(max(seconds * audio.rate, 0), audio.length) for seconds in raster.time_span(mark.shape))
    return range(int(first), int(np.ceil(last))) if first < last and (mark.channel or 0) < audio.channels else range(0)


@dataclass(frozen=True, eq=False)
class MarkedSpan:
    """Samples `start` to `stop` of a mark that covers `marked`. Arrays hold only the channels that it applies to."""

    audio: Recording
    mark: Mark
    marked: range
    start: int
    stop: int

    @property
    def rate(self) -> int:
        return self.audio.rate

    def read(self, start: int, stop: int) -> Array:
        channel = self.mark.channel
        return self.audio.read(start, stop)[slice(None) if channel is None else slice(channel, channel + 1)]

    def cover(self, positions: Array, frequencies: Array, reach: raster.Reach = (0, 0)) -> Array:
        """How fully the mark covers each (sample, Hz) of a grid."""
        cover = np.zeros((len(positions), len(frequencies)), np.float32)
        rows, covered = raster.coverage(self.mark, positions / self.rate, frequencies, reach=reach)
        cover[rows] = covered
        return cover

    @cached_property
    def stft(self) -> Stft:
        seconds = np.clip(len(self.marked) / self.rate / 4, *_WINDOW_SECONDS)
        hop = fft.next_fast_len(max(4, round(seconds * self.rate / 4)), real=True)
        return Stft(self.rate, 4 * hop, hop)

    @cached_property
    def bank(self) -> Filterbank:
        return mel_bands(self.stft, min(_MOST_BANDS, self.stft.bins // 2))

    @cached_property
    def frames(self) -> range:
        return self.stft.frames(self.start, self.stop)

    @cached_property
    def span(self) -> tuple[int, int]:
        """The samples that the frames cover."""
        return self.stft.span(self.frames)

    @cached_property
    def bin_cover(self) -> Array:
        """(frames, bins), with the mark grown by the window's smear."""
        stft = self.stft
        reach = (stft.hop / self.rate, 1.5 * stft.frequencies[1])
        return self.cover(np.array(self.frames) * stft.hop, stft.frequencies, reach)

    @cached_property
    def surroundings(self) -> Array:
        """The (channels, frames, bins) of half-overlapping frames before and after the mark. There may be none."""
        stft, reach = self.stft, _CONTEXT_WINDOWS * self.stft.size
        first, last = self.marked.start, self.marked.stop
        # Frames are laid from the mark outwards, since the nearest are the most like what it hides.
        before = min(reach, first) // stft.size * stft.size
        sides = [self.read(first - before, first), self.read(last, min(last + reach, self.audio.length))]
        spectra = [
            fft.rfft(sliding_window_view(side, stft.size, axis=1)[:, :: 2 * stft.hop] * stft.window)
            for side in sides
            if side.shape[1] >= stft.size
        ]
        return np.concatenate([np.zeros((len(sides[0]), 0, stft.bins), np.complex64), *spectra], 1)

    def magnitudes(self, spectra: Array) -> Array:
        """(frames, bands) from (channels, frames, bins)."""
        return np.sqrt(self.bank.mean((np.abs(spectra) ** 2).mean(0)))
