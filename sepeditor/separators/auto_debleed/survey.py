"""What is measured once over the whole recording. It depends on the audio alone, so every later fit reuses it."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from sepeditor.dsp.arrays import Array
from sepeditor.project.recording import Recording
from sepeditor.separators.auto_debleed import onsets, outages
from sepeditor.separators.auto_debleed.band import PIECE_SECONDS
from sepeditor.separators.auto_debleed.changes import find_changes
from sepeditor.separators.auto_debleed.latency import find_latencies
from sepeditor.separators.base import Control, Scene
from sepeditor.separators.common import multitrack

_LEVEL_STEPS = round(outages.STEP_SECONDS / onsets.ENVELOPE_SECONDS)
"""The steps of the envelope over which a level is taken."""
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
    outages: Array
    """(outages, 3): a channel, and the samples between which its microphone is off."""


@dataclass(frozen=True, eq=False)
class View:
    """The recording as some channels hear it. A track that hears others late has a view of its own."""

    targets: Array
    """(channels,): those that are cleaned in this view."""
    delays: Array
    """(rows, 3): a channel, the sample from which it is heard late, and by how many samples. Samples ascend."""
    boundaries: Array
    """(segments + 1,): the samples at which the recording starts, something is moved, and the recording ends."""


@dataclass(frozen=True, eq=False)
class Normalised:
    """A recording whose channels are without their DC offsets, divided by `scales`, and delayed as in a `View`."""

    audio: Recording
    offsets: Array
    scales: Array
    delays: Array = field(default_factory=lambda: np.zeros((0, 3), int))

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
        most = int(self.delays[:, 2].max(initial=0))
        samples = wider = self.audio.read(start - most, stop)
        if most:
            samples = wider[:, most:].copy()
            for channel in np.unique(self.delays[:, 0]):
                _, starts, delays = self.delays[self.delays[:, 0] == channel].T
                edges = np.r_[start, starts[1:].clip(start, stop), stop] - start
                for piece in np.flatnonzero(np.diff(edges)):
                    first, last = edges[piece : piece + 2]
                    samples[channel, first:last] = wider[channel, most - delays[piece] :][first:last]
        np.subtract(samples, self.offsets[:, None].astype(np.float32), out=samples, where=samples != 0)
        samples /= self.scales[:, None].astype(np.float32)
        return samples


def loudest_levels(levels: Array, envelope: Array) -> Array:
    """(channels,): the RMS level where each channel is loudest, or 1 for a dead one.

    The mean level would not do: for a source that seldom plays, it is that of the bleed.
    """
    loudest = np.sort(envelope, 1)[:, -2:].mean(1)
    return np.where(levels > 0, np.maximum(loudest, 1e-3 * levels), 1)  # A channel may hold nothing but its offset.


def most_segments(channels: int, views: int) -> int:
    """How many sets of filters each view may hold."""
    return max(2, _MOST_PATHS // max(1, views * channels * min(channels - 1, 16)))


def survey(scene: Scene, control: Control) -> tuple[Survey, list[View]]:
    """The first view has no delays. It may have no targets either."""
    levels, originals = multitrack.measure(scene, control.part(0, 0.15))
    offsets, envelope, power, variance = _scan(scene.audio, control.part(0.15, 0.4))
    scales, count = loudest_levels(levels, envelope), scene.audio.channels
    audio = Normalised(scene.audio, offsets, scales)
    power /= scales[:, None] ** 2
    variance /= scales[:, None] ** 2
    percussive = onsets.sound_like_drums(audio, power)
    whole = power.shape[1] // _LEVEL_STEPS * _LEVEL_STEPS
    off = outages.find_outages(variance[:, :whole].reshape(count, -1, _LEVEL_STEPS).mean(2))
    off[:, 1:] = np.minimum(off[:, 1:] * _LEVEL_STEPS * _envelope_step(audio.rate), audio.length)

    tracks = multitrack.lay_out(scene, levels, originals).tracks
    late = find_latencies(audio, tracks, percussive, control.part(0.4, 0.6))
    hearing = [(np.isin(tracks, members), delays) for members, delays in late]
    hearing.insert(0, (~np.isin(tracks, [track for members, _ in late for track in members]), audio.delays))
    distinct, most = (levels > 0) & (originals == np.arange(count)), most_segments(count, len(hearing)) - 1
    views = []
    for index, (targets, delays) in enumerate(hearing):
        part = control.part(0.6, 1).part(index / len(hearing), (index + 1) / len(hearing))
        changes = find_changes(replace(audio, delays=delays), distinct & targets.any(), most, part)
        views.append(View(targets, delays, np.array([0, *changes, audio.length])))
    return Survey(levels, originals, offsets, envelope, percussive, off), views


def _envelope_step(rate: int) -> int:
    return max(1, round(onsets.ENVELOPE_SECONDS * rate))


def _scan(audio: Recording, control: Control) -> tuple[Array, Array, Array, Array]:
    """Each channel's DC offset, its RMS level in every piece, and its power and variance in much shorter steps."""
    size, step = round(PIECE_SECONDS * audio.rate), _envelope_step(audio.rate)
    count = max(1, -(-audio.length // size))

    def measure(index: int) -> tuple[Array, ...]:
        control.report(index / count)
        first, last = index * size // step * step, (index + 1) * size // step * step
        piece = audio.read(first, last).astype(float)
        steps, on = piece.reshape(len(piece), -1, step), piece != 0
        means, filled = steps.mean(2), on.reshape(steps.shape).any(2)
        np.subtract(piece, (piece.sum(1) / np.maximum(on.sum(1), 1))[:, None], out=piece, where=on)
        power = np.vecdot(steps, steps) / step
        # The offset is measured where the channel is quiet: loud sound has a mean of its own.
        spread = uniform_filter1d(power, _LEVEL_STEPS)
        weights = filled / (spread + 1e-4 * power.mean(1, keepdims=True) + 1e-60)
        return (
            np.vecdot(weights, means),
            weights.sum(1),
            np.sqrt(power.mean(1)),
            power,
            (power - steps.mean(2) ** 2).clip(0),
        )

    sums, weights, levels, powers, variances = zip(*control.map(measure, range(count)), strict=True)
    return np.sum(sums, 0) / (np.sum(weights, 0) + 1e-300), np.array(levels).T, np.hstack(powers), np.hstack(variances)
