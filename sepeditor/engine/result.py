"""What is seen, heard and exported: the latest model's sound under the project as it is now."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.engine.overrides import Overrides
from sepeditor.engine.rendering import BLOCKS, Rendering, block_size, join_blocks
from sepeditor.engine.tracks import Derived, Tracks, on_own_clock
from sepeditor.project.document import Project
from sepeditor.project.marks import Mark
from sepeditor.separators.base import Findings

_PIECES = 8
"""Marks are applied to this many pieces of a block apart, so that playback waits only for the one that it needs."""


class Result:
    """Immutable, and cheap to make. Any thread may read; reading renders what is not cached, which takes a while.

    The model may be older than the project, or absent. Sources that it does not know start silent, and marks that it
    has not seen are applied directly, so an edit is heard before the refit.
    """

    def __init__(self, project: Project, tracks: Tracks, rendering: Rendering | None = None) -> None:
        self.project, self.tracks, self.rendering = project, tracks, rendering
        self.audio = tracks.stacked
        self.block = block_size(self.audio.rate)
        """The samples in a block. Reading whole blocks is cheapest."""

    @property
    def findings(self) -> Findings:
        """Empty while the model's sources are not the project's."""
        if self.rendering is None or self.rendering.scene.project.source_ids != self.project.source_ids:
            return Findings()
        return self.rendering.findings

    def stems(self, start: int, stop: int) -> Array:
        """When separating: (sources, channels, samples), which add up to the audio."""
        return self._read((len(self.project.sources), self.audio.channels, self.audio.length), start, stop)

    def removed(self, start: int, stop: int) -> Array:
        """When de-bleeding: the (channels, samples) taken out of the stacked tracks, after their roles and amounts."""
        out = self.audio.read(start, stop) - self._read((self.audio.channels, self.audio.length), start, stop)
        for index, track in enumerate(self.project.tracks):
            out[self.project.track_channels(index)] *= track.amount if track.role == "close" else 0
        return out

    def cleaned(self, start: int, stop: int) -> Array:
        """When de-bleeding: the stacked tracks less what is `removed`."""
        return self.audio.read(start, stop) - self.removed(start, stop)

    def cleaned_track(self, index: int, start: int, stop: int) -> Array:
        """One cleaned track in its own samples, which `start` and `stop` count. Only what is removed is resampled."""
        native = self.tracks.native[index]
        return native.read(start, stop) - on_own_clock(_Removed(self, index), self.project, index).read(start, stop)

    def activity(self, start: int, stop: int, steps: int) -> Array | None:
        """When de-bleeding: how surely each channel's own source plays, from 0 to 1, if the method knows.

        It is (channels, steps), read at the middles of equal steps from `start` to `stop`.
        """
        if self.rendering is None:
            return None
        places = (start + (np.arange(steps) + 0.5) * (stop - start) / steps).clip(0, self.audio.length - 1)
        out, blocks = np.zeros((self.audio.channels, steps), np.float32), (places // self.block).astype(int)
        for index in np.unique(blocks):
            known, first = self.rendering.activity(int(index)), index * self.block
            if not known.size:
                return None
            shares = (places[blocks == index] - first) / min(self.block, self.audio.length - first)
            out[:, blocks == index] = known[:, (shares * known.shape[1]).astype(int)]
        return out

    def token(self, start: int, stop: int) -> Hashable:
        """Equal for two results of the same `tracks` that sound the same over a span: a key for caches of pictures."""
        amounts = tuple((track.role, track.amount) for track in self.project.tracks)
        return self._identity, amounts, self._overrides.touching(start, stop)

    def is_ready(self, start: int, stop: int) -> bool:
        """Whether the model's sound for a span is cached, so that reading it is quick."""
        blocks = range(max(start, 0) // self.block, -(-min(stop, self.audio.length) // self.block))
        return self.rendering is None or all(self.rendering.is_ready(index) for index in blocks)

    @cached_property
    def unfitted_marks(self) -> tuple[Mark, ...]:
        """The marks that the model has not seen, without their `hidden` flags."""
        seen = set(self.rendering.scene.project.essence().marks) if self.rendering else set()
        return tuple(mark for mark in self.project.essence().marks if mark not in seen)

    @cached_property
    def _overrides(self) -> Overrides:
        forced = [mark for mark in self.project.essence().marks if mark.strength >= 1]
        return Overrides(self.project, forced + [mark for mark in self.unfitted_marks if mark.strength < 1])

    @cached_property
    def _identity(self) -> Hashable:
        origin = self.rendering.serial if self.rendering else self.tracks
        return origin, self.project.source_ids, tuple(track.source for track in self.project.tracks)

    def _read(self, shape: tuple[int, ...], start: int, stop: int) -> Array:
        return join_blocks(self._piece, self.block // _PIECES, shape, start, stop)

    def _piece(self, index: int) -> Array:
        size = self.block // _PIECES
        start, stop = index * size, min((index + 1) * size, self.audio.length)
        if marks := self._overrides.touching(start, stop):
            key = self._identity, index, marks
            return BLOCKS.get(key, lambda: self._overrides.apply(self._modelled, start, stop))
        if self.rendering and self.rendering.scene.project.source_ids == self.project.source_ids:
            return self.rendering.block(index // _PIECES)[..., start % self.block :]
        return self._modelled(start, stop)

    def _modelled(self, start: int, stop: int) -> Array:
        """The model's sound for today's sources. Whatever no source holds is shared among them all."""
        if self.project.job == "debleed":
            return (self.rendering or self.audio).read(start, stop)
        ids, known = self.project.source_ids, self.rendering.scene.project.source_ids if self.rendering else ()
        if self.rendering and ids == known:
            return self.rendering.read(start, stop)
        out = np.zeros((len(ids), self.audio.channels, stop - start), np.float32)
        for source, stem in zip(known, self.rendering.read(start, stop) if self.rendering else (), strict=True):
            if source in ids:
                out[ids.index(source)] = stem
        return out + (self.audio.read(start, stop) - out.sum(0)) / max(len(ids), 1)


class _Removed(Derived):
    def __init__(self, result: Result, index: int) -> None:
        super().__init__(result.audio)
        self._result, self._which = result, result.project.track_channels(index)
        self.channels = result.project.tracks[index].channels

    def read(self, start: int, stop: int) -> Array:
        return self._result.removed(start, stop)[self._which]
