"""What comes before a method: locked stems, guides and subsonic sound are taken out, and it shares out the rest."""

import itertools
import zlib
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.engine.guides import open_guide
from sepeditor.engine.outputs import outputs_of
from sepeditor.engine.rendering import block_size, join_blocks
from sepeditor.engine.subsonic import Subsonic, find_subsonic
from sepeditor.engine.tracks import Computed, Tracks
from sepeditor.errors import MethodError
from sepeditor.project.document import Project
from sepeditor.project.recording import Recording
from sepeditor.separators import guides
from sepeditor.separators.base import Control, Findings, Fit, Model, Scene, Separator

_OURS, _GUIDES = "sepeditor.", "sepeditor.guides."
_GUIDES_VERSION, _GUIDE_FILES, _SUBSONIC = "sepeditor.guides_version", "sepeditor.guide_files", "sepeditor.subsonic"
"""Keys that are saved beside those of the method's own model."""
_serials = itertools.count()


def staged(method: Separator, scene: Scene, tracks: Tracks, control: Control, saved: Model | None = None) -> Separator:
    """The method with what comes before it, or the method itself if nothing does.

    The guides are fitted here, unless `saved` holds what that gave.
    """
    stages = Staged(method, scene, tracks, control, saved)
    return method if stages.is_idle else stages


def same_input(first: Separator, second: Separator) -> bool:
    """Whether one method was given the same audio both times, so that a fit may start from the other's model."""
    keys = [method.input_key if isinstance(method, Staged) else None for method in (first, second)]
    return first.name == second.name and keys[0] == keys[1]


