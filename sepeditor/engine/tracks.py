"""A project's audio, opened: each track at its own rate, and all of them stacked at one."""

import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
import soxr

from sepeditor.dsp.arrays import Array
from sepeditor.engine.blocks import join_blocks
from sepeditor.engine.cache import ArrayCache
from sepeditor.errors import InputError
from sepeditor.files.audio.metadata import Metadata
from sepeditor.files.audio.reading import AudioFile, open_audio
from sepeditor.files.paths import Stamp, file_stamp
from sepeditor.project.document import Project, Track
from sepeditor.project.recording import Recording

_FILTER_REACH = 512
"""Samples at the lower rate, beyond which the resampler's filter is negligible."""
_SPLINE_REACH = 32
_CACHED_SAMPLES, _RETIMED_BYTES = 2**15, 64 * 2**20
_serials = itertools.count()


class Derived:
    """The base of a recording that is made from another, and by default has its rate, channels and length."""

    def __init__(self, inner: Recording) -> None:
        self.inner = inner
        self.rate, self.channels, self.length = inner.rate, inner.channels, inner.length


class Computed(Derived):
    """A recording whose samples come from a function. It has another's rate and length, and by default its channels."""

    def __init__(self, like: Recording, read: Callable[[int, int], Array], channels: int | None = None) -> None:
        super().__init__(like)
        self._read, self.channels = read, like.channels if channels is None else channels

    def read(self, start: int, stop: int) -> Array:
        return self._read(start, stop)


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


class _Retimed(Derived):
    """Sample `n` is the other recording at `first + n * step`, where `step` is close to 1."""

    def __init__(self, inner: Recording, first: float, step: float, length: int) -> None:
        super().__init__(inner)
        self._first, self._step, self.length = first, step, length

    def read(self, start: int, stop: int) -> Array:
        if self._step == 1:
            return self.inner.read(start + round(self._first), stop + round(self._first))
        from scipy.ndimage import map_coordinates

        # Twice oversampled, a quintic spline is exact to about -70 dB at the top of the band, and far better below.
        places = 2 * (self._first + np.arange(start, stop) * self._step)
        first = math.floor(2 * (self._first + start * self._step)) - _SPLINE_REACH
        last = math.ceil(2 * (self._first + stop * self._step)) + _SPLINE_REACH
        dense = at_rate(self.inner, 2 * self.rate).read(first, last)
        out = np.array([map_coordinates(row, [places - first], order=5, mode="mirror") for row in dense])
        return out * ((places >= 0) & (places < 2 * self.inner.length))


class _Spliced(Derived):
    """Pieces of a recording. Each starts at a sample of this one, and lies so many samples later in the other."""

    def __init__(self, inner: Recording, pieces: Sequence[tuple[int, int | None]], length: int) -> None:
        """A piece with None is silent."""
        super().__init__(inner)
        self._pieces, self.length = pieces, length

    def read(self, start: int, stop: int) -> Array:
        out = np.zeros((self.channels, stop - start), np.float32)
        edges = [start, *(min(max(at, start), stop) for at, _ in self._pieces[1:]), stop]
        for (_, later), (first, last) in zip(self._pieces, itertools.pairwise(edges), strict=True):
            if first < last and later is not None:
                out[:, first - start : last - start] = self.inner.read(first + later, last + later)
        return out


def _gaps_in_samples(track: Track, rate: int) -> list[tuple[int, int, int]]:
    """For each gap: its place in the file, and the samples that have been lost before it and after it."""
    lost = [0, *itertools.accumulate(round(seconds * rate) for _, seconds in track.gaps)]
    return [(round(at * rate), *both) for (at, _), both in zip(track.gaps, itertools.pairwise(lost), strict=True)]


class _Cached(Derived):
    """A recording that is slow to read, kept in blocks."""

    def __init__(self, inner: Recording, cache: ArrayCache) -> None:
        super().__init__(inner)
        self._cache, self._serial = cache, next(_serials)

    def read(self, start: int, stop: int) -> Array:
        return join_blocks(self._block, _CACHED_SAMPLES, (self.channels, self.length), start, stop)

    def _block(self, index: int) -> Array:
        start = index * _CACHED_SAMPLES
        return self._cache.get((self._serial, index), lambda: self.inner.read(start, start + _CACHED_SAMPLES))


def on_timeline(recording: Recording, project: Project, index: int, cache: ArrayCache) -> Recording:
    """A track's own audio at the project's rate and on its clock, starting at the track's offset.

    Correcting drift costs about as much as de-bleeding does, and an export reads each span several times.
    """
    track, (start, stop) = project.tracks[index], project.track_span(index)
    step, resampled = 1 + track.drift * 1e-6, at_rate(recording, project.rate)
    if gaps := _gaps_in_samples(track, project.rate):
        pieces = [piece for at, before, after in gaps for piece in ((at + before, None), (at + after, -after))]
        resampled = _Spliced(resampled, [(0, 0), *pieces], resampled.length + gaps[-1][2])
    placed = _Retimed(resampled, -start * step, step, stop) if track.offset or track.drift else resampled
    return _Cached(placed, cache) if track.drift else placed


