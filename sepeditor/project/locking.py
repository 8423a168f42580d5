"""Edits that keep stems as they sound in a snapshot of the result: locking, splitting and merging."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from sepeditor.errors import InputError
from sepeditor.project import edits
from sepeditor.project.document import Lock, Project, Snapshot


def time_locks(project: Project, start: float = 0.0, end: float = math.inf) -> tuple[Lock, ...]:
    """The locked stretches of time that reach in between two seconds."""
    return tuple(lock for lock in project.locks if lock.source is None and lock.start < end and lock.end > start)


def lock_sources(project: Project, sources: Collection[int], snapshot: Snapshot) -> Project:
    """Keep these sources' stems, or cleaned tracks, whatever is fitted later."""
    for source in map(project.source, sources):
        if source.removal:
            raise InputError(f"{source.name!r} holds removed sounds, which no refit changes")
    new = [Lock(snapshot, source, (source,)) for source in sources if source not in project.locked_ids]
    return replace(project, locks=(*project.locks, *new))


def lock_time(project: Project, start: float, end: float, snapshot: Snapshot) -> Project:
    """Keep every source as it is between two seconds."""
    start, end = max(start, 0.0), min(end, project.duration)
    if not start < end:
        raise InputError("the stretch to lock holds none of the audio")
    return replace(project, locks=(*project.locks, Lock(snapshot, start=float(start), end=float(end))))


def unlock_sources(project: Project, sources: Collection[int]) -> Project:
    return replace(project, locks=tuple(lock for lock in project.locks if lock.source not in sources))


def unlock_time(project: Project, start: float, end: float) -> Project:
    """Free what lies between two seconds. Locked time on either side stays locked."""
    locks: list[Lock] = []
    for lock in project.locks:
        pieces = replace(lock, end=min(lock.end, start)), replace(lock, start=max(lock.start, end))
        locks += [lock] if lock.source is not None else [piece for piece in pieces if piece.start < piece.end]
    return replace(project, locks=tuple(locks))


def split_source(project: Project, source: int, names: Sequence[str], snapshot: Snapshot) -> Project:
    """Put new sources in the place of one. Every other stem is locked, so the new ones share exactly its sound."""
    _check_stems(project, [source], "split")
    if len(names) < 2:
        raise InputError("a stem is split into two sources or more")
    others = [s.id for s in project.sources if s.id != source and not s.removal]
    return _replaced(lock_sources(project, others, snapshot), [source], names)


def merge_sources(project: Project, sources: Sequence[int], name: str, snapshot: Snapshot) -> Project:
    """Put one source in the place of several. Its stem is the sum of theirs, and is locked."""
    sources = list(dict.fromkeys(sources))
    _check_stems(project, sources, "merged")
    if len(sources) < 2:
        raise InputError("merging takes two stems or more")
    project = _replaced(project, sources, [name])
    return replace(project, locks=(*project.locks, Lock(snapshot, project.source(name.strip()).id, tuple(sources))))


def _check_stems(project: Project, sources: Sequence[int], done: str) -> None:
    if project.source_per_track or any(project.source(source).removal for source in sources):
        raise InputError(f"only the stems of a mixture can be {done}")


def _replaced(project: Project, old: Sequence[int], names: Sequence[str]) -> Project:
    """New sources take the place of old ones in the list. The old ones' marks live on in the snapshot."""
    place = min(map(project.source_ids.index, old))
    for source in old:
        project = edits.without_source(project, source)
    kept = project.sources
    for name in names:
        project = edits.add_source(project, name)
    return replace(project, sources=(*kept[:place], *project.sources[len(kept) :], *kept[place:]))
