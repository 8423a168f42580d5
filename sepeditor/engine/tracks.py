"""A project's audio, opened: each track at its own rate, and all of them stacked at one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import soxr

from sepeditor.dsp.arrays import Array
from sepeditor.files.audio.reading import open_audio
from sepeditor.project.document import Project
from sepeditor.project.recording import Recording

_FILTER_REACH = 512
"""Samples at the lower rate, beyond which the resampler's filter is negligible."""


class Derived:
    """The base of a recording that is made from another, and by default has its rate, channels and length."""

    def __init__(self, inner: Recording) -> None:
        self.inner = inner
        self.rate, self.channels, self.length = inner.rate, inner.channels, inner.length


class Channels(Derived):
    """Some of a recording's channels."""

    def __init__(self, inner: Recording, which: slice) -> None:
        super().__init__(inner)
        self._which = which
        self.channels = len(range(inner.channels)[which])

    def read(self, start: int, stop: int) -> Array:
        return self.inner.read(start, stop)[self._which]


class _Resampled(Derived):
    def __init__(self, inner: Recording, rate: int) -> None:
        super().__init__(inner)
        self.rate, self.length = rate, -(-inner.length * rate // inner.rate)

    def read(self, start: int, stop: int) -> Array:
        # Starting where the two grids meet keeps every span aligned with every other.
        common = math.gcd(self.rate, self.inner.rate)
        up, down = self.rate // common, self.inner.rate // common
        margin = _FILTER_REACH * -(-up // down)
        first, last = (start - margin) // up, -(-(stop + margin) // up)
        samples = soxr.resample(self.inner.read(first * down, last * down).T, self.inner.rate, self.rate).T
        out = np.array(samples[:, start - first * up : stop - first * up], order="C")
        out[:, : max(0, -start)] = 0
        out[:, max(0, self.length - start) :] = 0
        return out


def at_rate(recording: Recording, rate: int) -> Recording:
    """The recording, resampled if need be, with no delay."""
    return recording if recording.rate == rate else _Resampled(recording, rate)


class _Stack:
    def __init__(self, parts: Sequence[Recording]) -> None:
        self.rate = max(part.rate for part in parts)
        self._parts = [at_rate(part, self.rate) for part in parts]
        self.channels = sum(part.channels for part in parts)
        self.length = max(part.length for part in self._parts)

    def read(self, start: int, stop: int) -> Array:
        # Tracks that are channels of one file share a single read of it.
        whole: dict[int, Array] = {}
        rows = []
        for part in self._parts:
            if isinstance(part, Channels):
                if id(part.inner) not in whole:
                    whole[id(part.inner)] = part.inner.read(start, stop)
                rows.append(whole[id(part.inner)][part._which])
            else:
                rows.append(part.read(start, stop))
        return np.concatenate(rows)


@dataclass(frozen=True, eq=False)
class Tracks:
    """Open tracks, in the project's order."""

    native: tuple[Recording, ...]
    stacked: Recording
    files: dict[tuple[str, str], Recording] = field(default_factory=dict)
    """The open files, by path and fingerprint."""

    @classmethod
    def of(cls, recordings: Sequence[Recording]) -> "Tracks":
        """From audio that is already open, or in memory."""
        return cls(tuple(recordings), recordings[0] if len(recordings) == 1 else _Stack(recordings))


def audio_identity(project: Project) -> tuple[object, ...]:
    """Equal for projects whose stacked audio, and job, are the same."""
    return project.job, *((track.path, track.fingerprint, track.channel) for track in project.tracks)


def open_tracks(project: Project, reuse: Tracks | None = None) -> Tracks:
    """Open a project's tracks. Files that `reuse` has open are not opened again."""
    files: dict[tuple[str, str], Recording] = {}
    native = []
    for track in project.tracks:
        key = track.path, track.fingerprint
        if key not in files:
            files[key] = reuse.files[key] if reuse and key in reuse.files else open_audio(track.path)
        whole = files[key]
        native.append(whole if track.channel is None else Channels(whole, slice(track.channel, track.channel + 1)))
    return Tracks(tuple(native), Tracks.of(native).stacked, files)