def on_own_clock(recording: Recording, project: Project, index: int) -> Recording:
    """The inverse of `on_timeline`: audio on the project's timeline, as a track's recorder would have taken it."""
    track, start = project.tracks[index], project.track_span(index)[0]
    length, gaps = -(-track.length * project.rate // track.rate), _gaps_in_samples(track, project.rate)
    if track.offset or track.drift:
        recording = _Retimed(recording, start, 1 / (1 + track.drift * 1e-6), length + (gaps[-1][2] if gaps else 0))
    if gaps:
        recording = _Spliced(recording, [(0, 0), *((at, after) for at, _, after in gaps)], length)
    return at_rate(recording, track.rate)


class _Stacked:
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
class Guide:
    """Another tool's stem, in line with the recording."""

    audio: Recording
    fingerprint: str
    flaw: str = ""
    """What the user should know of it, as the end of a sentence."""


@dataclass(frozen=True, eq=False)
class Tracks:
    """Open tracks, in the project's order."""

    native: tuple[Recording, ...]
    """Each at its own rate and on its own clock."""
    stacked: Recording
    """The channels of all, on the project's timeline."""
    files: dict[tuple[object, ...], Recording] = field(default_factory=dict)
    """The open files, by path, fingerprint and sound track."""
    cache: ArrayCache = field(default_factory=ArrayCache)
    """For all that is rendered from them, so that memory does not grow with length or with the history."""
    opened: dict[str, tuple[Stamp | None, str]] = field(default_factory=dict)
    """By path, the stamp and the fingerprint of each track, guide and example when it was first opened."""
    guides: dict[str, Guide] = field(default_factory=dict)
    """By path."""
    serial: Hashable = field(default_factory=lambda: ("tracks", next(_serials)))

    @classmethod
    def of(cls, recordings: Sequence[Recording]) -> "Tracks":
        """From audio that is already open, or in memory, and starts together."""
        return cls(tuple(recordings), recordings[0] if len(recordings) == 1 else _Stacked(recordings))

    def placed(self, project: Project) -> "Tracks":
        """The same tracks, stacked with the project's offsets, drifts and gaps."""
        if len(self.native) == 1 and self.stacked is self.native[0]:
            return self
        retimed = ArrayCache(_RETIMED_BYTES)
        parts = [on_timeline(recording, project, index, retimed) for index, recording in enumerate(self.native)]
        return Tracks(self.native, Tracks.of(parts).stacked, self.files, self.cache, self.opened)

    def open_file(self, path: str, report: Callable[[float], None] = lambda done: None, stream: int = 0) -> AudioFile:
        """`open_audio`, for a file that is then watched by `rewritten`."""
        stamp, audio = file_stamp(path), open_audio(path, report, stream)
        self.opened.setdefault(path, (stamp, audio.fingerprint))
        return audio

    def rewritten(self) -> list[str]:
        """The files that have been written since they were opened. It is quick. One that has gone is still open."""
        return [path for path, (stamp, _) in list(self.opened.items()) if file_stamp(path) not in (None, stamp)]

    def check_unchanged(self, project: Project) -> None:
        """Refuse sound that may be partly of an old file, and partly of a new one."""
        for path in set(self.rewritten()).intersection(project.files()):
            raise InputError(f"{path}: the audio has changed since it was opened")

    def metadata(self, index: int) -> Metadata:
        """That of a track's file. Audio in memory has none."""
        native = self.native[index]
        audio = native.inner if isinstance(native, Channels) else native
        return audio.metadata if isinstance(audio, AudioFile) else Metadata()


def _file_key(track: Track) -> tuple[object, ...]:
    return track.path, track.fingerprint, track.stream


def audio_identity(project: Project) -> tuple[object, ...]:
    """Equal for projects whose stacked audio, and job, are the same."""
    return project.job, *((*_file_key(t), t.channel, t.offset, t.drift, t.gaps) for t in project.tracks)


def open_tracks(project: Project, reuse: Tracks | None = None) -> Tracks:
    """Open a project's tracks. Files that `reuse` has open are not opened again."""
    files: dict[tuple[object, ...], Recording] = {}
    native, opened = [], dict(reuse.opened if reuse else {})
    for track in project.tracks:
        key = _file_key(track)
        if reuse and key in reuse.files:
            files[key] = reuse.files[key]
        elif key not in files:
            stamp, audio = file_stamp(track.path), open_audio(track.path, stream=track.stream).for_track(track)
            # A file that changed even before this is noted with no stamp, and so counts as rewritten.
            same = track.fingerprint in ("", audio.fingerprint)
            files[key], opened[track.path] = audio, (stamp if same else None, track.fingerprint)
        whole = files[key]
        native.append(whole if track.channel is None else Channels(whole, slice(track.channel, track.channel + 1)))
    return Tracks(tuple(native), native[0], files, reuse.cache if reuse else ArrayCache(), opened).placed(project)
