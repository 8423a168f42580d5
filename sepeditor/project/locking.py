"""Edits that keep stems as they sound: locking, splitting and merging."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from sepeditor.errors import InputError
from sepeditor.project import edits, limits
from sepeditor.project.document import Held, Lock, Project, Removed

Record = Callable[[tuple[int, ...], float, float], tuple[Held, ...]]
"""Gives the sound of some sources between two seconds, with what has been removed from them. It takes a while."""


class SourceHint(NamedTuple):
    """Something other than a mark that the user has set for a source."""

    source: int
    what: str
    value: object

    def __str__(self) -> str:
        return f"{self.source} {self.what} {self.value}"


def hints_of(project: Project) -> Iterator[SourceHint]:
    """Files are only counted, since they may move."""
    for source in project.sources:
        tracks = [
            (t.role, t.amount, t.room_tone, *["rests kept"] * (not t.silence_rests))
            for t in project.tracks
            if t.source == source.id
        ]
        given = {
            "instrument": source.instrument,
            "examples": len(source.examples) or None,
            "position": source.position,
            "guide": bool(source.guide) or None,
            "pinned components": sum(pin.source == source.id for pin in project.pins) or None,
            "depth": source.amount if source.removal else None,
            "repair": source.repair and (source.repair.on, source.amount),
            "track settings": tracks or None,
        }
        yield from (SourceHint(source.id, what, value) for what, value in given.items() if value is not None)


def time_locks(project: Project, start: float = 0.0, end: float = math.inf) -> tuple[Lock, ...]:
    """The locked stretches of time that reach in between two seconds."""
    return tuple(lock for lock in project.locks if lock.source is None and lock.start < end and lock.end > start)


def new_lock(project: Project, held: Sequence[Held], source: int | None = None) -> Lock:
    """A lock on a source, with those of the sounds that are its own or were removed from it, or else on all time."""
    own = tuple(x for x in held if source in (None, x.signal.origin if isinstance(x.signal, Removed) else x.signal))
    hints = frozenset(map(str, hints_of(project)))
    return Lock(source=source, held=own, marks=frozenset(project.shown_marks()), hints=hints)


def lock_sources(project: Project, sources: Collection[int], record: Record) -> Project:
    """Keep these sources' stems, or cleaned tracks, whatever is fitted later."""
    for source in map(project.source, sources):
        if source.removal:
            raise InputError(f"{source.name!r} holds removed sounds, which no refit changes")
    new = [source for source in dict.fromkeys(sources) if source not in project.locked_ids]
    # Parts add up to their track, so with the last of them the track is locked too, as it is now.
    split, locked = {project.source(source).part_of for source in new}, {*project.locked_ids, *new}
    new += [x for x in project.split_ids if x in split and x not in new and set(project.parts(x)) <= locked]
    held, kept = record(tuple(new), 0.0, math.inf) if new else (), [x for x in project.locks if x.source not in new]
    return _with_locks(project, [*kept, *(new_lock(project, held, source) for source in new)])


def lock_time(project: Project, start: float, end: float, record: Record) -> Project:
    """Keep every source as it is between two seconds."""
    start, end = float(max(start, 0.0)), float(min(end, project.duration))
    if not start < end:
        raise InputError("the stretch to lock holds none of the audio")
    lock = replace(new_lock(project, record(project.source_ids, start, end)), start=start, end=end)
    covered = [old for old in time_locks(project) if start <= old.start and old.end <= end]
    return _with_locks(project, [*(old for old in project.locks if old not in covered), lock])


def unlock_sources(project: Project, sources: Collection[int]) -> Project:
    project = replace(project, locks=tuple(lock for lock in project.locks if lock.source not in sources))
    for whole in set(project.split_ids) - project.locked_ids:
        if set(project.parts(whole)) <= project.locked_ids:
            raise InputError(f"every part of {project.source(whole).name!r} is locked: unlock one of them first")
    return project


