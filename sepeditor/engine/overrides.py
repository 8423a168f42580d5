"""Marks applied straight to rendered sound: those at full strength, and those that the model has not seen yet."""

from collections.abc import Callable, Sequence

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.reassign import reassignment
from sepeditor.dsp.stft import Stft
from sepeditor.project import raster
from sepeditor.project.document import Project
from sepeditor.project.marks import Mark


class Overrides:
    """The change that marks make to a project's stems, or to its cleaned tracks."""

    def __init__(self, project: Project, marks: Sequence[Mark]) -> None:
        self._project = project
        self._stft = stft = Stft.lasting(0.093, project.rate)
        # A window smears what lies just outside a mark back into it, so marks are grown by most of that smear.
        self._reach = (0.375 * stft.size / stft.rate, 2.5 * stft.rate / stft.size)
        self._margin = self._reach[0] + stft.size / stft.rate / 2
        self._marks = marks
        spans = np.array([raster.time_span(mark.shape) for mark in marks]).reshape(-1, 2)
        self._spans = (spans + np.array([-self._margin, self._margin])) * stft.rate

    def touching(self, start: int, stop: int) -> tuple[Mark, ...]:
        """The marks that change some of these samples."""
        return tuple(self._marks[index] for index in self._indices(start, stop))

    def apply(self, read: Callable[[int, int], Array], start: int, stop: int) -> Array:
        """A span of the signal that `read` gives, with the marks applied. At least one must touch it."""
        out, spans = read(start, stop), self._spans[self._indices(start, stop)]
        first, last = int(max(start, spans.min())), int(np.ceil(min(stop, spans.max())))
        frames = self._stft.frames(first, last)
        spectra = self._stft.forward(read(*self._stft.span(frames)))
        silence = self._silence(self.touching(first, last), frames, spectra.shape[-3])
        marked = np.flatnonzero(silence.any((0, 1, 2)))
        if len(marked):
            band = slice(marked[0], marked[-1] + 1)
            change = np.zeros_like(spectra)
            change[..., band] = self._change(spectra[..., band], silence[..., band])
            out[..., first - start : last - start] += self._stft.inverse(change, first, last)
        return out

    def _indices(self, start: int, stop: int) -> Array:
        return np.flatnonzero((self._spans[:, 0] < stop - 1) & (self._spans[:, 1] > start))

    def _silence(self, marks: Sequence[Mark], frames: range, channels: int) -> Array:
        """(sources, channels or 1, frames, bins)."""
        grid = self._stft.times(frames).clip(0, self._project.duration), self._stft.frequencies
        apart = range(channels) if any(mark.channel is not None for mark in marks) else [None]
        ids = self._project.source_ids
        return np.stack([raster.silence(marks, ids, *grid, channel=c, reach=self._reach) for c in apart], 1)

    def _change(self, spectra: Array, silence: Array) -> Array:
        project = self._project
        if project.job == "separate":
            return reassignment(spectra, silence)
        change = np.zeros_like(spectra)
        for index, track in enumerate(project.tracks):
            if track.source is not None:
                own, channels = silence[project.source_ids.index(track.source)], project.track_channels(index)
                change[channels] = -(own if len(own) == 1 else own[channels]) * spectra[channels]
        return change
