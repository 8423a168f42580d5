"""What is seen, heard and exported: the latest model's sound under the project as it is now."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.reassign import level_shares
from sepeditor.dsp.stft import Stft
from sepeditor.engine.removals import Removals, Target
from sepeditor.engine.rendering import Rendering, block_size
from sepeditor.engine.separation import Separation
from sepeditor.engine.stages import findings_for
from sepeditor.engine.tracks import Computed, Tracks, on_own_clock
from sepeditor.project.document import Project
from sepeditor.project.marks import Mark
from sepeditor.separators.base import Findings

_SHARING_WINDOW_SECONDS = 0.046


class Result:
    """Immutable, and cheap to make. Any thread may read; reading renders what is not cached, which takes a while.

    It is the `Separation` that the model gives, less the `Removals` that the user painted.
    """

    def __init__(self, project: Project, tracks: Tracks, rendering: Rendering | None = None) -> None:
        self.project, self.tracks, self.rendering = project, tracks, rendering
        self.audio = tracks.stacked
        self.block = block_size(self.audio.rate)
        """The samples in a block. Reading whole blocks is cheapest."""
        self.separation = Separation(project.without_removals(), tracks, rendering)
        self._findings: tuple[Findings | None, Findings] = None, Findings()

    @property
    def findings(self) -> Findings:
        """Empty while the model's sources are not the project's."""
        fitted = self.separation.project.source_ids
        if self.rendering is None or self.rendering.scene.project.source_ids != fitted:
            return Findings()
        if (found := self.rendering.findings) is not self._findings[0]:
            self._findings = found, findings_for(found, fitted, self.project.source_ids)
        return self._findings[1]

    @property
    def unfitted_marks(self) -> tuple[Mark, ...]:
        """The marks that the model has not seen, without their `hidden` flags."""
        return self.separation.unfitted_marks

    def stems(self, start: int, stop: int) -> Array:
        """When separating: (sources, channels, samples), which add up to the audio."""
        ids, fitted = self.project.source_ids, self.separation.project.source_ids
        if ids == fitted:
            return self.separation.read(start, stop)
        out, rows = np.zeros((len(ids), self.audio.channels, stop - start), np.float32), list(map(ids.index, fitted))
        out[rows] = self.separation.read(start, stop)
        taken = self._removals.taken(start, stop)
        for (source, target), sound in taken.items():
            out[ids.index(source)] += sound
            if rows and (target is not None or len(rows) == 1):
                out[rows[0] if target is None else ids.index(target)] -= sound
        if len(rows) > 1 and any(target is None for _, target in taken):
            out[rows] -= self._taken_from_each_stem(start, stop)
        return out

    def removed(self, start: int, stop: int) -> Array:
        """When de-bleeding: the (channels, samples) taken out of the stacked tracks: bleed, and removed sounds."""
        return sum(self._removals.taken(start, stop).values(), self._bleed(start, stop))

    def removed_sound(self, source: int, start: int, stop: int) -> Array:
        """The (channels, samples) that a source of removed sounds holds. When de-bleeding, each is a track's."""
        sounds = (sound for (owner, _), sound in self._removals.taken(start, stop).items() if owner == source)
        return sum(sounds, np.zeros((self.audio.channels, stop - start), np.float32))

    def cleaned(self, start: int, stop: int) -> Array:
        """When de-bleeding: the stacked tracks less what is `removed`."""
        return self.audio.read(start, stop) - self.removed(start, stop)

    def cleaned_track(self, index: int, start: int, stop: int) -> Array:
        """One cleaned track in its own samples, which `start` and `stop` count. Only what is removed is resampled."""
        native, rows = self.tracks.native[index], self.project.track_channels(index)
        removed = Computed(self.audio, lambda first, last: self.removed(first, last)[rows], native.channels)
        return native.read(start, stop) - on_own_clock(removed, self.project, index).read(start, stop)

    def under(self, target: int | None) -> Computed:
        """What a `within` mark with this `target` is painted on: only its channels, with nothing removed yet."""
        found = self._target(target)
        return Computed(self.audio, lambda start, stop: found.read(start, stop)[found.channels], len(found.channels))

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
        removed = self.project.source_ids, self._removals.token(start, stop)
        return self.separation.token(start, stop), self._amounts, removed

    def is_ready(self, start: int, stop: int) -> bool:
        """Whether the sound of a span is cached, so that reading it is quick."""
        blocks = range(max(start, 0) // self.block, -(-min(stop, self.audio.length) // self.block))
        rendered = self.rendering is None or all(self.rendering.is_ready(index) for index in blocks)
        return rendered and self._removals.is_ready(start, stop)

    @cached_property
    def _amounts(self) -> tuple[float, ...]:
        return tuple(track.amount if track.role == "close" else 0.0 for track in self.project.tracks)

    def _bleed(self, start: int, stop: int) -> Array:
        """What the method takes out of the tracks, after their roles and amounts."""
        out = self.audio.read(start, stop) - self.separation.read(start, stop)
        for index, amount in enumerate(self._amounts):
            out[self.project.track_channels(index)] *= amount
        return out

    @cached_property
    def _removals(self) -> Removals:
        return Removals(self.project, self.audio, self.tracks.cache, self._target)

    @cached_property
    def _whole_token(self) -> Hashable:
        return hash((self.separation.token(0, self.audio.length), self._amounts))

    def _target(self, source: int | None) -> Target:
        channels, fitted = list(range(self.audio.channels)), self.separation.project.source_ids
        if self.project.source_per_track:
            channels = channels if source is None else self.project.source_channels(source)
            return Target(lambda a, b: self.audio.read(a, b) - self._bleed(a, b), channels, self._whole_token)
        if source is None or len(fitted) == 1:
            return Target(self.audio.read, channels, self.tracks.serial)
        return Target(lambda a, b: self.separation.read(a, b)[fitted.index(source)], channels, self._whole_token)

    def _taken_from_each_stem(self, start: int, stop: int) -> Array:
        """Each stem gives up its share of a sound that was removed from the mixture, and only while that lasts."""
        stft = Stft.lasting(_SHARING_WINDOW_SECONDS, self.audio.rate)
        first, last = stft.span(stft.frames(start, stop))
        sound = np.sum([x for (_, target), x in self._removals.taken(first, last).items() if target is None], 0)
        shares = level_shares(stft.forward(self.separation.read(first, last)))
        parts, sound = stft.inverse(shares * stft.forward(sound), start, stop), sound[:, start - first : stop - first]
        return (parts + (sound - parts.sum(0)) / len(parts)) * (sound != 0)
