"""The guides as stems that add up to the recording, and the marks on them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.bands import Filterbank, constant_q_bands
from sepeditor.dsp.stft import Stft
from sepeditor.project import raster
from sepeditor.project.document import Project
from sepeditor.project.marks import EVIDENCE, Mark
from sepeditor.project.recording import Recording, read_spectra

WINDOW_SECONDS = 0.093
BAND_QUALITY = 100
"""A band is one bin, or a hundredth of its frequency wide."""
RUN_FRAMES = 256
"""The most that are analysed at once."""
_FRAME_POWER_WEIGHT = 1e-6
"""Where no guide has any sound, what they leave is shared by their power in the whole frame."""
_COARSE_FRAMES, _COARSE_HZ = 2000, np.geomspace(20, 20_000, 60)


def correcting_marks(project: Project, guided: Collection[int]) -> tuple[Mark, ...]:
    """Those that silence a guide, or all the other sources at once. The rest only share out what the guides leave.

    So a stroke of that kind changes no guide, and the method goes on from its last fit.
    """
    others = [source for source in project.source_ids if source not in guided]
    marks = tuple(mark for mark in project.marks if mark.kind != "present")
    if len(others) < 2:
        return marks
    times, step = np.linspace(0, project.duration, _COARSE_FRAMES, retstep=True)
    reach = float(step), 0.0
    common = raster.silence(marks, others, times, _COARSE_HZ, reach=reach).min(0)

    def corrects(mark: Mark) -> bool:
        if any(map(mark.silences, guided)):
            return True
        rows, covered = raster.coverage(mark, times, _COARSE_HZ, reach=reach)
        return bool((covered * common[rows]).any())

    return tuple(filter(corrects, marks))


@dataclass(frozen=True, eq=False)
class GuidedStems:
    """A stem for each guide, and then, if some sources have none, one for those together."""

    audio: Recording
    guides: Mapping[int, Recording]
    project: Project

    @cached_property
    def stft(self) -> Stft:
        return Stft.lasting(WINDOW_SECONDS, self.audio.rate)

    @cached_property
    def bands(self) -> Filterbank:
        return constant_q_bands(self.stft, lambda hz: BAND_QUALITY)

    @cached_property
    def sources(self) -> dict[str, tuple[int, ...]]:
        """The ids of each stem's sources, by the stem's name in a model."""
        unguided = tuple(source for source in self.project.source_ids if source not in self.guides)
        return {f"source_{source}": (source,) for source in self.guides} | ({"remainder": unguided} if unguided else {})

    def read(self, start: int, stop: int) -> Array:
        """(stems, channels, samples). If every source has a guide, they share the rest by their power in each bin."""
        guides = np.array([guide.read(start, stop) for guide in self.guides.values()])
        if "remainder" in self.sources:
            return np.concatenate([guides, [self.audio.read(start, stop) - guides.sum(0)]])
        stft = self.stft
        frames = stft.frames(start, stop)
        spectra = np.array([read_spectra(guide, stft, frames) for guide in self.guides.values()])
        residue = read_spectra(self.audio, stft, frames) - spectra.sum(0)
        power = np.abs(spectra) ** 2
        power += _FRAME_POWER_WEIGHT * power.mean(-1, keepdims=True) + np.float32(1e-30)
        return guides + stft.inverse(power / power.sum(0) * residue, start, stop)

    def silence(self, frames: range, frequencies: Array) -> Array:
        """How surely the marks silence each (stems, channels or 1, frames, frequencies), from 0 to 1.

        It is 1 from their default strength up. Marks that silence every stem cancel out.
        """
        marks, ids = self.project.marks, self.project.source_ids
        times = self.stft.times(frames).clip(0, self.audio.length / self.audio.rate)
        apart = range(self.audio.channels) if any(mark.channel is not None for mark in marks) else [None]
        marked = np.stack([raster.silence(marks, ids, times, frequencies, channel=channel) for channel in apart], 1)
        silent = np.array([marked[[ids.index(source) for source in group]].min(0) for group in self.sources.values()])
        silent = np.minimum(silent / np.float32(EVIDENCE), 1)
        return silent - silent.min(0)
