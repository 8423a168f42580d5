"""Turning the locks of a version 2 project file, which hold models, into sound."""

import zlib
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from sepeditor.engine import fitting, registry
from sepeditor.engine.blocks import block_size, join_blocks
from sepeditor.engine.locks import record, signals_of
from sepeditor.engine.stages.base import CLEANED, RECORDING, REST, Name, Recorded, Sounds, Stage
from sepeditor.engine.stages.depth import Depth
from sepeditor.engine.stages.method import Method
from sepeditor.engine.stages.removal import Removal
from sepeditor.engine.tracks import Tracks, at_rate
from sepeditor.errors import SepeditorError
from sepeditor.legacy.snapshots import Read, SnapshotSound
from sepeditor.project import locking
from sepeditor.project.document import Lock, Project, Snapshot
from sepeditor.project.instrument import Instrument
from sepeditor.project.model import SavedModel
from sepeditor.project.recording import Recording
from sepeditor.separators.base import Control


def migrate_locks(
    project: Project, model: SavedModel | None, tracks: Tracks, control: Control
) -> tuple[Project, tuple[str, ...]]:
    """A project that was just read, with locks that hold what was heard of them, and warnings."""
    host, fitted = _Host(tracks, control), project.without_removals()
    model = host.usable(fitted, model)
    # The stems that are not locked matter only for their share of a sound that was removed from them all.
    sound = SnapshotSound(fitted, model, host, fitted=bool(model and project.removal_ids))
    unlocked, locks = replace(project, locks=()), []
    for step, lock in enumerate(project.locks):
        stage = _heard(unlocked, tracks, sound.read)
        if lock.source is None:
            unfaded = host.in_blocks(partial(sound.render, unfaded=lock), sound.shape)
            stage = _Unfaded(stage, _heard(unlocked, tracks, unfaded), lock)
        names = signals_of(project, project.source_ids if lock.source is None else [lock.source])
        part = control.part(step / len(project.locks), (step + 1) / len(project.locks))
        new = locking.new_lock(project, record(stage, names, lock.start, lock.end, part), lock.source)
        then = set(lock.snapshot.project.shown_marks() if lock.snapshot else ())
        marks = frozenset(mark for mark in new.marks if mark in then or mark.source in project.removal_ids)
        locks.append(replace(new, start=lock.start, end=lock.end, marks=marks))
    tracks.check_unchanged(project)
    return replace(project, locks=tuple(locks)), tuple(host.warnings)


def _heard(project: Project, tracks: Tracks, read: Read) -> Stage:
    """Depths and removals followed the locks."""
    names: tuple[Name, ...] = (CLEANED,) if project.source_per_track else project.parts()
    stage = _Given(Recorded(project, tracks), names, read)
    return Removal(Depth(stage, project) if project.source_per_track else stage, project)


class _Given(Stage):
    def __init__(self, before: Stage, names: tuple[Name, ...], read: Read) -> None:
        self._names, self._read = names, read
        super().__init__(before, [RECORDING], (*names, REST), read)

    def render(self, start: int, stop: int) -> Sounds:
        sounds = self._read(start, stop).reshape(len(self._names), self.tracks.stacked.channels, stop - start)
        return dict(zip(self._names, sounds, strict=True)) | {REST: self.inputs(start, stop)[RECORDING]}


class _Unfaded(Stage):
    """Locked time as it was heard, and beyond its edges what was faded from."""

    def __init__(self, before: Stage, unfaded: Stage, lock: Lock) -> None:
        self._unfaded, self._lock = unfaded, lock
        super().__init__(before, (), (), None)

    def read(self, names: Collection[Name], start: int, stop: int) -> Sounds:
        times = np.arange(start, stop) / self.tracks.stacked.rate
        inside, heard = (times >= self._lock.start) & (times <= self._lock.end), self.before.read(names, start, stop)
        beyond = heard if inside.all() else self._unfaded.read(names, start, stop)
        return {name: np.where(inside, heard[name], beyond[name]) for name in names}


class _Host:
    """See `legacy.snapshots.Host`."""

    def __init__(self, tracks: Tracks, control: Control) -> None:
        self.audio, self.warnings = tracks.stacked, dict[str, None]()
        self._tracks, self._control, self._sounds = tracks, control, dict[Snapshot, SnapshotSound]()

    def usable(self, project: Project, model: SavedModel | None) -> SavedModel | None:
        """The model, unless its guides have changed."""
        paths = [s.guide for s in project.sources if s.guide and s.id not in project.locked_stem_ids]
        prints = [zlib.crc32(self._tracks.open_file(path).fingerprint.encode()) for path in paths]
        return model if model and np.array_equal(model.arrays.get("sepeditor.guide_files", ()), prints) else None

    def sound(self, snapshot: Snapshot) -> SnapshotSound:
        if snapshot not in self._sounds:
            if (model := self.usable(snapshot.project, snapshot.model)) is None:
                self._warn("it was not saved, or its audio has changed")
            self._sounds[snapshot] = SnapshotSound(snapshot.project, model, self)
        return self._sounds[snapshot]

    def guide(self, path: str) -> Recording:
        return at_rate(self._tracks.open_file(path), self.audio.rate)

    def instruments(self, project: Project) -> Mapping[int, Instrument]:
        sources = project.sources if project.source_per_track else ()  # Only de-bleeding renders from them.
        return {s.id: registry.find_instrument(s.instrument) for s in sources if s.instrument}

    def other_method(self, project: Project, audio: Recording, model: SavedModel | None) -> Read:
        separator = registry.find_separator(project.job, project.method)
        scene = fitting.build_scene(project, audio, self._tracks, separator)
        method, arrays = Method(Recorded(project, self._tracks), separator, scene), None
        try:
            arrays = method.restore(model.arrays, model.version) if model else None
        except SepeditorError as error:
            self._warn(str(error))
        if arrays is None:
            *_, arrays = method.fit(None, self._control.part(0, 0))
        fitted = method.with_model(arrays)
        join = np.concatenate if project.source_per_track else np.array
        return lambda start, stop: join(list(fitted.render(start, stop).values()))

    def in_blocks(self, render: Read, shape: tuple[int, ...]) -> Read:
        size, key = block_size(self.audio.rate), object()

        def block(index: int) -> np.ndarray:
            span = index * size, min((index + 1) * size, shape[-1])
            return self._tracks.cache.get((key, index), lambda: render(*span))

        return partial(join_blocks, block, size, shape)

    def _warn(self, reason: str) -> None:
        self.warnings[f"what was locked is worked out again from the marks that it had: {reason}"] = None
