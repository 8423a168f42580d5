"""What is measured once over the whole recording. It depends on the audio alone, so every later fit reuses it."""

from dataclasses import dataclass

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.project.recording import Recording
from sepeditor.separators.auto_debleed import onsets
from sepeditor.separators.auto_debleed.changes import find_changes
from sepeditor.separators.auto_debleed.latency import find_latencies
from sepeditor.separators.base import Control, Scene
from sepeditor.separators.common import multitrack

PIECE_SECONDS = 3.0
_MOST_PATHS = 1500
"""Over all the segments between changes. The filters of a path take about 130 kB."""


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


def most_segments(channels: int) -> int:
    """How many sets of filters a model may hold."""
    return max(2, _MOST_PATHS // max(1, channels * min(channels - 1, 16)))


def survey(scene: Scene, control: Control) -> Survey:
    levels, originals = multitrack.measure(scene, control.part(0, 0.15))
    offsets, envelope, fine_envelope = _scan(scene.audio, control.part(0.15, 0.4))
    scales, count = loudest_levels(levels, envelope), scene.audio.channels
    audio = Normalised(scene.audio, offsets, scales, np.zeros(count, int))
    percussive = onsets.sound_like_drums(audio, fine_envelope / scales[:, None] ** 2)
    latencies = find_latencies(audio, control.part(0.4, 0.5))
    distinct = (levels > 0) & (originals == np.arange(count))
    changes = find_changes(
        Normalised(scene.audio, offsets, scales, latencies), distinct, most_segments(count) - 1, control.part(0.5, 1)
    )
    return Survey(levels, originals, offsets, envelope, percussive, latencies, np.array([0, *changes, audio.length]))


def _scan(audio: Recording, control: Control) -> tuple[Array, Array, Array]:
    """Each channel's DC offset, its RMS level in every piece, and its power in much shorter steps."""
    size, step = round(PIECE_SECONDS * audio.rate), max(1, round(onsets.ENVELOPE_SECONDS * audio.rate))
    count = max(1, -(-audio.length // size))

    def measure(index: int) -> tuple[Array, Array, Array, Array]:
        control.report(index / count)
        first, last = index * size // step * step, (index + 1) * size // step * step
        piece = audio.read(first, last).astype(float)
        sums, counts = piece.sum(1), np.count_nonzero(piece, 1)
        np.subtract(piece, (sums / np.maximum(counts, 1))[:, None], out=piece, where=piece != 0)
        steps = piece.reshape(len(piece), -1, step)
        power = np.vecdot(steps, steps) / step
        return sums, counts, np.sqrt(power.mean(1)), power

    sums, counts, levels, powers = zip(*control.map(measure, range(count)), strict=True)
    return sum(sums) / np.maximum(sum(counts), 1), np.array(levels).T, np.hstack(powers)
