"""What the method takes from the audio, a segment at a time: a few hundred bands for each frame. No mark changes it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from sepeditor.dsp import spatial
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.bands import Filterbank, constant_q_bands
from sepeditor.dsp.stft import Stft
from sepeditor.project.recording import Recording
from sepeditor.separators.auto import cues
from sepeditor.separators.auto.texture import Sound
from sepeditor.separators.base import Scene
from sepeditor.separators.common.pitch_tracking import DETAILED_HZ

SEGMENT_FRAMES = 120
OVERLAP = 4
FIRST_FRAME = 1 - OVERLAP // 2
_DETAILED_Q, _COARSE_Q = 100, 24
"""A band's frequency over its width, below and above `DETAILED_HZ`."""
_LOUDEST = 1e4
"""Samples are clipped here, over the level. Sound outside the survey may be louder by any amount, and float32 must hold
its fourth power."""
_LARGEST_SAMPLE = 3e38
FLOOR = np.float32(1e-8)
"""Added to every power. It lies about 80 dB under that of a bin of white noise at the recording's level."""


class Grid(NamedTuple):
    """How a recording is analysed."""

    rate: int
    hop: int
    level: float
    """What the samples are divided by."""
    mixing: Array
    """(signals, channels), with orthonormal rows: the signals in which position is modelled. There may be none."""

    @property
    def bands(self) -> Filterbank:
        return _bands(self.rate, self.hop)

    @property
    def key(self) -> tuple[int, int, float, bytes]:
        return self.rate, self.hop, self.level, self.mixing.tobytes()

    @property
    def segment_seconds(self) -> float:
        return SEGMENT_FRAMES * self.hop / self.rate

    def segments(self, start: int, stop: int) -> range:
        """The numbers of the segments whose frames overlap a span of samples."""
        frames = self.bands.stft.frames(start, stop)
        first, last = ((frame - FIRST_FRAME) // SEGMENT_FRAMES for frame in (frames.start, frames.stop - 1))
        return range(first, last + 1)

    def frames(self, segment: int, length: int) -> range:
        """The frames of a segment of a recording of so many samples."""
        first = FIRST_FRAME + segment * SEGMENT_FRAMES
        return range(first, min(first + SEGMENT_FRAMES, self.bands.stft.frames(0, length).stop))

    def times(self, frames: Array, length: int) -> Array:
        """Their seconds. Those that hang over the recording's ends count as lying at the ends."""
        return self.bands.stft.times(frames).clip(0, length / self.rate)

    def spectra(self, audio: Recording, frames: range) -> Array:
        """(channels, frames, bins), over the level."""
        largest = min(_LOUDEST * self.level, _LARGEST_SAMPLE)
        samples = audio.read(*self.bands.stft.span(frames)).clip(-largest, largest)
        return self.bands.stft.forward(samples / np.float32(self.level))

    def signals(self, spectra: Array) -> Array:
        """The spectra of the rows of `mixing`."""
        return spectra if len(self.mixing) == len(spectra) else np.tensordot(self.mixing, spectra, 1)


@dataclass(frozen=True, eq=False)
class Features:
    """Some frames of a recording. Every array after `frames` has frames as its last axis but one."""

    bands: Filterbank
    frames: Array
    """Their numbers, ascending."""
    power: Array
    """The mean over each band's bins, summed over the channels."""
    covariance: Array
    """Likewise, between the rows of `Grid.mixing`, and packed as in `dsp.spatial`."""
    phases: Array
    """As in `texture.Sound`."""
    cues: Array
    """As `cues.classify` gives them."""

    @cached_property
    def magnitudes(self) -> Array:
        """Summed over each band's bins, were they equal. It is how much a cell counts."""
        return np.sqrt(self.power) * self.bands.areas

    @cached_property
    def directions(self) -> Array:
        """`covariance` with a trace of 1."""
        return self.covariance / (spatial.trace(self.covariance) + FLOOR)

    @property
    def sound(self) -> Sound:
        image = self.covariance[:0]
        if len(self.covariance) == 4:
            left, right, real, _ = self.directions
            image = np.array([left - right, np.float32(2**0.5) * real])
        return Sound(self.power, self.phases, image)

    def only(self, rows: Array | slice) -> Self:
        """Some of the frames."""
        arrays: dict[str, Any] = {
            name: np.ascontiguousarray(getattr(self, name)[..., rows, :]) for name in self._names()
        }
        return replace(self, frames=self.frames[rows], **arrays)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The frames of several, end to end."""
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts], -2) for name in cls._names()
        }
        return replace(parts[0], frames=np.concatenate([part.frames for part in parts]), **arrays)

    @classmethod
    def _names(cls) -> list[str]:
        return [field.name for field in fields(cls)[2:]]


def analyse(scene: Scene, grid: Grid, segment: int) -> Features:
    """The features of a segment."""

    def compute() -> tuple[Array, ...]:
        spectra = grid.spectra(scene.audio, range(frames.start - cues.REACH, frames.stop + cues.REACH))
        if len(grid.mixing) == len(spectra):
            covariance = bands.mean(spatial.outer(spectra))
            power = spatial.trace(covariance) + FLOOR
        else:
            covariance = bands.mean(spatial.outer(grid.signals(spectra)))
            power = bands.mean((spectra.real**2 + spectra.imag**2).sum(0)) + FLOOR
        middle = spectra[..., middle_bins(bands)].sum(0)
        arrays = power, covariance, middle / (np.abs(middle) + TINY), cues.classify(spectra, power, covariance, bands)
        return tuple(array[..., cues.REACH : -cues.REACH, :].copy() for array in arrays)

    bands, frames = grid.bands, grid.frames(segment, scene.audio.length)
    return Features(bands, np.array(frames), *scene.analysis(("auto features", grid.key, segment), compute))


def power_around(scene: Scene, grid: Grid, segment: int, margin: int) -> Array:
    """`Features.power` of a segment and up to a segment's length each side. The recording's ends are repeated."""
    near = [each for each in (segment - 1, segment, segment + 1) if each in grid.segments(0, scene.audio.length)]
    frames, first = grid.frames(segment, scene.audio.length), grid.frames(near[0], scene.audio.length).start
    power = np.concatenate([analyse(scene, grid, each).power for each in near])
    return power.take(np.arange(frames.start - margin, frames.stop + margin) - first, 0, mode="clip")


def middle_bins(bands: Filterbank) -> Array:
    return bands.starts + (bands.widths - 1) // 2


@lru_cache(8)
def _bands(rate: int, hop: int) -> Filterbank:
    stft = Stft(rate, OVERLAP * hop, hop)
    return constant_q_bands(stft, lambda hz: _DETAILED_Q if hz < DETAILED_HZ else _COARSE_Q)
