"""The sound of a snapshot: locked stems, guides, rumble, the method, forced marks, and locked time and tracks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.legacy.dsp import subsonic
from sepeditor.legacy.forced_marks import forced_change
from sepeditor.legacy.guides.alignment import align_guide
from sepeditor.legacy.guides.rendering import render_guides
from sepeditor.legacy.methods import METHODS
from sepeditor.legacy.scene import Scene
from sepeditor.project.document import Lock, Project, Snapshot
from sepeditor.project.instrument import Instrument
from sepeditor.project.model import SavedModel
from sepeditor.project.recording import Recording

Read = Callable[[int, int], Array]
_OURS, _GUIDES, _SUBSONIC = "sepeditor.", "sepeditor.guides.", "sepeditor.subsonic"
_FADE_SECONDS = 0.02


class Host(Protocol):
    """What the rest of the program supplies."""

    @property
    def audio(self) -> Recording:
        """The stacked tracks."""

    def guide(self, path: str) -> Recording:
        """At the audio's rate."""

    def instruments(self, project: Project) -> Mapping[int, Instrument]: ...

    def other_method(self, project: Project, audio: Recording, model: SavedModel | None) -> Read:
        """The output of a method that is not here, or whose model was lost."""

    def in_blocks(self, render: Read, shape: tuple[int, ...]) -> Read:
        """A signal that is rendered in cached blocks, and read as a new array with zeros outside it."""

    def sound(self, snapshot: Snapshot) -> "SnapshotSound":
        """That of an earlier snapshot."""


@dataclass(frozen=True)
class _Signal:
    rate: int
    channels: int
    length: int
    reader: Read

    def read(self, start: int, stop: int) -> Array:
        return self.reader(start, stop)


