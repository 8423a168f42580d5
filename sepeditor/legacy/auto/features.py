"""What the method takes from the audio and the marks: a few hundred bands for each frame."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.legacy.auto import cues, stationary
from sepeditor.legacy.auto.bands import AnalysisBands
from sepeditor.legacy.scene import Scene

_LOUDEST = 1e5
"""Samples are clipped here, over the level. Sound outside the excerpt may be louder by any amount, and float32 must
hold its fourth power."""
_LEAST_LEVEL, _LARGEST_SAMPLE = 1e-36, 3e38
"""The ends of float32's range."""
_FORCED = np.float32(0.999)
"""The strength that a full-strength mark has in the fit, so that its cost is finite."""


@dataclass(frozen=True, eq=False)
class Features:
    """Some frames of a recording. Every array but `frames` ends in (frames, bands)."""

    bands: AnalysisBands
    frames: Array
    """Their numbers, ascending."""
    power: Array
    """Summed over the channels."""
    covariance: Array
    """Between the channels, packed as in `dsp.spatial`. Its first axis is empty unless the recording is stereo."""
    cues: Array
    """As `cues.classify` gives them. Its first axis is empty unless they were asked for."""
    floor: Array
    """As `stationary.floor` gives it, on a first axis that is empty unless it was asked for."""
    silence: Array
    """For each source, the strength of the marks that say that it is silent."""

    @cached_property
    def data(self) -> Array:
        """The spectrogram that is factorised."""
        return self.bands.compress(self.power)

    @cached_property
    def evidence(self) -> Array:
        """The marks against each source, in nats: 0.7 for a usual mark, and 7 at full strength."""
        return -np.log1p(-_FORCED * self.silence)

    def only(self, rows: Array | slice) -> "Features":
        """Some of the frames."""
        arrays = (np.ascontiguousarray(getattr(self, field.name)[..., rows, :]) for field in _ARRAYS)
        return Features(self.bands, self.frames[rows], *arrays)


_ARRAYS = fields(Features)[2:]


def analyse(
    scene: Scene, bands: AnalysisBands, level: float, frames: range, *, with_cues: bool, with_floor: bool
) -> tuple[Features, Array]:
    """The features of consecutive frames, and their (channels, frames, bins) spectra over `level`."""
    margin = cues.REACH if with_cues else 0
    samples = scene.audio.read(*bands.stft.span(range(frames.start - margin, frames.stop + margin)))
    spectra = bands.stft.forward(_scaled(samples, level))
    channels = bands.sum(spectra.real**2 + spectra.imag**2)
    power, covariance = channels.sum(0), channels[:0]
    if len(spectra) == 2 and scene.parameters["stereo"]:
        cross = bands.sum(spectra[0] * spectra[1].conj()) * np.float32(np.sqrt(2))
        covariance = np.array([*channels, cross.real, cross.imag])
    classes = cues.classify(spectra, power, covariance, bands) if with_cues else np.zeros((0, *power.shape), np.uint8)
    inner = slice(margin, margin + len(frames))
    floor = channels[:0, inner]
    if with_floor:
        floor = stationary.floor(_scaled(scene.audio.read(*stationary.span(bands, frames)), level), bands, frames)[None]
    silence = _silence(scene, bands, np.array(frames), channels[:, inner])
    features = Features(bands, np.array(frames), power[inner], covariance[:, inner], classes[:, inner], floor, silence)
    clipped = np.abs(samples).max() > _LOUDEST * level
    return features, (bands.stft.forward(samples) / level if clipped else spectra)[:, inner]


def _scaled(samples: Array, level: float) -> Array:
    largest = min(_LOUDEST * level, _LARGEST_SAMPLE)
    return samples.clip(-largest, largest) / np.float32(level)


def _silence(scene: Scene, bands: AnalysisBands, frames: Array, channels: Array) -> Array:
    """The marks on these frames. One on a single channel counts for that channel's share of the power."""
    times = bands.stft.times(frames).clip(0, scene.audio.length / scene.audio.rate)
    everywhere = scene.silence(times, bands.frequencies, channel=-1)
    silence = everywhere.copy()
    for channel in {mark.channel for mark in scene.project.marks} & set(range(len(channels))):
        assert channel is not None
        share = channels[channel] / (channels.sum(0) + TINY)
        silence += share * (scene.silence(times, bands.frequencies, channel=channel) - everywhere)
    return silence.clip(0, 1)