class Staged(Separator):
    """A method and its stages, as one separator. Unlike others it has state, and serves one scene."""

    def __init__(self, method: Separator, scene: Scene, tracks: Tracks, control: Control, saved: Model | None) -> None:
        vars(self).update(name=method.name, job=method.job, model_version=method.model_version)
        self._project, self._tracks, self._serial = scene.project, tracks, next(_serials)
        self._model: dict[str, Array] = {key: array for key, array in (saved or {}).items() if key.startswith(_OURS)}
        self._unlocked = Computed(scene.audio, self._read_unlocked) if self._project.stem_locks else scene.audio
        self._open = _with_sources(self._project, set(self._project.source_ids) - self._project.locked_stem_ids)
        self._guides = {s.id: self._guide(s.guide, control) for s in self._open.sources if s.guide}
        prints = np.array([zlib.crc32(tracks.guides[s.guide][1].encode()) for s in self._open.sources if s.guide])
        if self._guides and saved is None:
            learnt = guides.fit_guides(self._unlocked, self._guides, self._open, control)
            self._model |= {_GUIDES + key: array for key, array in learnt.items()}
            self._model[_GUIDES_VERSION] = np.array(guides.MODEL_VERSION)
            self._model[_GUIDE_FILES] = prints
        elif self._guides and self._model.get(_GUIDES_VERSION) != guides.MODEL_VERSION:
            raise MethodError("the way in which guides are corrected has changed since it was saved")
        elif not np.array_equal(self._model.get(_GUIDE_FILES, ()), prints):
            raise MethodError("a guide has changed since it was saved")
        project = _with_sources(self._open, set(self._open.source_ids) - self._guides.keys())
        rest = Computed(scene.audio, lambda a, b: self._guided(a, b)[-1]) if self._guides else self._unlocked
        alone = not project.source_per_track and len(project.sources) < 2
        if saved is None and not alone and (found := find_subsonic(project, scene.audio)) is not None:
            found = found if rest is scene.audio else find_subsonic(project, rest)
            self._model |= {} if found is None else {_SUBSONIC: found}
        self.subsonic = low = Subsonic(project, rest, self._model[_SUBSONIC]) if _SUBSONIC in self._model else None
        audio = Computed(rest, lambda a, b: rest.read(a, b) - low.read(a, b)) if low else rest
        own = project.source_ids
        instruments = {source: value for source, value in scene.instruments.items() if source in own}
        examples = {source: value for source, value in scene.examples.items() if source in own}
        self.method, self.scene = (
            _Whole() if alone else method,
            Scene(project, audio, scene.parameters, instruments, examples),
        )
        self.is_idle = not alone and audio is scene.audio
        self.input_key: Hashable = self._serial if self._guides else (alone, bool(low), self._project.stem_locks)

    def fit(self, scene: Scene, earlier: Fit | None, control: Control) -> Iterator[Model]:
        if earlier is not None:
            unlocked = set(earlier.project.source_ids) - earlier.project.locked_stem_ids
            earlier = Fit(_with_sources(earlier.project, unlocked), _own(earlier.model), earlier.finished)
        for model in self.method.fit(self.scene, earlier, control):
            yield {**model, **self._model} if isinstance(model, Mapping) else model

    def render(self, scene: Scene, model: Model, start: int, stop: int) -> Array:
        out = np.asarray(self.method.render(self.scene, _own(model), start, stop), np.float32)
        outputs = outputs_of(self.scene.project, self.scene.audio)
        if out.shape != (*outputs.shape[:-1], stop - start):
            return out  # The caller reports it.
        if len(out):
            out = outputs.completed(out.copy(), start, stop)
            out = out + outputs.share_of(self.subsonic.read(start, stop)) if self.subsonic else out
        if self.scene.project.source_ids == self._project.source_ids:
            return out
        stems = dict(zip(self.scene.project.source_ids, out, strict=True))
        stems |= dict(zip(self._guides, self._guided(start, stop), strict=False)) if self._guides else {}
        stems |= {lock.source or 0: self._tracks.locked_stem(lock, start, stop) for lock in self._project.stem_locks}
        return np.array([stems[source] for source in self._project.source_ids])

    def describe(self, scene: Scene, model: Model) -> Findings:
        found = self.method.describe(self.scene, _own(model))
        return findings_for(found, self.scene.project.source_ids, self._project.source_ids)

    def migrate_model(self, scene: Scene, model: Model, version: int) -> Model | None:
        migrated = self.method.migrate_model(self.scene, _own(model), version)
        return None if migrated is None else {**migrated, **self._model}

    def source_activity(self, scene: Scene, model: Model, start: int, stop: int) -> Array | None:
        return self.method.source_activity(self.scene, _own(model), start, stop)

    def _read_unlocked(self, start: int, stop: int) -> Array:
        locked = (self._tracks.locked_stem(lock, start, stop) for lock in self._project.stem_locks)
        return self._tracks.stacked.read(start, stop) - sum(locked)

    def _guide(self, path: str, control: Control) -> Recording:
        return open_guide(self._tracks, path, control.part(0, 0))

    def _guided(self, start: int, stop: int) -> Array:
        """The corrected guides, and then what they leave."""
        audio, size = self._unlocked, block_size(self._unlocked.rate)
        model = {key.removeprefix(_GUIDES): array for key, array in self._model.items() if key.startswith(_GUIDES)}

        def render(index: int) -> Array:
            span = index * size, min((index + 1) * size, audio.length)
            return np.array(guides.render_guides(audio, self._guides, self._open, model, *span), np.float32)

        def block(index: int) -> Array:
            return self._tracks.cache.get(("guided", self._serial, index), lambda: render(index))

        return join_blocks(block, size, (len(self._guides) + 1, audio.channels, audio.length), start, stop)


class _Whole(Separator):
    """One source needs no method: it gets everything."""

    name = "whole"

    def fit(self, scene: Scene, earlier: Fit | None, control: Control) -> Iterator[Model]:
        yield {}

    def render(self, scene: Scene, model: Model, start: int, stop: int) -> Array:
        return scene.audio.read(start, stop)[None][: len(scene.project.sources)]

    def migrate_model(self, scene: Scene, model: Model, version: int) -> Model:
        return {}


def findings_for(found: Findings, fitted: Sequence[int], sources: Sequence[int]) -> Findings:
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


def _with_sources(project: Project, ids: set[int]) -> Project:
    """The project as it concerns some of its sources."""
    if len(ids) == len(project.sources):
        return project
    return replace(
        project,
        sources=tuple(source for source in project.sources if source.id in ids),
        marks=tuple(mark for mark in project.marks if mark.source in ids),
        pins=tuple(pin for pin in project.pins if pin.source in ids),
        locks=(),
    )


def _own(model: Model) -> Model:
    return {key: array for key, array in model.items() if not key.startswith(_OURS)}
