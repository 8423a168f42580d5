"""A model's output under the project as it is now: with its present sources, marks and locks."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.engine.outputs import outputs_of
from sepeditor.engine.overrides import Overrides
from sepeditor.engine.rendering import Rendering, block_size, join_blocks
from sepeditor.engine.stages import Staged
from sepeditor.engine.tracks import Tracks
from sepeditor.project.document import Lock, Project
from sepeditor.project.locking import time_locks
from sepeditor.project.marks import Mark

_PIECES = 8
"""Marks are applied to this many pieces of a block apart, so that playback waits only for the one that it needs."""
_LOCK_FADE_SECONDS = 0.02
"""A locked stretch of time fades into the rest over this long, outside its edges."""


class Separation:
    """The stems, or the fully cleaned tracks, of a project that has no removed sounds. Any thread may read.

    The model may be older than the project, or absent. Sources that it does not know start silent, and marks that it
    has not seen are applied directly, so an edit is heard before the refit.
    """

    def __init__(self, project: Project, tracks: Tracks, rendering: Rendering | None) -> None:
        self.project, self._tracks, self._rendering = project, tracks, rendering
        self.outputs = outputs_of(project, tracks.stacked)
        self._block = block_size(tracks.stacked.rate)
        self._fitted = rendering.scene.project if rendering else None

    def read(self, start: int, stop: int) -> Array:
        """A new array of `Outputs.shape`, with zeros outside the audio."""
        out = join_blocks(self._piece, self._block // _PIECES, self.outputs.shape, start, stop)
        for lock in self._time_locks(start, stop):
            self._hold_time(out, lock, start, stop)
        for lock in self.project.locks:
            if lock.source is not None and lock not in self.project.stem_locks:  # Stems were locked before the marks.
                rows = self.outputs.of_source(lock.source)
                out[rows] = self._tracks.snapshots[lock.snapshot](start, stop)[rows]
        return out

    def token(self, start: int, stop: int) -> Hashable:
        """Equal for two separations of the same tracks that sound the same over a span."""
        locks = tuple(lock for lock in self.project.locks if lock.source is not None), self._time_locks(start, stop)
        return self._identity, self._overrides.touching(start, stop), locks

    @cached_property
    def unfitted_marks(self) -> tuple[Mark, ...]:
        """The marks that the model has not seen, without their `hidden` flags."""
        seen = set(self._fitted_marks)
        return tuple(mark for mark in self._marks if mark not in seen)

    @cached_property
    def _marks(self) -> tuple[Mark, ...]:
        return self.project.essence().marks

    @cached_property
    def _fitted_marks(self) -> tuple[Mark, ...]:
        return self._fitted.essence().marks if self._fitted else ()

    @cached_property
    def _overrides(self) -> Overrides:
        return Overrides(self.outputs, self._marks, self._fitted_marks)

    @cached_property
    def _identity(self) -> Hashable:
        project, origin = self.project, self._rendering.serial if self._rendering else self._tracks.serial
        return origin, project.source_ids, tuple(track.source for track in project.tracks), project.stem_locks

    @cached_property
    def _same_sources(self) -> bool:
        fitted, project = self._fitted, self.project
        return fitted is not None and (fitted.source_ids, fitted.stem_locks) == (project.source_ids, project.stem_locks)

    def _piece(self, index: int) -> Array:
        size = self._block // _PIECES
        start, stop = index * size, min((index + 1) * size, self.outputs.audio.length)
        if marks := self._overrides.touching(start, stop):
            return self._tracks.cache.get((self._identity, index, marks), lambda: self._marked(start, stop))
        if self._rendering and self._same_sources:
            return self._rendering.block(index // _PIECES)[..., start % self._block :]
        return self._modelled(start, stop)

    def _marked(self, start: int, stop: int) -> Array:
        """Marks leave an offset or rumble where it is, since moving it would thump."""
        method = self._rendering.separator if self._rendering else None
        if not (isinstance(method, Staged) and method.subsonic):
            return self._overrides.apply(self._modelled, start, stop)
        subsonic = method.subsonic

        def audible(first: int, last: int) -> Array:
            return self._modelled(first, last) - self.outputs.share_of(subsonic.read(first, last))

        return self._overrides.apply(audible, start, stop) + self.outputs.share_of(subsonic.read(start, stop))

    def _modelled(self, start: int, stop: int) -> Array:
        output = self._rendering.read(start, stop) if self._rendering else None
        if output is not None and self._same_sources:
            return output
        known = self._fitted.source_ids if self._fitted else ()
        if not self.project.stem_locks:
            return self.outputs.adapted(output, known, start, stop)
        stems = dict(zip(known, () if output is None else output, strict=True))
        for lock in self.project.stem_locks:
            stems[lock.source or 0] = self._tracks.locked_stem(lock, start, stop)
        return self.outputs.adapted(np.array(list(stems.values())), list(stems), start, stop)

    def _time_locks(self, start: int, stop: int) -> tuple[Lock, ...]:
        first, last = (
            start / self.outputs.audio.rate - _LOCK_FADE_SECONDS,
            stop / self.outputs.audio.rate + _LOCK_FADE_SECONDS,
        )
        return time_locks(self.project, first, last)

    def _hold_time(self, out: Array, lock: Lock, start: int, stop: int) -> None:
        """Put back what was heard when a stretch of time was locked. Locked stems stay as they are."""
        times = np.arange(start, stop) / self.outputs.audio.rate
        weight = (
            (1 + np.minimum(times - lock.start, lock.end - times) / _LOCK_FADE_SECONDS).clip(0, 1).astype(np.float32)
        )
        held, sources = self._tracks.snapshots[lock.snapshot](start, stop), lock.snapshot.project.source_ids
        if self.project.stem_locks:
            stems = dict(zip(sources, held, strict=True))
            stems |= {source: out[self.outputs.of_source(source)[0]] for source in self.project.locked_ids}
            held, sources = np.array(list(stems.values())), tuple(stems)
        if sources != self.project.source_ids or self.project.stem_locks:
            held = self.outputs.adapted(held, sources, start, stop)
        out[:] = weight * held + (1 - weight) * out
