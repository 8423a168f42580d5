"""Marks applied straight to rendered sound: those at full strength, and changes that the model has not seen yet."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.reassign import reassignment, sharing_out
from sepeditor.dsp.stft import Stft
from sepeditor.engine.blocks import block_size
from sepeditor.engine.stages.base import CLEANED, REST, Name, Sounds, Stage
from sepeditor.project import raster
from sepeditor.project.document import Project
from sepeditor.project.marks import Box, Mark

_PIECES = 8
"""Marks are applied to this many pieces of a block apart, so that playback waits only for the one that it needs."""
_WINDOW_SECONDS = 0.093
_NEAR_FRAMES, _NEAR_BINS = 2, 3
"""They span a mark's margin."""
_MOST_GROWTH = 0.05
"""The share of its frequency by which a box's edge may move. A cut below 60 Hz must spare a voice at 80."""


class Marks(Stage):
    """Changes the stems of a project's sources, or its `CLEANED` tracks.

    `seen` are the marks that the model was fitted to. A forced mark always applies. A hint applies as far as it says
    more than the model was told, and where the model was told more, sound is given back.
    """

    def __init__(self, before: Stage, project: Project, seen: Sequence[Mark] = ()) -> None:
        self._project, self._stft = project, (stft := Stft.lasting(_WINDOW_SECONDS, project.rate))
        self.block, self.context = block_size(project.rate) // _PIECES, stft.size + _NEAR_FRAMES * stft.hop
        # A window smears what lies just outside a mark back into it, so marks are grown by most of that smear.
        self._reach = (0.375 * stft.size / stft.rate, 2.5 * stft.rate / stft.size)
        marks, ids = _silencing(project.shown_marks()), project.source_ids
        present, fitted = set(marks), set(seen)
        withdrawn = tuple(mark for mark in _silencing(seen) if mark not in present and mark.source in ids)
        direct = tuple(mark for mark in marks if mark.strength >= 1 or mark not in fitted)
        # Hints that stay matter only where others have gone: they say how much of the silence is left.
        kept = tuple(mark for mark in marks if mark.strength < 1 and mark in fitted) if withdrawn else ()
        self._direct, self._withdrawn, self._kept = (_Timed(group, self._margin) for group in (direct, withdrawn, kept))
        self._names: tuple[Name, ...] = (CLEANED,) if project.source_per_track else ids
        self._layout = ids, tuple(track.source for track in project.tracks)
        offers = self._names if direct or withdrawn else ()
        super().__init__(before, (*self._names, REST), offers, (self._layout, direct, withdrawn, kept))

    @property
    def _margin(self) -> float:
        return self._reach[0] + self._stft.size / self._stft.rate / 2

    def settings_at(self, start: int, stop: int) -> Hashable:
        return (self._layout, marks) if self.offers and (marks := self._touching(start, stop)) else None

    def _touching(self, start: int, stop: int) -> tuple[tuple[Mark, ...], ...]:
        """The marks that the change to these samples depends on, or nothing if there is no change."""
        span = (start / self._stft.rate, (stop - 1) / self._stft.rate)
        direct, withdrawn = self._direct.touching(*span), self._withdrawn.touching(*span)
        return (direct, withdrawn, self._kept.touching(*span) if withdrawn else ()) if direct or withdrawn else ()

    def render(self, start: int, stop: int) -> Sounds:
        def read(first: int, last: int) -> Array:
            return np.array(list(self.before.read(self._names, first, last).values()))

        stft, out = self._stft, read(start, stop)
        direct, withdrawn, kept = self._touching(start, stop)
        spans = np.array([raster.time_span(mark.shape) for mark in direct + withdrawn])
        first = int(max(start, (spans.min() - self._margin) * stft.rate))
        last = int(np.ceil(min(stop, (spans.max() + self._margin) * stft.rate)))
        frames = stft.frames(first, last)
        frames = range(frames.start - _NEAR_FRAMES, frames.stop + _NEAR_FRAMES)
        spectra = stft.forward(read(*stft.span(frames)))
        apart = any(mark.channel is not None for mark in direct + withdrawn + kept)

        def silence_of(marks: Sequence[Mark]) -> Array:
            return self._silence(marks, frames, range(spectra.shape[-3]) if apart else [None])

        silence, freed, whole = silence_of(direct), None, None
        if withdrawn:
            before = silence_of(withdrawn)
            freed = np.maximum(before - silence_of(direct + kept), 0)
            hinted = silence_of([mark for mark in direct if mark.strength < 1])
            further = np.maximum(hinted - before, 0) / np.maximum(1 - before, 1e-6)
            silence = 1 - (1 - further) * (1 - silence_of([mark for mark in direct if mark.strength >= 1]))
            whole = stft.forward(self.before.read([REST], *stft.span(frames))[REST])
        marked = np.flatnonzero((silence if freed is None else silence + freed).any((0, 1, 2)))
        if len(marked):
            band, change = slice(marked[0], marked[-1] + 1), np.zeros_like(spectra)
            freed, whole = (None if part is None else part[..., band] for part in (freed, whole))
            silence = silence[..., band] * self._continuing(direct, spectra[..., band], frames, band)
            change[..., band] = self._change(spectra[..., band], silence, freed, whole)
            out[..., first - start : last - start] += stft.inverse(
                change[..., _NEAR_FRAMES:-_NEAR_FRAMES, :], first, last
            )
        return dict(zip(self._names, out, strict=True))

    def _continuing(self, marks: Sequence[Mark], spectra: Array, frames: range, band: slice) -> Array:
        """(sources, 1, frames, bins): 1 inside the marks, and beside them the share of sound that goes on from inside.

        So a mark's margin takes the smear of what it covers, and spares a louder note or an onset next to it.
        """
        from scipy.ndimage import maximum_filter

        stft, project = self._stft, self._project
        grid, cell = (stft.times(frames).clip(0, project.duration), stft.frequencies[band]), stft.frequencies[1]
        marks = [replace(mark, channel=None) for mark in marks]
        inside = raster.silence(marks, project.source_ids, *grid, reach=(stft.hop / stft.rate / 2, cell / 2)) > 0
        power = spectra.real**2 + spectra.imag**2
        if project.source_per_track:
            power = np.array([power[0, project.source_channels(source)].sum(0) for source in project.source_ids])
        else:
            power = power.sum(1)
        near = maximum_filter(power * inside, (1, 2 * _NEAR_FRAMES + 1, 2 * _NEAR_BINS + 1), mode="constant")
        return ((near + TINY) / (np.maximum(near, power) + TINY))[:, None]

    def _change(self, spectra: Array, silence: Array, freed: Array | None, whole: Array | None) -> Array:
        """What to add to the spectra, where each source is to be more silent and where it is to be less so.

        `silence` and `freed` are (sources, channels or 1, frames, bins). With `freed` comes the input's `whole`.
        """
        if not self._project.source_per_track:
            change = np.zeros_like(spectra) if freed is None else sharing_out(spectra, freed)
            return change + reassignment(spectra + change, silence)
        spectra, change = spectra[0], np.zeros_like(spectra[0])
        for row, source in enumerate(self._project.source_ids):
            channels = self._project.source_channels(source)
            own = slice(None) if silence.shape[1] == 1 else channels
            if freed is not None and whole is not None:
                change[channels] = freed[row, own] * (whole[channels] - spectra[channels])
            change[channels] -= silence[row, own] * (spectra[channels] + change[channels])
        return change

    def _silence(self, marks: Sequence[Mark], frames: range, channels: Sequence[int | None]) -> Array:
        """(sources, channels, frames, bins)."""
        project = self._project
        grid = self._stft.times(frames).clip(0, project.duration), self._stft.frequencies
        marks = [_drawn_in(mark, self._reach[1]) for mark in marks]
        return np.stack(
            [raster.silence(marks, project.source_ids, *grid, channel=c, reach=self._reach) for c in channels], 1
        )


