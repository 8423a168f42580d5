"""The project: one immutable value that undo, saving and the worker all share."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from sepeditor.errors import InputError
from sepeditor.project.faults import Repair
from sepeditor.project.jobs import RULES
from sepeditor.project.jobs import Job as Job
from sepeditor.project.marks import Mark
from sepeditor.project.model import SavedModel
from sepeditor.project.recording import LockedSound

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
    silence_rests: bool = True
    """Whether it is emptied while its source is not playing."""
    gaps: tuple[tuple[float, float], ...] = ()
    """Where its recorder lost samples: the ascending seconds of the file, each with the seconds that are missing."""

    @property
    def end(self) -> float:
        """The second of the project at which it ends."""
        lost = sum(seconds for _, seconds in self.gaps) * self.rate
        return self.offset + (self.length + lost) / (self.rate * (1 + self.drift * 1e-6))

    @property
    def is_retimed(self) -> bool:
        """Whether its own clock is not the project's."""
        return bool(self.offset or self.drift or self.gaps)

    def own_second(self, second: float) -> float:
        """The second of its file that lies at one of the project. All of a gap lies at one."""
        own = (second - self.offset) * (1 + self.drift * 1e-6)
        for at, lost in self.gaps:
            own -= min(max(own - at, 0.0), lost)
        return own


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
    part_of: int | None = None
    """When de-bleeding, the id of the source whose cleaned tracks are split into this and its other parts."""
    guessed: bool = field(default=False, compare=False)
    """Whether its instrument was guessed from a name, and not chosen."""
    repair: Repair | None = None
    """The fault that it holds, if it is a source of removed sounds. Its marks then say only where that is repaired."""

    @property
    def repairs_recording(self) -> bool:
        return self.repair is not None and self.repair.target is None


@dataclass(frozen=True)
class Pin:
    """A component that the user gave to a source. It is kept as a spectrum, so that it outlives its fit."""

    source: int
    spectrum: tuple[float, ...]
    """Magnitudes, evenly spaced from 0 Hz to `top`."""
    top: float


class Removed(NamedTuple):
    """Names the sound that a source of removed sounds has taken from another source."""

    source: int
    origin: int | None
    """None for sound that was not removed by a mark: it is that of a deleted stem, which a lock kept from the rest."""


@dataclass(frozen=True)
class Held:
    """One sound of a lock. Those with the same `signal` add up."""

    signal: int | Removed
    """A source's id stands for its stem, or its cleaned tracks."""
    sound: LockedSound
    gain: float = 1.0


@dataclass(frozen=True, eq=False)
class Snapshot:
    """How version 2 of the file format kept a lock: as a finished result, to be rendered again."""

    project: "Project"
    """As it was then, without its removed sounds. Its tracks hold the same audio as today's."""
    model: SavedModel | None
    """None if it was lost, and must be fitted again."""


@dataclass(frozen=True)
class Lock:
    """A source, or else a stretch of time, that stays as it sounded."""

    snapshot: Snapshot | None = None
    """Only between reading a version 2 file and its migration, which puts `held` in its place."""
    source: int | None = None
    stems: tuple[int, ...] = ()
    """The ids of the snapshot's sources that add up to `source`."""
    start: float = 0.0
    end: float = math.inf
    held: tuple[Held, ...] = ()
    """What has no sound here is silent."""
    marks: frozenset[Mark] = field(default=frozenset(), compare=False, repr=False)
    """The project's `shown_marks` when it was locked. Their effect is in the sound already."""
    hints: frozenset[str] = field(default=frozenset(), compare=False, repr=False)
    """The project's `locking.hints_of` when it was locked."""