class SnapshotSound:
    """(sources, channels, samples) of stems, or the (channels, samples) of fully cleaned tracks."""

    def __init__(self, project: Project, saved: SavedModel | None, host: Host, *, fitted: bool = True) -> None:
        """Without `fitted`, stems that are not locked share equally, and tracks are left as they are."""
        self.project, self._host, self._audio = project, host, host.audio
        self._separating, self._model = not project.source_per_track, saved.arrays if saved else {}
        ids, audio = project.source_ids, host.audio
        self._stem_locks = {lock.source: lock for lock in project.locks if lock.source is not None and self._separating}
        self._free = [row for row, source in enumerate(ids) if source not in self._stem_locks] or list(range(len(ids)))
        self._open = _only(project, [source for source in ids if source not in self._stem_locks])
        self._unlocked = self._rest = self._signal(self._read_unlocked)
        paths = {source.id: source.guide for source in self._open.sources if source.guide and fitted}
        self._guides = {source: align_guide(audio, host.guide(path)) for source, path in paths.items()}
        if self._guides:
            self._guided = host.in_blocks(self._render_guides, (len(paths) + 1, audio.channels, audio.length))
            self._rest = self._signal(lambda start, stop: self._guided(start, stop)[-1])
        self._own = _only(self._open, [source for source in self._open.source_ids if source not in paths])
        self._method = self._find_method(saved) if fitted else None
        self.shape = shape = (len(ids),) * self._separating + (audio.channels, audio.length)
        self._modelled = host.in_blocks(self._render_model, shape)
        self.read = host.in_blocks(self.render, shape)

    def render(self, start: int, stop: int, unfaded: Lock | None = None) -> Array:
        """`unfaded` is a stretch of locked time to hold beyond its edges too."""
        out = self._modelled(start, stop) + forced_change(self.project, self._free, self._audible, start, stop)
        times = np.arange(start, stop) / self._audio.rate
        for lock in self.project.locks:
            if lock.source is None:
                weight = (1 + np.minimum(times - lock.start, lock.end - times) / _FADE_SECONDS).clip(0, 1)
                if weight.any():
                    weight = (weight > 0 if lock is unfaded else weight).astype(np.float32)
                    out = weight * self._held_time(lock, out, start, stop) + (1 - weight) * out
        for lock in () if self._separating else self.project.locks:
            if lock.source is not None:
                rows = self.project.source_channels(lock.source)
                out[rows] = self._sound(lock).read(start, stop)[rows]
        return out

    def _sound(self, lock: Lock) -> "SnapshotSound":
        assert lock.snapshot is not None
        return self._host.sound(lock.snapshot)

    def _signal(self, read: Read) -> _Signal:
        return _Signal(self._audio.rate, self._audio.channels, self._audio.length, read)

    def _locked_stem(self, lock: Lock, start: int, stop: int) -> Array:
        then = self._sound(lock)
        return then.read(start, stop)[[then.project.source_ids.index(source) for source in lock.stems]].sum(0)

    def _read_unlocked(self, start: int, stop: int) -> Array:
        return self._audio.read(start, stop) - sum(self._locked_stem(x, start, stop) for x in self._stem_locks.values())

    def _render_guides(self, start: int, stop: int) -> Array:
        model = {key.removeprefix(_GUIDES): array for key, array in self._model.items() if key.startswith(_GUIDES)}
        return render_guides(self._unlocked, self._guides, self._open, model, start, stop)

    def _find_method(self, saved: SavedModel | None) -> Read | None:
        project, known = self._own, METHODS.get((self.project.job, self.project.method))
        if self._separating and len(project.sources) < 2:
            return None
        audio = self._signal(lambda start, stop: self._rest.read(start, stop) - self._rumble(start, stop))
        own = {key: array for key, array in self._model.items() if not key.startswith(_OURS)}
        if saved is None or known is None or known.version != saved.version:
            return self._host.other_method(project, audio, saved and replace(saved, arrays=own))
        scene = Scene(project, audio, known.defaults | project.parameters(), self._host.instruments(project))
        return lambda start, stop: known.separator.render(scene, own, start, stop)

    def _rumble(self, start: int, stop: int) -> Array:
        out, project = np.zeros((self._audio.channels, stop - start), np.float32), self.project
        if (found := self._model.get(_SUBSONIC)) is None or start == stop:
            return out
        spans = np.array([project.track_span(index) for index in range(len(project.tracks))])
        spans = spans.repeat([track.channels for track in project.tracks], 0)
        chosen, reach = found[0] > 0, subsonic.reach(self._audio.rate)
        places, offsets = np.arange(start - reach, stop + reach), found[1, chosen, None]
        inside = (places >= spans[chosen, :1]) & (places < spans[chosen, 1:])
        varying = (self._rest.read(start - reach, stop + reach)[chosen] - offsets) * inside
        out[chosen] = (subsonic.low_passed(varying, self._audio.rate) + offsets) * inside[:, reach:-reach]
        return out

    def _render_model(self, start: int, stop: int) -> Array:
        if not self._separating:
            method = self._method
            return method(start, stop) + self._rumble(start, stop) if method else self._audio.read(start, stop)
        own = self._own.source_ids
        out = np.zeros((len(own), self._audio.channels, stop - start), np.float32)
        out = self._method(start, stop) if self._method else out
        stems = dict(zip(own, out + (self._rest.read(start, stop) - out.sum(0)) / max(len(own), 1), strict=True))
        stems |= dict(zip(self._guides, self._guided(start, stop), strict=False)) if self._guides else {}
        stems |= {source: self._locked_stem(lock, start, stop) for source, lock in self._stem_locks.items()}
        return self._completed(stems, start, stop)

    def _audible(self, start: int, stop: int) -> Array:
        rumble = self._rumble(start, stop)
        return self._modelled(start, stop) - (self._shared(rumble) if self._separating else rumble)

    def _held_time(self, lock: Lock, now: Array, start: int, stop: int) -> Array:
        then = self._sound(lock)
        if not self._separating:
            return then.read(start, stop)
        stems = dict(zip(then.project.source_ids, then.read(start, stop), strict=True))
        stems |= {source: now[self.project.source_ids.index(source)] for source in self._stem_locks}
        return self._completed(stems, start, stop)

    def _completed(self, stems: Mapping[int, Array], start: int, stop: int) -> Array:
        """The project's stems, with what they lack of the audio shared among those that are not locked."""
        audio = self._audio.read(start, stop)
        out = np.array([stems.get(source, np.zeros_like(audio)) for source in self.project.source_ids], np.float32)
        return out + self._shared(audio - out.sum(0))

    def _shared(self, signal: Array) -> Array:
        return np.isin(np.arange(len(self.project.sources)), self._free)[:, None, None] * (signal / len(self._free))


def _only(project: Project, ids: Sequence[int]) -> Project:
    return replace(
        project,
        sources=tuple(source for source in project.sources if source.id in ids),
        marks=tuple(mark for mark in project.marks if mark.source in ids),
        pins=tuple(pin for pin in project.pins if pin.source in ids),
        locks=(),
    )
