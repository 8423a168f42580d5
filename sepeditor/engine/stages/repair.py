"""The repairs of the recording, or of one source. They need no fit, and their depths need no new estimate."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft
from sepeditor.engine.blocks import block_size, blocks_of, keep_freed_memory
from sepeditor.engine.stages.base import RECORDING, Key, Name, Sounds, Stage
from sepeditor.engine.tracks import Computed
from sepeditor.project import locking, raster
from sepeditor.project.document import Project, Removed, Source
from sepeditor.project.marks import Mark
from sepeditor.project.repairs import repairs_of
from sepeditor.separators.repair import method, noise_tracking

_FADE = 1024
"""The samples over which one block's estimate gives way to the next."""
_MASK_WINDOW_SECONDS = 0.046
_DECAY_CONTEXT_SECONDS = 4.0


def repaired(before: Stage, project: Project, targets: Iterable[int | None]) -> Stage:
    """The stage after the repairs of these sources, or with None of the recording."""
    for target in targets:
        if repairs_of(project, target):
            before = Repairs(before, project, target)
    return before


class _Track(NamedTuple):
    """The channels of one track among those of a signal, and the samples that it covers."""

    first: int
    channels: int
    bounds: method.Span

    @property
    def rows(self) -> slice:
        return slice(self.first, self.first + self.channels)


class Repairs(Stage):
    """Takes each fault from a signal, and offers it as `Removed`. A lock already holds its source's repairs."""

    def __init__(self, before: Stage, project: Project, target: int | None) -> None:
        self._project, self._target, self._sources = project, target, repairs_of(project, target)
        self._name: Name = RECORDING if target is None else target
        per_track = project.source_per_track
        self._origins: dict[int | None, list[int]] = (
            {x: project.source_channels(x) for x in project.parts()} if per_track and target is None else {}
        )
        tracks, first = [], 0
        for index, track in enumerate(project.tracks):
            if target is None or not per_track or track.source == target:
                # A track that is used but not changed is repaired only if that is asked of its own source.
                if target is not None or track.role == "close":
                    tracks.append(_Track(first, track.channels, project.track_span(index)))
                first += track.channels
        self.faults: list[FaultSound] = []
        for source in self._sources if target not in project.locked_ids else ():
            if source.repair and source.repair.on:
                self.faults.append(FaultSound(before, self._name, project, source, tuple(tracks), self.faults))
        taken = [Removed(x.source.id, origin) for x in self.faults for origin in self._origins or [target]]
        settings = tuple((x.source.id, x.source.amount, x.key) for x in self.faults), tuple(taken)
        super().__init__(before, [self._name], [self._name, *taken] if self.faults else [], settings)

    def render(self, start: int, stop: int) -> Sounds:
        out = self.inputs(start, stop)
        for fault in self.faults:
            sound = fault.read(start, stop) * np.float32(fault.source.amount)
            out[self._name] = out[self._name] - sound
            parts = {origin: sound[channels] for origin, channels in self._origins.items()} or {self._target: sound}
            out |= {Removed(fault.source.id, origin): part for origin, part in parts.items()}
        return out

    def is_ready(self, start: int, stop: int) -> bool:
        return self.before.is_ready(start, stop) and all(fault.is_ready(start, stop) for fault in self.faults)

    def unused_hints(self) -> list[str]:
        project, hints = self._project, []
        settings = {hint.source: str(hint) for hint in locking.hints_of(project) if hint.what == "repair"}
        reached = (None, self._target, *self._origins)
        shortest = noise_tracking.analysis(project.rate).size / project.rate
        for source in self._sources:
            for lock in project.locks:
                if lock.source in reached and settings[source.id] not in lock.hints:
                    what = (
                        "locked time"
                        if lock.source is None
                        else f"{project.source(lock.source).name!r}, which is locked"
                    )
                    hints.append(f"the repair {source.name!r} changes nothing in {what}")
            for start, end in _pauses(project, source):
                if source.repair and source.repair.fault != "noise":
                    hints.append(
                        f"the marks that say where {source.name!r} is alone are not used: only noise is learnt"
                    )
                elif min(end, project.duration) - start < shortest:
                    hints.append(
                        f"the pause at {start:g} s is too short to learn noise from: mark {shortest:.1f} s or more"
                    )
        return hints