@dataclass(frozen=True)
class NamedVersion:
    """The project as it once was, kept to compare with and to return to."""

    name: str
    project: "Project" = field(hash=False)
    """It has no named versions of its own."""
    model: SavedModel | None = field(default=None, compare=False)
    """Its finished fit. None if that had not ended, or was lost: it is then fitted when it is heard."""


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
    named_versions: tuple[NamedVersion, ...] = ()
    """Like mute and solo, they are saved, and undo leaves them alone."""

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
        recorded = {track.source for track in self.tracks} if self.source_per_track else set()
        return tuple(lock for lock in self.locks if lock.source is not None and lock.source not in recorded)

    @property
    def locked_stem_ids(self) -> set[int]:
        return {lock.source for lock in self.stem_locks if lock.source is not None}

    @property
    def removal_ids(self) -> tuple[int, ...]:
        """Of the sources that hold removed sounds."""
        return tuple(source.id for source in self.sources if source.removal)

    @property
    def marked_removal_ids(self) -> tuple[int, ...]:
        """Of those whose sounds are found under their marks, and not by a repair."""
        return tuple(source.id for source in self.sources if source.removal and not source.repair)

    @property
    def split_ids(self) -> tuple[int, ...]:
        """Of the sources whose cleaned tracks are split into parts."""
        return tuple(dict.fromkeys(source.part_of for source in self.sources if source.part_of is not None))

    def parts(self, whole: int | None = None) -> tuple[int, ...]:
        """The ids of the sources that a source is split into, or with None, the recording. None is a removed sound."""
        return tuple(source.id for source in self.sources if source.part_of == whole and not source.removal)

    def shown_marks(self) -> tuple[Mark, ...]:
        """The marks without their `hidden` flags, which change no sound."""
        return tuple(replace(mark, hidden=False) if mark.hidden else mark for mark in self.marks)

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

    def stem_channels(self, source: int | None) -> list[int]:
        """The channels that a source's stem has, among those of all tracks. When separating, that is all of them."""
        if source is None or not self.source_per_track or (found := self.source(source)).removal:
            return list(range(sum(track.channels for track in self.tracks)))
        return self.source_channels(source if found.part_of is None else found.part_of)

    def track_span(self, index: int) -> tuple[int, int]:
        """The first sample of a track among the stacked tracks, and the one after its last."""
        track = self.tracks[index]
        if not track.is_retimed:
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
                if lock.snapshot and lock.snapshot not in found:
                    visit(lock.snapshot.project)
                    found[lock.snapshot] = None

        visit(self)
        return list(found)

    def with_snapshots(self, change: Callable[[Snapshot], Snapshot]) -> "Project":
        """The project with each of its `snapshots` changed, in their order."""
        changed: dict[Snapshot, Snapshot] = {}

        def relinked(project: Project) -> Project:
            locks = tuple(replace(lock, snapshot=lock.snapshot and changed[lock.snapshot]) for lock in project.locks)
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

    def only(self, sources: Collection[int]) -> "Project":
        """The project as it concerns some of its sources, with no locks."""
        return replace(
            self,
            sources=tuple(source for source in self.sources if source.id in sources),
            marks=tuple(mark for mark in self.marks if mark.source in sources),
            pins=tuple(pin for pin in self.pins if pin.source in sources),
            locks=(),
        )

    def essence(self) -> "Project":
        """Only what a fit depends on: two projects of equal essence can share a model."""
        split = bool(self.split_ids)  # Parts are fitted to a track as it is heard, after its depth, lock and removals.
        kept = [source.id for source in self.sources if split or not source.removal or source.repairs_recording]
        fitted, unheard = self if len(kept) == len(self.sources) else self.only(kept), Source(0, "")
        listening = {key: getattr(unheard, key) for key in ("name", "colour", "gain_db", "muted", "soloed")}
        return replace(
            self,
            locks=tuple(lock for lock in self.locks if lock.source is not None) if split else self.stem_locks,
            tracks=tuple(replace(track, name="", amount=track.amount if split else 1.0) for track in self.tracks),
            sources=tuple(replace(source, **listening) for source in fitted.sources),
            marks=fitted.shown_marks(),
            settings=tuple(setting for setting in self.settings if setting[0] == self.method),
            named_versions=(),
        )
