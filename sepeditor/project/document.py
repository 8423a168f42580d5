"""The project: one immutable value that undo, saving and the worker all share."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

from sepeditor.errors import InputError
from sepeditor.project.jobs import RULES
from sepeditor.project.jobs import Job as Job
from sepeditor.project.marks import Mark
from sepeditor.project.model import SavedModel

Role = Literal["close", "reference", "direct", "mix"]
Value = bool | int | float | str


@dataclass(frozen=True)
class Track:
    """An audio file, or one channel of it. The file is never changed."""

    path: str
    """Absolute; empty for audio that is only in memory."""
    name: str
    rate: int
    channels: int
    length: int
    channel: int | None = None
    """The file's one channel that this track is, from 0."""
    fingerprint: str = ""
    """Tells whether the file still holds the same audio."""
    source: int | None = None
    """When de-bleeding, the id of the source that it records. Tracks of one source are not cleaned of each other."""
    role: Role = "close"
    """Only `close` tracks are changed. A `direct` input has no bleed; a `reference` may have any. A `mix` is a sum of
    other tracks, and is left out of the fit."""
    amount: float = 1.0
    """The share of its bleed that is removed."""
    room_tone: bool = False
    """Whether its steady background noise is kept where its source is silent."""
    offset: float = 0.0
    """The second of the project at which it starts."""
    drift: float = 0.0
    """How much faster its recorder's clock runs than the project's, in parts per million."""
    stream: int = 0
    """Which of the file's sound tracks it is, from 0. A video may have several."""
    checksum: str = field(default="", compare=False)
    """Of every byte of a large file, which the fingerprint only samples. A saved project has it."""

    @property
    def end(self) -> float:
        """The second of the project at which it ends."""
        return self.offset + self.length / (self.rate * (1 + self.drift * 1e-6))


@dataclass(frozen=True)
class Source:
    """A sound that the user wants apart from the others."""

    id: int
    name: str
    colour: str = "#56b4e9"
    instrument: str | None = None
    examples: tuple[str, ...] = ()
    """Absolute paths of recordings of this source alone."""
    gain_db: float = 0.0
    muted: bool = False
    soloed: bool = False
    position: float | None = None
    """Where the user pinned it in a stereo recording, from -1 (left) to 1 (right): see `dsp.panning`."""
    guide: str | None = None
    """The absolute path of another tool's estimate of it over the whole recording."""
    removal: bool = False
    """Whether it holds removed sounds. It is then heard only in its `within` marks, and no method sees it."""
    amount: float = 1.0
    """The share of each removed sound that is taken out."""


@dataclass(frozen=True)
class Pin:
    """A component that the user gave to a source. It is kept as a spectrum, so that it outlives its fit."""

    source: int
    spectrum: tuple[float, ...]
    """Magnitudes, evenly spaced from 0 Hz to `top`."""
    top: float


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A finished result, which can be rendered again."""

    project: "Project"
    """As it was then, without its removed sounds. Its tracks hold the same audio as today's."""
    model: SavedModel | None
    """None if it was lost, and must be fitted again."""


@dataclass(frozen=True)
class Lock:
    """A source, or else a stretch of time, that stays as it is in a snapshot."""

    snapshot: Snapshot
    source: int | None = None
    stems: tuple[int, ...] = ()
    """The ids of the snapshot's sources that add up to `source`: its own, unless it was merged from several."""
    start: float = 0.0
    end: float = math.inf