def _silencing(marks: Sequence[Mark]) -> list[Mark]:
    """Those that say that some source is silent. Any other kind is only for the fit to weigh."""
    return [mark for mark in marks if mark.silences(mark.source) or mark.silences(None)]


def _drawn_in(mark: Mark, reach: float) -> Mark:
    """The mark that, grown by `reach` Hz, keeps within `_MOST_GROWTH` of this one. A narrow box still covers a tone."""
    box = mark.shape
    if not isinstance(box, Box):
        return mark
    low, high = (edge + side * max(reach - _MOST_GROWTH * edge, 0) for edge, side in ((box.low, 1), (box.high, -1)))
    low = low if box.low > 0 else 0.0
    if low >= high:
        low = (box.low + box.high) / 2 if box.low > 0 else 0.0
        high = low + 1
    return replace(mark, shape=replace(box, low=low, high=high))


class _Timed:
    """Marks, with the seconds that each changes."""

    def __init__(self, marks: Sequence[Mark], margin: float) -> None:
        self._marks = marks
        spans = np.array([raster.time_span(mark.shape) for mark in marks]).reshape(-1, 2)
        self._spans = spans + np.array([-margin, margin])

    def touching(self, start: float, end: float) -> tuple[Mark, ...]:
        return tuple(
            self._marks[k] for k in np.flatnonzero((self._spans[:, 0] < end) & (self._spans[:, 1] > start)).tolist()
        )
