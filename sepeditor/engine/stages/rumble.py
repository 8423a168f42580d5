"""Keeping a DC offset from every method, and rumble from those that it would mislead. Both pass to the output."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Self

import numpy as np
from scipy.ndimage import grey_closing

from sepeditor.dsp import subsonic
from sepeditor.dsp.arrays import Array
from sepeditor.engine.blocks import block_size
from sepeditor.engine.stages.base import REST, RUMBLE, FittedStage, Name, Signal, Sounds, Stage
from sepeditor.project import raster
from sepeditor.project.document import Job, Project
from sepeditor.project.marks import EVIDENCE
from sepeditor.project.model import Model
from sepeditor.project.recording import Recording
from sepeditor.separators.base import Control

_FOUND = "sepeditor.subsonic"
_WINDOWS = 12
"""Of a second each."""
_OFFSET_SHARE = 0.01
_MARKED_TIMES, _LEAST_WEIGHT = 200, 1e-3
_RUMBLE_SHARE: dict[Job, float] = {"separate": 0.02, "debleed": 0.3}
"""Shares of a channel's power beyond which it is filtered. What a kick sends into a close microphone is bleed."""


def find_subsonic(project: Project, audio: Recording, *, offset_only: bool = False) -> Array | None:
    """(2, channels): whether each channel is to be filtered, and its offset. None if there is nothing to take out."""
    if audio.length < audio.rate:
        return None
    starts = np.linspace(0, audio.length - audio.rate, min(_WINDOWS, audio.length // audio.rate)).astype(int)
    windows = np.array([audio.read(start, start + audio.rate) for start in starts.tolist()])
    offset, low = subsonic.subsonic_shares(windows, audio.rate)
    chosen = (offset > _OFFSET_SHARE) | (low > _RUMBLE_SHARE[project.job])
    found = np.array([chosen & (not offset_only), chosen * np.median(windows.mean(2), 0)], np.float32)
    return found if chosen.any() else None


class Rumble(FittedStage):
    """Takes the `RUMBLE` out of the `REST`, if the `whole` signal that the rest comes from has it too."""

    def __init__(self, before: Stage, project: Project, whole: Name, *, offset_only: bool) -> None:
        self._offset_only = offset_only
        self._project, self._signals = project, [Signal(before, name, project) for name in (whole, REST)]
        spans = tuple(project.track_span(index) for index in range(len(project.tracks)))
        self._spans = np.array(spans).repeat([track.channels for track in project.tracks], 0)
        self.context, self.block = subsonic.reach(project.rate), block_size(project.rate)
        super().__init__(before, [REST], [REST, RUMBLE], (project.job, spans, offset_only))

    def fit(self, earlier: Self | None, control: Control) -> Iterator[Model]:
        found = find_subsonic(self._project, self._signals[0])
        found = None if found is None else find_subsonic(self._project, self._signals[1], offset_only=self._offset_only)
        yield {} if found is None else {_FOUND: found}

    def restore(self, saved: Model) -> Model:
        return {_FOUND: saved[_FOUND]} if _FOUND in saved else {}

    def with_model(self, model: Model, *, finished: bool = True) -> Self:
        stage = super().with_model(model, finished=finished)
        stage.offers = self.offers if model else frozenset()
        return stage

    def render(self, start: int, stop: int) -> Sounds:
        """The offset is taken out before filtering, or a track's ends would be steps."""
        (filtered, offsets), reach = self.model[_FOUND], self.context
        audio, places = self.inputs(start - reach, stop + reach)[REST], np.arange(start - reach, stop + reach)
        low = np.zeros((len(audio), stop - start), np.float32)
        for channel in np.flatnonzero((filtered > 0) | (offsets != 0)):
            (first, last), offset = self._spans[channel], offsets[channel]
            # Digital silence has no offset either. Stems would have opposed ones there.
            inside = (places >= first) & (places < last) & grey_closing(audio[channel] != 0, reach // 8 | 1)
            low[channel] = offset
            if filtered[channel]:
                low[channel] += subsonic.low_passed((audio[[channel]] - offset) * inside, self._project.rate)[0]
            low[channel] *= inside[reach:-reach]
        return {REST: audio[:, reach:-reach] - low, RUMBLE: low}


def _marked_times(project: Project) -> Array:
    """Ascending times, spread evenly over those at which there is a mark."""
    spans = sorted(raster.time_span(mark.shape) for mark in project.marks) or [(0, 0)]
    starts, ends = np.clip(spans, 0, project.duration).T
    ends = np.maximum.accumulate(ends)
    totals = np.cumsum(ends - np.maximum(starts, np.r_[0, ends[:-1]]))
    places = (np.arange(_MARKED_TIMES) + 0.5) / _MARKED_TIMES * totals[-1]
    return places + (ends - totals)[totals.searchsorted(places)]


class RumbleBack(Stage):
    """Returns the `RUMBLE` to some signals, in shares that are the same throughout, since moving it would thump.

    The longer a source is marked silent at 0 Hz, the less it gets. Time that has no mark at all says nothing.
    """

    def __init__(self, before: Stage, names: Sequence[Name], project: Project) -> None:
        times, ids = _marked_times(project), project.source_ids
        marked = np.minimum(raster.silence(project.marks, ids, times, np.zeros(1)) / EVIDENCE, 1).mean((1, 2))
        weights = [_LEAST_WEIGHT + 1 - marked[ids.index(name)] ** 2 if name in ids else 1 for name in names]
        self._shares = tuple((name, float(weight / sum(weights))) for name, weight in zip(names, weights, strict=True))
        super().__init__(before, [*names, RUMBLE], names, self._shares)

    def settings_at(self, start: int, stop: int) -> Hashable:
        return self._shares

    def render(self, start: int, stop: int) -> Sounds:
        sounds = self.inputs(start, stop)
        return {name: sounds[name] + share * sounds[RUMBLE] for name, share in self._shares}
