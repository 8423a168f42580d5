"""Locks as JSON, in a project's document. Their sounds are elsewhere, under their digests."""

import re
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

from sepeditor.errors import InputError
from sepeditor.files.audio.locked import StoredSound
from sepeditor.files.documents.fields import Fields, as_list, as_text, as_whole
from sepeditor.files.documents.shapes import FARTHEST
from sepeditor.project import limits
from sepeditor.project.document import Held, Lock, Project, Removed
from sepeditor.project.marks import Mark
from sepeditor.project.recording import LockedSound

_LARGEST_ID, _MOST_ITEMS, _LONGEST_HINT = 2**31 - 1, 100_000, 40_000
_MOST_LOCKS = 10_000
"""An older project may have had more than `limits.LOCKS`."""


class SoundEntry(NamedTuple):
    """What a document says of a locked sound."""

    digest: str
    start: int
    channels: int
    length: int


FindSound = Callable[[SoundEntry], LockedSound | None]


def locked_sounds(project: Project) -> list[StoredSound]:
    """Each once, with those of its named versions."""
    projects = project, *(version.project for version in project.named_versions)
    sounds = dict.fromkeys(held.sound for each in projects for lock in each.locks for held in lock.held)
    return [sound for sound in sounds if isinstance(sound, StoredSound)]


def locks_to_json(project: Project) -> Iterator[dict[str, Any]]:
    marks = project.shown_marks() if project.locks else ()
    numbers: dict[Any, list[int]] = {}
    for number, mark in enumerate(marks):
        numbers.setdefault(mark, []).append(number)
    by_identity = {id(mark): found for mark, found in numbers.items()}  # Hashing a long stroke is slow.
    for lock in project.locks:
        if lock.snapshot:
            raise InputError("the locks of an older project must be migrated before it is saved")
        seen = sorted(n for mark in lock.marks for n in by_identity.get(id(mark)) or numbers.get(mark, []))
        what = {"start": lock.start, "end": lock.end} if lock.source is None else {"source": lock.source}
        yield what | {"held": list(map(_held_to_json, lock.held)), "marks": _runs(seen), "hints": sorted(lock.hints)}


def _held_to_json(held: Held) -> dict[str, Any]:
    signal = held.signal
    whose = {"source": signal.source, "from": signal.origin} if isinstance(signal, Removed) else {"source": signal}
    return whose | {"gain": held.gain} | {key: getattr(held.sound, key) for key in SoundEntry._fields}


def _runs(numbers: list[int]) -> list[list[int]]:
    """Ascending numbers as pairs of the first of a run and the one after its last."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][1] == number:
            runs[-1][1] += 1
        else:
            runs.append([number, number + 1])
    return runs


def locks_from_json(document: Fields, project: Project, find: FindSound) -> tuple[Lock | str, ...]:
    """Each lock of a project, or if any of its sound is lost, a warning."""
    marks = project.shown_marks()

    @cache
    def seen(runs: tuple[range, ...]) -> frozenset[Mark]:
        return frozenset(marks[number] for numbers in runs for number in numbers)

    return document.each("locks", "lock", _MOST_LOCKS, lambda value: _lock(Fields(value), project, find, seen))


def _lock(
    fields: Fields, project: Project, find: FindSound, seen: Callable[[tuple[range, ...]], frozenset[Mark]]
) -> Lock | str:
    def source_of(fields: Fields, key: str = "source") -> int:
        return project.source(fields.whole(key, 0, _LARGEST_ID)).id

    def one_held(value: Any) -> Held | None:
        part = Fields(value)
        owner = source_of(part)
        origin = source_of(part, "from") if "from" in part else None
        signal = Removed(owner, origin) if owner in project.removal_ids else owner
        stem = origin if isinstance(signal, Removed) else owner
        if not re.fullmatch("[0-9a-f]{32}", digest := part.text("digest")):
            raise InputError("the digest is not one")
        longest = round(project.duration * project.rate) + project.rate
        shape = (part.whole(key, low, longest) for key, low in (("start", 0), ("channels", 1), ("length", 1)))
        entry = SoundEntry(digest, *shape)
        if (
            entry.channels != len(project.stem_channels(stem))
            or stem in project.removal_ids
            or source not in (None, stem)
        ):
            raise InputError("it is not a sound of this lock")
        gain, sound = part.number("gain", 0, 1, 1.0), find(entry)
        return None if sound is None else Held(signal, sound, gain)

    def run(value: Any) -> range:
        return range(*(as_whole(edge, 0, len(project.marks)) for edge in as_list(value, 2, "numbers", least=2)))

    source = source_of(fields) if "source" in fields else None
    if source in project.removal_ids:
        raise InputError("removed sounds cannot be locked")
    span = {} if source is not None else {key: fields.number(key, 0, FARTHEST) for key in ("start", "end")}
    runs = fields.each("marks", "run", limits.MARKS, run)
    limits.check_count(sum(map(len, runs)), limits.MARKS, "marks")
    hints = frozenset(fields.each("hints", "hint", _MOST_ITEMS, lambda value: as_text(value, _LONGEST_HINT)))
    held = fields.each("held", "sound", _MOST_ITEMS, one_held)
    if None in held:
        what = "{start:g} to {end:g} s".format(**span) if source is None else repr(project.source(source).name)
        return f"the locked sound of {what} is missing or damaged, so that is unlocked and worked out again"
    return Lock(None, source, held=tuple(filter(None, held)), marks=seen(runs), hints=hints, **span)  # type: ignore[arg-type]