@dataclass(frozen=True)
class Project:
    """Separating has one track. De-bleeding has several, each with a source."""

    job: Job = "separate"
    tracks: tuple[Track, ...] = ()
    sources: tuple[Source, ...] = ()
    marks: tuple[Mark, ...] = ()
    method: str = "auto"
    settings: tuple[tuple[str, str, Value], ...] = ()
    """Method, parameter and value, in sorted order. Those of other methods are kept for when they are picked again."""
    pins: tuple[Pin, ...] = ()
    kept_bleed: frozenset[tuple[int, int]] = frozenset()
    """Pairs of a track's index and the id of a source whose bleed stays in that track."""
    locks: tuple[Lock, ...] = ()
    retired_source_id: int = field(default=0, compare=False)
    """The highest id of a removed source. A model may still hold its stem, so new sources get higher ids."""

    @property
    def source_per_track(self) -> bool:
        """See `JobRules`."""
        return RULES[self.job].source_per_track

    @property
    def rate(self) -> int:
        """The rate of analysis and playback: the highest of the tracks'."""
        return max(track.rate for track in self.tracks)

    @property
    def duration(self) -> float:
        return max((track.end for track in self.tracks), default=0.0)

    @property
    def source_ids(self) -> tuple[int, ...]:
        return tuple(source.id for source in self.sources)

    @property
    def locked_ids(self) -> set[int]:
        return {lock.source for lock in self.locks if lock.source is not None}

    @property
    def stem_locks(self) -> tuple[Lock, ...]:
        """The locks that a fit must allow for: a locked stem leaves less to share out, but a locked track does not."""
        return tuple(lock for lock in self.locks if lock.source is not None and not self.source_per_track)

    @property
    def locked_stem_ids(self) -> set[int]:
        return self.locked_ids if self.stem_locks else set()

    def source(self, key: int | str) -> Source:
        """The source with this id or this name, or else that of the track with this name."""
        for source in self.sources:
            if key in (source.id, source.name):
                return source
        for track in self.tracks:
            if track.name == key and track.source is not None:
                return self.source(track.source)
        known = ", ".join(source.name for source in self.sources) or "none"
        raise InputError(f"there is no source {key!r} (sources: {known})")

    def track_channels(self, index: int) -> slice:
        """Where a track lies among the channels of all tracks, stacked in order."""
        first = sum(track.channels for track in self.tracks[:index])
        return slice(first, first + self.tracks[index].channels)

    def source_channels(self, source: int) -> list[int]:
        """The channels of a source's tracks, among those of all tracks."""
        owners = [track.source for track in self.tracks for _ in range(track.channels)]
        return [channel for channel, owner in enumerate(owners) if owner == source]

    def track_span(self, index: int) -> tuple[int, int]:
        """The first sample of a track among the stacked tracks, and the one after its last."""
        track = self.tracks[index]
        if not (track.offset or track.drift):
            return 0, -(-track.length * self.rate // track.rate)
        return round(track.offset * self.rate), math.ceil(track.end * self.rate)

    def parameters(self) -> dict[str, Value]:
        """The values that were set for the current method."""
        return {key: value for method, key, value in self.settings if method == self.method}

    def snapshots(self) -> list[Snapshot]:
        """Those of its locks, and of the locks in those, each once and after those that it depends on."""
        found: dict[Snapshot, None] = {}

        def visit(project: Project) -> None:
            for lock in project.locks:
                if lock.snapshot not in found:
                    visit(lock.snapshot.project)
                    found[lock.snapshot] = None

        visit(self)
        return list(found)

    def with_snapshots(self, change: Callable[[Snapshot], Snapshot]) -> "Project":
        """The project with each of its `snapshots` changed, in their order."""
        changed: dict[Snapshot, Snapshot] = {}

        def relinked(project: Project) -> Project:
            locks = tuple(replace(lock, snapshot=changed[lock.snapshot]) for lock in project.locks)
            return project if locks == project.locks else replace(project, locks=locks)

        for snapshot in self.snapshots():
            inner = relinked(snapshot.project)
            changed[snapshot] = change(snapshot if inner is snapshot.project else replace(snapshot, project=inner))
        return relinked(self)

    def files(self) -> list[str]:
        """Every audio file that it refers to, once: tracks, examples and guides, in its snapshots too."""
        sources = [s for project in (self, *(x.project for x in self.snapshots())) for s in project.sources]
        paths = [*(track.path for track in self.tracks), *(path for s in sources for path in (*s.examples, s.guide))]
        return [path for path in dict.fromkeys(paths) if path]

    def without_removals(self) -> "Project":
        """The project that is fitted. Sounds are removed from what that gives."""
        removed = {source.id for source in self.sources if source.removal}
        if not removed:
            return self
        sources = tuple(source for source in self.sources if not source.removal)
        return replace(self, sources=sources, marks=tuple(mark for mark in self.marks if mark.source not in removed))

    def essence(self) -> "Project":
        """Only what a fit depends on: two projects of equal essence can share a model."""
        fitted = self.without_removals()
        return replace(
            self,
            locks=self.stem_locks,
            tracks=tuple(replace(track, name="", amount=1.0) for track in self.tracks),
            sources=tuple(
                Source(s.id, "", instrument=s.instrument, examples=s.examples, position=s.position, guide=s.guide)
                for s in fitted.sources
            ),
            marks=tuple(replace(mark, hidden=False) if mark.hidden else mark for mark in fitted.marks),
            settings=tuple(setting for setting in self.settings if setting[0] == self.method),
        )
