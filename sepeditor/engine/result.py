"""What is seen, heard and exported: the latest fit's sound under the project as it is now."""

from collections import ChainMap
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.engine.blocks import block_size
from sepeditor.engine.chain import Methods, arrange
from sepeditor.engine.hints import ignored_hints
from sepeditor.engine.stages.base import Stage
from sepeditor.engine.stages.locks import project_signals
from sepeditor.engine.stages.removal import Removal
from sepeditor.engine.tracks import Computed, Tracks, on_own_clock
from sepeditor.project.document import Project, Removed
from sepeditor.project.marks import Mark
from sepeditor.project.model import SavedModel
from sepeditor.project.recording import Recording
from sepeditor.separators.base import Findings


@dataclass(eq=False)
class ProjectFit:
    """The fitted stages of a project. While it is a draft, those of its splits may be an earlier project's."""

    project: Project
    methods: Methods
    finished: bool = False
    """Until then it is a draft, which is never exported or locked."""

    def is_of(self, project: Project) -> bool:
        """Whether it was fitted to this project, or to one that differs in nothing that a fit depends on."""
        return self.project is project or self.project.essence() == project.essence()

    def saved(self) -> SavedModel:
        """What to keep with the project. A shelved model is read only once it is used."""
        arrays = self._finished_arrays if self.finished else self._own_arrays
        return SavedModel(arrays, self.methods[None].separator.model_version, self.finished)

    @cached_property
    def _own_arrays(self) -> ChainMap[str, Array]:
        models: list[Any] = [stage.model for stage in self.methods[None].fitted_stages]
        return ChainMap(*models)

    @cached_property
    def _finished_arrays(self) -> ChainMap[str, Array]:
        arrays: dict[str, Array] = {}
        for whole, method in self.methods.items():
            if whole is not None:
                own = {key: array for stage in method.fitted_stages for key, array in stage.model.items()}
                own[SPLIT_VERSION] = np.array(method.separator.model_version)
                arrays |= {split_prefix(whole) + key: array for key, array in own.items()}
        return self._own_arrays.new_child(arrays)


SPLIT_VERSION = "sepeditor.version"


def split_prefix(whole: int) -> str:
    """Begins the saved keys of the models that split a source."""
    return f"sepeditor.split.{whole}."


