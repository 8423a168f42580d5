"""The sounds that `within` marks take out of a mixture, a stem or a cleaned track. They need no fit."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.engine.cache import ArrayCache
from sepeditor.engine.outputs import Stems
from sepeditor.engine.overrides import Overrides
from sepeditor.engine.rendering import block_size, join_blocks
from sepeditor.engine.tracks import Computed
from sepeditor.project import raster
from sepeditor.project.document import Project, Source
from sepeditor.project.recording import Recording
from sepeditor.separators.removal import REACH_SECONDS, removed_sound

_DEEPEST = 24
"""How many overlapping marks in a row are each worked out from what the one before left."""


@dataclass(frozen=True)
class Target:
    """What a mark takes its sound from."""

    read: Callable[[int, int], Array]
    """All of the audio's channels."""
    channels: list[int]
    """Those that the sound is taken from."""
    token: Hashable
    """Changes whenever what is read does."""


class Removals:
    """`target_of` gives what lies under a mark, from the mark's `target`. Any thread may read."""

    def __init__(
        self, project: Project, audio: Recording, cache: ArrayCache, target_of: Callable[[int | None], Target]
    ) -> None:
        self._project, self._audio, self._cache, self._target_of = project, audio, cache, target_of
        self._size = block_size(audio.rate)
        removed = {source.id for source in project.sources if source.removal}
        marks = [replace(mark, hidden=False) for mark in project.marks if mark.source in removed]
        self._marks = [mark for mark in marks if mark.kind == "within"]
        self._corrections = [mark for mark in marks if mark.kind != "within"]
        spans = np.array([raster.time_span(mark.shape) for mark in self._marks]).reshape(-1, 2)
        self._spans = spans
        self._reach = (spans + np.array([-REACH_SECONDS, REACH_SECONDS])) * audio.rate

    def token(self, start: int, stop: int) -> Hashable:
        """Equal for two sets of removals that take the same out of a span."""
        indices = self._touching(start, stop)
        amounts = tuple(self._project.source(self._marks[index].source).amount for index in indices)
        corrections = raster.overlapping(self._corrections, start / self._audio.rate - 1, stop / self._audio.rate + 1)
        return tuple(self._keys[index] for index in indices), amounts, corrections

    def is_ready(self, start: int, stop: int) -> bool:
        """Whether reading a span is quick."""
        blocks = range(max(start, 0) // self._size, -(-min(stop, self._audio.length) // self._size))
        needed = ((self._keys[k], b) for b in blocks for k in self._touching(b * self._size, (b + 1) * self._size))
        return all(self._cache.peek(key) is not None for key in needed)

    def taken(self, start: int, stop: int) -> dict[tuple[int, int | None], Array]:
        """The (channels, samples) that each removed source takes from each target over a span, if any."""
        pairs = [(self._marks[index].source, self._marks[index].target) for index in self._touching(start, stop)]
        near = raster.overlapping(self._corrections, start / self._audio.rate - 1, stop / self._audio.rate + 1)
        pairs += [(mark.source, mark.target) for mark in near if mark.kind == "solo"]
        return {pair: self._corrected(*pair, start, stop) for pair in dict.fromkeys(pairs)}

    def _corrected(self, source: int, target: int | None, start: int, stop: int) -> Array:
        """A removed sound's own `silent` marks put sound back, and its `solo` marks take all that there is."""

        def estimate(first: int, last: int) -> Array:
            own = [
                k
                for k in self._touching(first, last)
                if (self._marks[k].source, self._marks[k].target) == (source, target)
            ]
            return self._sum(own, first, last)

        def both(first: int, last: int) -> Array:
            under, sound = self._target_of(target), estimate(first, last)
            rest = np.zeros_like(sound)
            rest[under.channels] = (under.read(first, last) - sound)[under.channels]
            return np.array([sound, rest])

        marks = [m for m in self._corrections if m.source == source and (m.kind == "silent" or m.target == target)]
        pair = Project(tracks=self._project.tracks, sources=(Source(source, ""), Source(-1, "")))
        overrides = (
            Overrides(Stems(pair, self._audio), [replace(mark, strength=1.0) for mark in marks]) if marks else None
        )
        sound = (
            overrides.apply(both, start, stop)[0]
            if overrides and overrides.touching(start, stop)
            else estimate(start, stop)
        )
        return sound * np.float32(self._project.source(source).amount)

    def _touching(self, start: int, stop: int) -> list[int]:
        return np.flatnonzero((self._reach[:, 0] < stop) & (self._reach[:, 1] > start)).tolist()

    @cached_property
    def _earlier(self) -> list[list[int]]:
        """For each mark, the earlier ones that have already taken something from under it."""
        found: list[list[int]] = []
        depths: list[int] = []
        for index, (start, end) in enumerate(self._spans):
            overlap = np.flatnonzero((self._spans[:index, 0] < end) & (self._spans[:index, 1] > start)).tolist()
            target = self._marks[index].target
            shared = [
                k
                for k in overlap
                if depths[k] < _DEEPEST and (target is None or self._marks[k].target in (None, target))
            ]
            found.append(shared)
            depths.append(1 + max((depths[k] for k in shared), default=0))
        return found

    @cached_property
    def _keys(self) -> list[Hashable]:
        keys: list[Hashable] = []
        for mark, earlier in zip(self._marks, self._earlier, strict=True):
            keys.append(hash((mark, self._target_of(mark.target).token, *(keys[k] for k in earlier))))
        return [("removed", key) for key in keys]

    def _sum(self, indices: list[int], start: int, stop: int) -> Array:
        shape = self._audio.channels, self._audio.length
        out = np.zeros((shape[0], stop - start), np.float32)
        for index in indices:
            first, last = int(max(start, self._reach[index, 0])), int(np.ceil(min(stop, self._reach[index, 1] + 1)))
            if first < last:
                out[:, first - start : last - start] += join_blocks(
                    partial(self._block, index), self._size, shape, first, last
                )
        return out

    def _block(self, index: int, block: int) -> Array:
        return self._cache.get((self._keys[index], block), lambda: self._estimate(index, block))

    def _estimate(self, index: int, block: int) -> Array:
        mark, audio = self._marks[index], self._audio
        under = self._target_of(mark.target)
        channels = under.channels if mark.channel is None else [c for c in under.channels if c == mark.channel]
        start, stop = block * self._size, min((block + 1) * self._size, audio.length)

        def left(first: int, last: int) -> Array:
            return (under.read(first, last) - self._sum(self._earlier[index], first, last))[channels]

        out = np.zeros((audio.channels, stop - start), np.float32)
        if channels:
            out[channels] = removed_sound(
                Computed(audio, left, len(channels)), replace(mark, channel=None), start, stop
            )
        return out
