"""What is measured once over the whole recording. It depends on the audio alone, so every later fit reuses it."""

from dataclasses import dataclass

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.project.recording import Recording


@dataclass(frozen=True, eq=False)
class Survey:
    """Arrays are (channels,), unless they say otherwise."""

    levels: Array
    originals: Array
    """These two are `Layout`'s."""
    offsets: Array
    """DC offsets: any two tracks with one would seem to hear each other."""
    envelope: Array
    """(channels, pieces): the RMS level of every `PIECE_SECONDS`."""
    percussive: Array
    """Whether the channel sounds like a drum's."""
    latencies: Array
    """The samples by which the channel's sound is late in the others."""
    boundaries: Array
    """(segments + 1,): the samples at which the recording starts, something is moved, and the recording ends."""


@dataclass(frozen=True, eq=False)
class Normalised:
    """A recording whose channels are without their DC offsets, divided by `scales`, and delayed by `delays` samples."""

    audio: Recording
    offsets: Array
    scales: Array
    delays: Array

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
        most = int(self.delays.max())
        samples = self.audio.read(start - most, stop)
        if most:
            samples = np.array(
                [row[most - delay :][: stop - start] for row, delay in zip(samples, self.delays, strict=True)]
            )
        np.subtract(samples, self.offsets[:, None].astype(np.float32), out=samples, where=samples != 0)
        samples /= self.scales[:, None].astype(np.float32)
        return samples


def loudest_levels(levels: Array, envelope: Array) -> Array:
    """(channels,): the RMS level where each channel is loudest, or 1 for a dead one.

    The mean level would not do: for a source that seldom plays, it is that of the bleed.
    """
    loudest = np.sort(envelope, 1)[:, -2:].mean(1)
    return np.where(levels > 0, np.maximum(loudest, 1e-3 * levels), 1)  # A channel may hold nothing but its offset.