class Result:
    """Immutable, and cheap to make. Any thread may read; reading renders what is not cached, which takes a while."""

    def __init__(self, project: Project, tracks: Tracks, fit: ProjectFit | None = None) -> None:
        self.project, self.tracks, self.fit, self.audio = project, tracks, fit, tracks.stacked
        self.block = block_size(self.audio.rate)
        """The samples in a block. Reading whole blocks is cheapest."""
        self._findings: tuple[list[Findings | None], Findings] = [], Findings()

    @cached_property
    def chain(self) -> Stage:
        """Its last stage."""
        fit = self.fit
        return arrange(self.project, self.tracks, fit.methods if fit else {}, fit.project if fit else None)

    @property
    def is_final(self) -> bool:
        """Whether its fit is this project's, and has ended."""
        return self.fit is not None and self.fit.finished and self.fit.is_of(self.project)

    @property
    def findings(self) -> Findings:
        """Empty while the fit's sources are not the project's, or its model is shelved."""
        if self.fit is None or self.fit.project.parts() != self.project.parts():
            return Findings()
        found = [method.findings for method in self.fit.methods.values()]
        if found != self._findings[0]:  # The same object is given for as long as they stay.
            method, remarks = self.fit.methods[None], tuple(text for each in found if each for text in each.remarks)
            own = _spread(method.findings or Findings(), method.scene.project.source_ids, self.project.source_ids)
            self._findings = found, own if remarks == own.remarks else replace(own, remarks=remarks)
        return self._findings[1]

    @cached_property
    def unused_hints(self) -> tuple[str, ...]:
        """A sentence for each thing that the user set and that has no effect. Every front end reports these."""
        stages = (text for stage in self.chain.chain() for text in stage.unused_hints())
        return tuple(dict.fromkeys((*ignored_hints(self.project), *stages)))

    @cached_property
    def unfitted_marks(self) -> tuple[Mark, ...]:
        """The marks that the fit has not seen, without their `hidden` flags."""
        seen = set(self.fit.project.shown_marks() if self.fit else ())
        return tuple(mark for mark in self.project.without_removals().shown_marks() if mark not in seen)

    def stems(self, start: int, stop: int, sources: Iterable[int] | None = None) -> Array:
        """(sources, channels, samples) of some sources or all. When separating, all of them add up to the audio.

        When de-bleeding, each has every track's channels, and is silent in those that are not its own.
        """
        project = self.project
        ids = project.source_ids if sources is None else tuple(sources)
        names = [x for x in project_signals(project) if (x.source if isinstance(x, Removed) else x) in ids]
        out = np.zeros((len(ids), self.audio.channels, stop - start), np.float32)
        for name, sound in zip(names, self.chain.read(names, start, stop).values(), strict=True):
            source, origin = name if isinstance(name, Removed) else (name, name)
            out[ids.index(source), project.stem_channels(origin) if project.source_per_track else slice(None)] += sound
        return out

    def cleaned(self, start: int, stop: int) -> Array:
        """When de-bleeding: the (channels, samples) of the stacked tracks, without bleed and removed sounds."""
        out, sources = np.zeros((self.audio.channels, stop - start), np.float32), self.project.parts()
        for source, sound in zip(sources, self.chain.read(sources, start, stop).values(), strict=True):
            out[self.project.source_channels(source)] = sound
        return out

    def removed(self, start: int, stop: int) -> Array:
        """When de-bleeding: what was taken out of the stacked tracks."""
        return self.audio.read(start, stop) - self.cleaned(start, stop)

    def cleaned_track(self, index: int, start: int, stop: int) -> Array:
        """One cleaned track in its own samples, which `start` and `stop` count. Only what is removed is resampled."""
        native, rows = self.tracks.native[index], self.project.track_channels(index)
        removed = Computed(self.audio, lambda first, last: self.removed(first, last)[rows], native.channels)
        return native.read(start, stop) - on_own_clock(removed, self.project, index).read(start, stop)

    def part(self, source: int, *, own_clock: bool = True) -> Recording:
        """A part of a split track, in that track's own samples. A part of several tracks is on the timeline."""
        project, whole = self.project, self.project.source(source).part_of
        tracks = [index for index, track in enumerate(project.tracks) if track.source == whole]
        sound = Computed(
            self.audio, lambda a, b: self.chain.read([source], a, b)[source] + 0, len(project.stem_channels(source))
        )
        if own_clock and len(tracks) == 1:
            return Computed(self.tracks.native[tracks[0]], on_own_clock(sound, project, tracks[0]).read)
        return sound

    def under(self, target: int | None) -> Computed:
        """See `Removal.under`."""
        return next(stage for stage in self.chain.chain() if isinstance(stage, Removal)).under(target)

    def activity(self, start: int, stop: int, steps: int) -> Array | None:
        """When de-bleeding: how surely each channel's own source plays, from 0 to 1, if the method knows.

        It is (channels, steps), read at the middles of equal steps from `start` to `stop`.
        """
        if self.fit is None:
            return None
        places = (start + (np.arange(steps) + 0.5) * (stop - start) / steps).clip(0, self.audio.length - 1)
        out, blocks = np.zeros((self.audio.channels, steps), np.float32), (places // self.block).astype(int)
        for index in np.unique(blocks):
            known, first = self.fit.methods[None].activity(int(index)), index * self.block
            if not known.size:
                return None
            shares = (places[blocks == index] - first) / min(self.block, self.audio.length - first)
            out[:, blocks == index] = known[:, (shares * known.shape[1]).astype(int)]
        return out

    def token(self, start: int, stop: int) -> Hashable:
        """Equal for two results that sound the same over a span: a key for caches of pictures."""
        return self.project.source_ids, self.chain.token(start, stop)

    def is_ready(self, start: int, stop: int) -> bool:
        """Whether the sound of a span is cached, so that reading it is quick."""
        return self.chain.is_ready(start, stop)


def _spread(found: Findings, fitted: Sequence[int], sources: Sequence[int]) -> Findings:
    """Findings about some source ids, with zeros for the rest of these."""
    if tuple(fitted) == tuple(sources):
        return found
    spread = (np.array(fitted)[:, None] == np.array(sources)).astype(np.float32)
    return replace(
        found,
        components=found.components and replace(found.components, shares=found.components.shares @ spread),
        panning=None if found.panning is None else spread.T @ found.panning,
        bleed=None if found.bleed is None else found.bleed @ spread,
    )