def unlock_time(project: Project, start: float, end: float) -> Project:
    """Free what lies between two seconds. Locked time on either side stays locked."""
    if not start < end:
        raise InputError("the stretch to unlock ends before it starts")
    locks: list[Lock] = []
    for lock in project.locks:
        pieces = replace(lock, end=min(lock.end, start)), replace(lock, start=max(lock.start, end))
        locks += [lock] if lock.source is not None else [piece for piece in pieces if piece.start < piece.end]
    return _with_locks(project, locks)


def split_source(project: Project, source: int, names: Sequence[str], record: Record) -> Project:
    """New sources share the sound of one, and in locked time they share it equally.

    A stem gives way to them, and the other stems are locked so that they get exactly its sound. A source with tracks
    stays, and they are its parts.
    """
    old = project.source(source)
    if old.removal or project.parts(source):
        raise InputError(f"{old.name!r} {'holds removed sounds, and cannot be' if old.removal else 'is already'} split")
    if len(names) < 2:
        raise InputError("a stem is split into two sources or more")
    if project.source_channels(source):
        project, parts = _inserted(project, names, project.source_ids.index(source) + 1, source)
        return replace(project, locks=tuple(_shared_with(lock, source, parts) for lock in project.locks))
    _replaced(project, [source], names)  # Bad names are refused before the wait.
    others = [other for other in project.parts(old.part_of) if other != source]
    # Its own lock goes first, or a track would be locked along with the last of its parts.
    project = lock_sources(
        replace(project, locks=tuple(x for x in project.locks if x.source != source)), others, record
    )
    project, parts = _replaced(project, [source], names)
    return edits.hand_over(project, source, parts)


def merge_sources(project: Project, sources: Sequence[int], name: str, record: Record) -> Project:
    """Put one source in the place of several. Its stem is the sum of theirs, and is locked."""
    sources = list(dict.fromkeys(sources))
    if not all(set(sources) <= set(mergeable(project, source)) for source in sources):
        raise InputError("only the stems of one mixture, or the parts of one track, can be merged")
    if len(sources) < 2:
        raise InputError("merging takes two stems or more")
    merged = _replaced(project, sources, [name])[1][0]
    project = edits.retarget(lock_sources(project, sources, record), sources, merged)
    # A stem that was locked before is recorded again, since sounds may have been removed from it since.
    held = record(tuple(sources), 0.0, math.inf)
    project = _replaced(project, sources, [name])[0]
    project = _with_locks(project, [*project.locks, replace(new_lock(project, held), source=merged)])
    for source in sources:
        project = edits.hand_over(project, source, [merged])
    return project


def mergeable(project: Project, source: int) -> tuple[int, ...]:
    """The sources that one can be merged with, and itself, or none."""
    found = project.source(source)
    return () if found.removal or project.source_channels(source) else project.parts(found.part_of)


def _with_locks(project: Project, locks: Sequence[Lock]) -> Project:
    limits.check_count(len(locks), limits.LOCKS, "locks")
    return replace(project, locks=tuple(locks))


def _shared_with(lock: Lock, whole: int, parts: Sequence[int]) -> Lock:
    held = [x for x in lock.held if x.signal == whole and lock.source is None]
    return replace(lock, held=(*lock.held, *(Held(part, x.sound, x.gain / len(parts)) for x in held for part in parts)))


def _replaced(project: Project, old: Sequence[int], names: Sequence[str]) -> tuple[Project, tuple[int, ...]]:
    """New sources take the place of old ones in the list."""
    place, whole = min(map(project.source_ids.index, old)), project.source(old[0]).part_of
    for source in old:
        project = edits.without_source(project, source)
    return _inserted(project, names, place, whole)


def _inserted(project: Project, names: Sequence[str], place: int, whole: int | None) -> tuple[Project, tuple[int, ...]]:
    kept = project.sources
    for name in names:
        project = edits.add_source(project, name)
    new = tuple(replace(source, part_of=whole) for source in project.sources[len(kept) :])
    return replace(project, sources=(*kept[:place], *new, *kept[place:])), tuple(source.id for source in new)
