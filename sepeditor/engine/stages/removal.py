"""The sounds that `within` marks take out of a mixture, a stem or a cleaned track. They need no fit."""

from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.reassign import level_shares
from sepeditor.dsp.stft import Stft
from sepeditor.engine.blocks import block_size, blocks_of, join_blocks
from sepeditor.engine.stages.base import REST, Key, Name, Sounds, Stage
from sepeditor.engine.stages.marks import Marks
from sepeditor.engine.tracks import Computed
from sepeditor.project import raster
from sepeditor.project.document import Project, Removed, Source
from sepeditor.project.marks import Mark
from sepeditor.separators.removal import REACH_SECONDS, removed_sound

_SHARING_WINDOW_SECONDS = 0.046
_DEEPEST = 24
"""How many overlapping marks in a row are each worked out from what the one before left."""


class Removal(Stage):
    """Takes each mark's sound from its target, or from every source that is not locked, and offers it as `Removed`.

    A lock holds what had been removed when it was made, so only later marks that are aimed at it apply to it.
    """

    def __init__(self, before: Stage, project: Project) -> None:
        self._project, self._audio, self._size = project, before.tracks.stacked, block_size(project.rate)
        seen = {lock.source: lock.marks for lock in project.locks if lock.source in project.locked_ids}
        self._free = tuple(source for source in project.parts() if source not in seen)
        removals = {source: project.source(source).amount for source in project.marked_removal_ids}
        marks = [mark for mark in project.shown_marks() if mark.source in removals] if removals else []
        marks = [mark for mark in marks if mark.kind == "silent" or mark not in seen.get(mark.target or -1, ())]
        fixed = {whole for whole in project.split_ids if seen.keys() >= set(project.parts(whole))}
        self._barred = sorted(fixed & {mark.target for mark in marks})
        marks = [m for m in marks if m.kind == "silent" or (self._free if m.target is None else m.target not in fixed)]
        self._marks = [mark for mark in marks if mark.kind == "within"]
        self._corrections = [mark for mark in marks if mark.kind in ("silent", "solo")]
        self._spans = np.array([raster.time_span(mark.shape) for mark in self._marks]).reshape(-1, 2)
        self._reach = (self._spans + np.array([-REACH_SECONDS, REACH_SECONDS])) * project.rate
        self._sharing = Stft.lasting(_SHARING_WINDOW_SECONDS, project.rate)
        self.context = project.rate  # That of the corrections. An estimate's key is of the whole of its input.
        names: list[Name] = [*project.parts(), *(Removed(x, origin) for x in removals for origin in project.parts())]
        self._settings = tuple(removals.items()), self._free
        super().__init__(before, names * bool(marks), names * bool(marks), (self._settings, *marks))

    def settings_at(self, start: int, stop: int) -> Hashable:
        keys, near = tuple(self._keys[k] for k in self._touching(start, stop)), self._near(start, stop)
        return (keys, near, self._settings) if keys or near else None

    def is_ready(self, start: int, stop: int) -> bool:
        blocks = blocks_of(start, stop, self._size, self._audio.length)
        needed = ((self._keys[k], b) for b in blocks for k in self._touching(b * self._size, (b + 1) * self._size))
        return self.before.is_ready(start, stop) and all(self.tracks.cache.peek(key) is not None for key in needed)

    def render(self, start: int, stop: int) -> Sounds:
        out = self.inputs(start, stop)
        solos = [mark for mark in self._near(start, stop) if mark.kind == "solo"]
        marks = [*(self._marks[index] for index in self._touching(start, stop)), *solos]
        for source, target in dict.fromkeys((mark.source, mark.target) for mark in marks):
            for origin, sound in self._by_origin(source, target, start, stop).items():
                out[origin], out[Removed(source, origin)] = out[origin] - sound, out[Removed(source, origin)] + sound
        return out

    def under(self, target: int | None) -> Computed:
        """What a mark with this target is painted on: only its `_channels`, with nothing removed yet."""
        if target is None and not self._free:
            return Computed(self._audio, self._audio.read)
        names, channels = self._inputs_of(target), self._channels(target)
        owned = [self._project.stem_channels(name) if isinstance(name, int) else channels for name in names]
        order = np.argsort(np.concatenate(owned))

        def read(start: int, stop: int) -> Array:
            return np.concatenate(list(self.before.read(names, start, stop).values()))[order]

        return Computed(self._audio, read, len(channels))

    def taken(self) -> list[tuple[Mark, Callable[[int, int], Array]]]:
        """Each mark, with a function that reads the sound that it finds."""
        return [(mark, partial(self._sum, [index])) for index, mark in enumerate(self._marks)]

    def unused_hints(self) -> list[str]:
        names = [self._project.source(source).name for source in self._barred]
        return [f"nothing more is removed from {name!r}, as all of its parts are locked" for name in names]

    def _inputs_of(self, target: int | None) -> Sequence[Name]:
        """The unlocked stems add up to the `REST`, which no refit changes."""
        origins = self._free if target is None else (target,)
        return [REST] if origins == self._free and not self._project.source_per_track else origins

    def _channels(self, target: int | None) -> list[int]:
        origins = self._free if target is None else (target,)
        return sorted({channel for origin in origins for channel in self._project.stem_channels(origin)})

    def _by_origin(self, source: int, target: int | None, start: int, stop: int) -> dict[int, Array]:
        """Stems share a sound that was removed from them all by their levels, and only while it lasts."""
        origins, stft = self._free if target is None else (target,), self._sharing
        if len(origins) == 1 or self._project.source_per_track:
            sound = self._corrected(source, target, start, stop)
            return {origin: sound[self._project.stem_channels(origin)] for origin in origins}
        first, last = stft.span(stft.frames(start, stop))
        sound = self._corrected(source, target, first, last)
        shares = level_shares(stft.forward(np.array(list(self.before.read(origins, first, last).values()))))
        parts, sound = stft.inverse(shares * stft.forward(sound), start, stop), sound[:, start - first : stop - first]
        return dict(zip(origins, (parts + (sound - parts.sum(0)) / len(parts)) * (sound != 0), strict=True))

    def _corrected(self, source: int, target: int | None, start: int, stop: int) -> Array:
        """A removed sound's own `silent` marks put sound back, and its `solo` marks take all that there is."""
        near = [replace(mark, strength=1.0) for mark in self._near(start, stop) if mark.source == source]
        marks = tuple(mark for mark in near if mark.kind == "silent" or mark.target == target)
        pair = Project(tracks=self._project.tracks, sources=(Source(source, ""), Source(-1, "")), marks=marks)
        sound = Marks(_Estimate(self, source, target), pair).read([source], start, stop)[source]
        return sound * np.float32(self._project.source(source).amount)

    def _near(self, start: int, stop: int) -> tuple[Mark, ...]:
        rate = self._audio.rate
        return raster.overlapping(self._corrections, (start - self.context) / rate, (stop + self.context) / rate)

    def _touching(self, start: int, stop: int) -> list[int]:
        return np.flatnonzero((self._reach[:, 0] < stop) & (self._reach[:, 1] > start)).tolist()

    @cached_property
    def _earlier(self) -> list[list[int]]:
        """For each mark, the earlier ones that have already taken something from under it."""
        found: list[list[int]] = []
        depths: list[int] = []
        for index, (start, end) in enumerate(self._spans):
            overlap = np.flatnonzero((self._spans[:index, 0] < end) & (self._spans[:index, 1] > start)).tolist()
            shared = [k for k in overlap if depths[k] < _DEEPEST and self._is_under(k, self._marks[index].target)]
            found.append(shared)
            depths.append(1 + max((depths[k] for k in shared), default=0))
        return found

    def _is_under(self, index: int, target: int | None) -> bool:
        targets = {self._marks[index].target, target}
        return len(targets) == 1 or (None in targets and targets <= {None, *self._free})

    @cached_property
    def _keys(self) -> list[Key]:
        keys: list[Key] = []
        for mark, earlier in zip(self._marks, self._earlier, strict=True):
            # Only a hash stands for the earlier keys, since comparing them would visit each many times over.
            inputs = map(self.before.key_of, self._inputs_of(mark.target))
            keys.append(Key(mark, *inputs, hash(tuple(keys[k] for k in earlier))))
        return keys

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
        return self.tracks.cache.get((self._keys[index], block), lambda: self._estimate(index, block))

    def _estimate(self, index: int, block: int) -> Array:
        mark, audio = self._marks[index], self._audio
        under, offered = self.under(mark.target), self._channels(mark.target)
        channels = [channel for channel in offered if mark.channel in (None, channel)]
        start, stop = block * self._size, min((block + 1) * self._size, audio.length)

        def left(first: int, last: int) -> Array:
            taken = self._sum(self._earlier[index], first, last)
            return under.read(first, last)[np.isin(offered, channels)] - taken[channels]

        out = np.zeros((audio.channels, stop - start), np.float32)
        if channels:
            out[channels] = removed_sound(
                Computed(audio, left, len(channels)), replace(mark, channel=None), start, stop
            )
        return out


class _Estimate(Stage):
    """Offers what one source's marks take from one target, and as the source -1 what they leave, to be corrected."""

    def __init__(self, removal: Removal, source: int, target: int | None) -> None:
        self._removal, self._aim = removal, (source, target)
        super().__init__(removal.before, removal._inputs_of(target), [source, -1], (removal.key, self._aim))

    def read(self, names: Collection[Name], start: int, stop: int) -> Sounds:
        removal, (source, target) = self._removal, self._aim
        own = [
            k
            for k in removal._touching(start, stop)
            if (removal._marks[k].source, removal._marks[k].target) == self._aim
        ]
        out: Sounds = {source: removal._sum(own, start, stop)}
        if -1 in names:
            channels, out[-1] = removal._channels(target), np.zeros_like(out[source])
            out[-1][channels] = removal.under(target).read(start, stop) - out[source][channels]
        return out
