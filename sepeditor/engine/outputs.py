"""Where the two jobs differ in the engine: what a method's output is, and how marks and locks change it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.reassign import reassignment, sharing_out
from sepeditor.project.document import Project
from sepeditor.project.recording import Recording


class Outputs(ABC):
    """The signals that a job makes of a project's audio. The project has no removed sounds among its sources."""

    def __init__(self, project: Project, audio: Recording) -> None:
        self.project, self.audio = project, audio

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The last two axes are channels and samples."""

    @abstractmethod
    def completed(self, output: Array, start: int, stop: int) -> Array:
        """A method's output over a span, with whatever must hold for every method made to hold."""

    @abstractmethod
    def adapted(self, output: Array | None, sources: Sequence[int], start: int, stop: int) -> Array:
        """What stands in for the output until the next fit, from one that was made for other source ids, or none."""

    @abstractmethod
    def of_source(self, source: int) -> list[int]:
        """The rows of the output that are a source's."""

    @abstractmethod
    def share_of(self, signal: Array) -> Array:
        """What each output holds of a (channels, samples) signal that no method has told apart."""

    @abstractmethod
    def marked_change(self, spectra: Array, silence: Array, freed: Array | None, whole: Array | None) -> Array:
        """What to add to the output's spectra, where each source is to be more silent and where it is to be less so.

        `silence` and `freed` are (sources, channels or 1, frames, bins). With `freed` comes the audio's `whole`.
        """


class Stems(Outputs):
    """Separating gives (sources, channels, samples), which add up to the audio."""

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.project.sources), self.audio.channels, self.audio.length

    def completed(self, output: Array, start: int, stop: int) -> Array:
        if len(output) == 1:
            return self.audio.read(start, stop)[None]
        output += self.share_of(self.audio.read(start, stop) - output.sum(0))
        return output

    def adapted(self, output: Array | None, sources: Sequence[int], start: int, stop: int) -> Array:
        """New sources start silent, unless there is sound that no source holds."""
        ids, out = self.project.source_ids, np.zeros((*self.shape[:-1], stop - start), np.float32)
        for source, stem in zip(sources, () if output is None else output, strict=True):
            if source in ids:
                out[ids.index(source)] = stem
        return self.completed(out, start, stop) if ids else out

    def of_source(self, source: int) -> list[int]:
        return [self.project.source_ids.index(source)]

    def share_of(self, signal: Array) -> Array:
        rows = self._unlocked()
        return np.isin(np.arange(self.shape[0]), rows)[:, None, None] * (signal / len(rows))

    def marked_change(self, spectra: Array, silence: Array, freed: Array | None, whole: Array | None) -> Array:
        rows, change = self._unlocked(), np.zeros_like(spectra)
        if freed is not None:
            change[rows] = sharing_out(spectra[rows], freed[rows])
        change[rows] += reassignment(spectra[rows] + change[rows], silence[rows])
        return change

    def _unlocked(self) -> list[int]:
        """The rows that may change: those of the sources that are not locked, or all if every one is."""
        ids, locked = self.project.source_ids, self.project.locked_ids
        return [row for row, source in enumerate(ids) if source not in locked] or list(range(len(ids)))


class CleanedTracks(Outputs):
    """De-bleeding gives the stacked (channels, samples), each without its bleed."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.audio.channels, self.audio.length

    def completed(self, output: Array, start: int, stop: int) -> Array:
        return output

    def adapted(self, output: Array | None, sources: Sequence[int], start: int, stop: int) -> Array:
        return self.audio.read(start, stop) if output is None else output

    def of_source(self, source: int) -> list[int]:
        return self.project.source_channels(source)

    def share_of(self, signal: Array) -> Array:
        return signal

    def marked_change(self, spectra: Array, silence: Array, freed: Array | None, whole: Array | None) -> Array:
        change = np.zeros_like(spectra)
        for row, source in enumerate(self.project.source_ids):
            channels = self.project.source_channels(source)
            own = slice(None) if silence.shape[1] == 1 else channels
            if freed is not None and whole is not None:
                change[channels] = freed[row, own] * (whole[channels] - spectra[channels])
            change[channels] -= silence[row, own] * (spectra[channels] + change[channels])
        return change


def outputs_of(project: Project, audio: Recording) -> Outputs:
    return (CleanedTracks if project.source_per_track else Stems)(project, audio)
