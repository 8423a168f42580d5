"""Audio that is read a span at a time, wherever it is kept."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft


class Recording(Protocol):
    """Any thread may read."""

    @property
    def rate(self) -> int: ...

    @property
    def channels(self) -> int: ...

    @property
    def length(self) -> int:
        """In samples."""

    def read(self, start: int, stop: int) -> Array:
        """A new float32 array of (channels, stop - start), with zeros before the beginning and after the end."""


class LockedSound(Protocol):
    """Samples on a project's timeline that never change. Two with one digest are equal. Any thread may read."""

    @property
    def digest(self) -> str: ...

    @property
    def channels(self) -> int: ...

    def read(self, start: int, stop: int) -> Array:
        """A new float32 array of (channels, stop - start), with zeros outside what was kept."""


@dataclass(frozen=True, eq=False)
class ArrayRecording:
    """A recording in memory, as (channels, samples)."""

    samples: Array
    rate: int

    @property
    def channels(self) -> int:
        return self.samples.shape[0]

    @property
    def length(self) -> int:
        return self.samples.shape[1]

    def read(self, start: int, stop: int) -> Array:
        out = np.zeros((self.channels, stop - start), np.float32)
        first, last = max(start, 0), min(stop, self.length)
        if first < last:
            out[:, first - start : last - start] = self.samples[:, first:last]
        return out


def read_spectra(recording: Recording, stft: Stft, frames: range) -> Array:
    """The (channels, frames, bins) of consecutive frames."""
    return stft.forward(recording.read(*stft.span(frames)))
