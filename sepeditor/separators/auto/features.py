"""What the method takes from the audio and the marks: a few hundred bands for each frame."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.project.recording import Recording
from sepeditor.separators.auto import cues
from sepeditor.separators.auto.bands import AnalysisBands
from sepeditor.separators.base import Control, Scene

_LOUDEST = 1e5
"""Sound outside the excerpt may be louder by any amount, and float32 must hold its fourth power."""
_BATCH_VALUES = 2**20


@dataclass(frozen=True, eq=False)
class Features:
    """Some frames of a recording. Every array but `frames` ends in (frames, bands)."""

    bands: AnalysisBands
    frames: Array
    power: Array
    covariance: Array
    """As in `dsp.stereo`. Its first axis is empty unless the recording is stereo."""
    cues: Array
    """As `cues.classify` gives them."""
    silence: Array
    """For each source."""

    @cached_property
    def data(self) -> Array:
        return self.bands.compress(self.power)

    @cached_property
    def evidence(self) -> Array:
        """The marks against each source, in nats: 0.7 for a usual mark, and 7 at full strength."""
        return -np.log1p(np.float32(-0.999) * self.silence)

    def only(self, rows: Array | slice) -> "Features":
        arrays = {field.name: getattr(self, field.name)[..., rows, :] for field in fields(self)[2:]}
        return replace(self, frames=self.frames[rows], **arrays)


def measure_level(audio: Recording, spans: list[tuple[int, int]]) -> float:
    """What to divide the audio by, so that its bands are about 1."""
    step = max(1, _BATCH_VALUES // audio.channels)
    pieces = ((at, min(at + step, stop)) for start, stop in spans for at in range(start, stop, step))
    energy = sum(float(np.square(audio.read(*piece), dtype=float).sum()) for piece in pieces)
    return max(float(np.sqrt(energy / max(1, sum(stop - start for start, stop in spans)))) / 20, 1e-36) if energy else 1


def analyse(
    scene: Scene, bands: AnalysisBands, level: float, frames: range, *, with_cues: bool
) -> tuple[Features, Array]:
    """Consecutive frames, and their (channels, frames, bins) spectra over `level`."""
    margin = cues.REACH if with_cues else 0
    samples = scene.audio.read(*bands.stft.span(range(frames.start - margin, frames.stop + margin)))
    largest = min(_LOUDEST * level, 3e38)
    tamed = np.abs(samples).max() > largest
    spectra = bands.stft.forward((samples.clip(-largest, largest) if tamed else samples) / np.float32(level))
    channels = bands.sum(spectra.real**2 + spectra.imag**2)
    power, covariance = channels.sum(0), channels[:0]
    if len(spectra) == 2 and scene.parameters["stereo"]:
        covariance = np.array([*channels, bands.sum((spectra[0] * spectra[1].conj()).real)])
    found = cues.classify(spectra, power, covariance, bands) if with_cues else np.zeros((0, *power.shape), np.uint8)
    inner = slice(margin, margin + len(frames))
    silence = _silence(scene, bands, np.array(frames), channels[:, inner])
    features = Features(bands, np.array(frames), power[inner], covariance[:, inner], found[:, inner], silence)
    return features, (bands.stft.forward(samples) / level if tamed else spectra)[:, inner]


def analyse_spans(
    scene: Scene, bands: AnalysisBands, level: float, spans: list[tuple[int, int]], control: Control, *, with_cues: bool
) -> Features:
    """The frames of ascending spans of samples, read a batch at a time."""
    step = int(np.clip(_BATCH_VALUES // (scene.audio.channels * bands.stft.bins), 16, 256))
    runs = []
    for start, stop in spans:
        first, last = -(-start // bands.stft.hop), -(-stop // bands.stft.hop)
        runs += [range(a, b) for a, b in pairwise([*range(first, last, step), last])]

    def read(run: range) -> Features:
        control.report(0)
        return analyse(scene, bands, level, run, with_cues=with_cues)[0]

    return join(list(control.map(read, runs or [range(1)])))


def join(parts: list[Features]) -> Features:
    """End to end."""
    arrays = (np.concatenate([getattr(part, field.name) for part in parts], -2) for field in fields(Features)[2:])
    return Features(parts[0].bands, np.concatenate([part.frames for part in parts]), *arrays)


def _silence(scene: Scene, bands: AnalysisBands, frames: Array, channels: Array) -> Array:
    """A mark on one channel counts for that channel's share of the power."""
    times = bands.stft.times(frames).clip(0, scene.audio.length / scene.audio.rate)
    everywhere = scene.silence(times, bands.frequencies, channel=-1)
    silence = everywhere.copy()
    for channel in {mark.channel for mark in scene.project.marks} & set(range(len(channels))):
        assert channel is not None
        share = channels[channel] / (channels.sum(0) + TINY)
        silence += share * (scene.silence(times, bands.frequencies, channel=channel) - everywhere)
    return silence.clip(0, 1)