class FaultSound:
    """All of one fault that its marks allow, whatever its depth. It is estimated from what the `earlier` leave."""

    def __init__(
        self,
        before: Stage,
        name: Name,
        project: Project,
        source: Source,
        tracks: tuple[_Track, ...],
        earlier: Sequence["FaultSound"],
    ) -> None:
        assert source.repair is not None
        self.source, self._fault, self._before, self._name = source, source.repair.fault, before, name
        self._tracks, self._audio, self._cache = tracks, before.tracks.stacked, before.tracks.cache
        self._channels = project.stem_channels(source.repair.target)
        # Hum is tracked over many seconds, and clipping and clicks hardly disturb that, so it need not wait for them.
        self._earlier = () if self._fault == "hum" else tuple(earlier)
        self._size = block_size(project.rate) * (4 if self._fault == "hum" else 1)
        # A block reads a little past both its ends. That takes two of an earlier fault's blocks if they are staggered,
        # and three if not.
        self._early = block_size(project.rate) // 2 if self._fault in ("clicks", "hum", "noise") else 0
        marks = [mark for mark in project.shown_marks() if mark.source == source.id]
        self._within, self._spared = (tuple(m for m in marks if m.kind == kind) for kind in ("within", "silent"))
        self._stft = Stft.lasting(_MASK_WINDOW_SECONDS, project.rate)
        self._pauses = _pauses(project, source) if self._fault == "noise" else ()
        spans = [raster.time_span(mark.shape) for mark in self._within] or [(0.0, project.duration)]
        self.extent = max(min(start for start, _ in spans), 0.0), min(max(end for _, end in spans), project.duration)
        """The seconds outside which it is silent."""
        learnt_from = self.extent if self._fault == "reverb" else self._pauses
        self._basis = Key(before.key_of(name), self._fault, tracks, learnt_from, *(x.key for x in self._earlier))
        self.key: Key = Key(self._basis, self._within, self._spared)

    def read(self, start: int, stop: int) -> Array:
        stft = self._stft
        first, last = stft.span(frames := stft.frames(start, stop))
        within, spared = (self._touching(marks, first, last) for marks in (self._within, self._spared))
        if self._within and not within:
            return np.zeros((len(self._channels), stop - start), np.float32)
        if not within and not spared:
            return self._unmarked(start, stop)
        mask = (self._cover(within, frames) if within else 1) * (1 - self._cover(spared, frames))
        sound = self._unmarked(first, last)
        # Whichever is the lesser part is transformed, so that away from the marks' edges nothing is rounded.
        masked = stft.inverse(stft.forward(sound) * (mask if within else 1 - mask), start, stop)
        return masked if within else sound[:, start - first : stop - first] - masked

    def is_ready(self, start: int, stop: int) -> bool:
        if self._within and not self._touching(self._within, start, stop):
            return True
        return all(self._cache.peek((self._basis, index)) is not None for index in self._blocks(start, stop))

    def _touching(self, marks: Sequence[Mark], start: int, stop: int) -> tuple[Mark, ...]:
        return raster.overlapping(marks, start / self._audio.rate, stop / self._audio.rate)

    def _cover(self, marks: Sequence[Mark], frames: range) -> Array:
        """(channels, frames, bins). Marks are grown by the window's smear, so that a click near an edge goes whole."""
        stft = self._stft
        times, reach = stft.times(frames), (stft.hop / stft.rate, 1.5 * stft.frequencies[1])
        out = np.zeros((len(self._channels), len(frames), stft.bins), np.float32)
        for mark in marks:
            rows, covered = raster.coverage(mark, times, stft.frequencies, reach=reach)
            for channel, cover in zip(self._channels, out, strict=True):
                if mark.channel in (None, channel):
                    cover[rows] = np.maximum(cover[rows], covered)
        return out

    def _blocks(self, start: int, stop: int) -> range:
        first, last = max(start, 0) + self._early, stop + _FADE + self._early
        return blocks_of(first, last, self._size, self._audio.length + self._early)

    def _unmarked(self, start: int, stop: int) -> Array:
        out = np.zeros((len(self._channels), stop - start), np.float32)
        for index in self._blocks(start, stop):
            block, origin = self._block(index), index * self._size - self._early - _FADE
            first, last = max(start, origin), min(stop, origin + block.shape[1])
            if first < last:
                out[:, first - start : last - start] += block[:, first - origin : last - origin]
        return out

    def _block(self, index: int) -> Array:
        return self._cache.get((self._basis, index), lambda: self._estimate(index))

    def _estimate(self, index: int) -> Array:
        """A block and the `_FADE` before it, faded where its neighbours overlap it."""
        keep_freed_memory()
        start, stop = index * self._size - self._early - _FADE, (index + 1) * self._size - self._early
        out = np.zeros((len(self._channels), stop - start), np.float32)
        for track in self._tracks:
            first, last = max(start, track.bounds[0]), min(stop, track.bounds[1])
            if first < last:
                audio, learnt = self._input(track, self._earlier), self._learnt(track)
                sound = method.fault_sound(self._fault, audio, track.bounds, (first, last), learnt)
                out[track.rows, first - start : last - start] = sound
        rise = np.linspace(0, 1, _FADE, dtype=np.float32)
        out[:, :_FADE] *= rise
        out[:, -_FADE:] *= 1 - rise if stop < self._audio.length else 1
        return out

    def _input(self, track: _Track, earlier: Sequence["FaultSound"]) -> Computed:
        def read(start: int, stop: int) -> Array:
            samples = np.array(self._before.read([self._name], start, stop)[self._name][track.rows], np.float32)
            for fault in earlier:
                samples -= fault.read(start, stop)[track.rows]
            return samples

        return Computed(self._audio, read, track.channels)

    def _learnt(self, track: _Track) -> method.Learnt:
        def samples(seconds: tuple[float, float]) -> method.Span:
            start, stop = (round(np.clip(second * self._audio.rate, *track.bounds)) for second in seconds)
            return start, stop

        if self._fault == "reverb":  # From the sound as it came, since taking noise out also shortens decays.
            span = samples((self.extent[0] - _DECAY_CONTEXT_SECONDS, self.extent[1] + _DECAY_CONTEXT_SECONDS))
            key = self._before.key_of(self._name), "decays", track, span
            return self._cache.get(key, lambda: method.learn_decays(self._input(track, ()), span))
        if not self._pauses:
            return method.Learnt()
        audio, pauses = self._input(track, self._earlier), list(map(samples, self._pauses))
        return self._cache.get((self._basis, "prints", track), lambda: method.learn_prints(audio, pauses))


def _pauses(project: Project, source: Source) -> tuple[tuple[float, float], ...]:
    return tuple(raster.time_span(m.shape) for m in project.marks if m.source == source.id and m.kind == "solo")
