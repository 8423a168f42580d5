"""Locked sound takes the place of what the earlier stages give."""

from collections.abc import Collection, Hashable, Iterable, Iterator

import numpy as np

from sepeditor.engine.stages.base import RECORDING, REST, Name, Sounds, Stage
from sepeditor.project import locking, raster
from sepeditor.project.document import Held, Lock, Project, Removed
from sepeditor.project.marks import Mark

FADE_SECONDS = 0.02
"""A locked stretch of time fades into the rest over this long, outside its edges."""


class SourceLocks(Stage):
    """Offers those of some sources that are locked, and what had been removed from them by then.

    If they are the stems of a `whole` signal, it also offers the `REST` of that. With every stem locked, the rest is a
    removed sound.
    """

    def __init__(self, before: Stage, project: Project, sources: Collection[int], whole: Name | None = None) -> None:
        self._project, self._whole = project, whole
        self._locks = [lock for lock in project.locks if lock.source in sources]
        self._held = tuple(held for lock in self._locks for held in lock.held)
        self._locked = tuple(lock.source for lock in self._locks if lock.source is not None)
        self.free = tuple(source for source in sources if source not in self._locked)
        """The sources that are not locked."""
        removals = project.marked_removal_ids if whole == RECORDING and self._locks and not self.free else ()
        self._rest: list[Name] = [] if whole is None else [REST, *(Removed(source, None) for source in removals[-1:])]
        offers = (*self._locked, *(held.signal for held in self._held), *self._rest)
        super().__init__(before, [] if whole is None else [whole], offers, (self._held, offers))

    def render(self, start: int, stop: int) -> Sounds:
        stem_channels = self._project.stem_channels
        held = _sum_held(self._held, start, stop)
        out: Sounds = {x: np.zeros((len(stem_channels(x)), stop - start), np.float32) for x in self._locked} | held
        if self._whole is not None:
            whole = self.inputs(start, stop)[self._whole]
            out |= dict.fromkeys(self._rest, whole - sum(held.values()) if held else whole)
        return out

    def unused_hints(self) -> list[str]:
        marks = frozenset(self._project.shown_marks() if self._locks else ())
        unused = [text for x in self._locks for text in self._unused(x, marks, x.source or 0, "it is locked")]
        if self._locks and self._whole is not None and len(self.free) == 1:
            unused += self._unused(self._locks[-1], marks, self.free[0], "it gets all that the locked stems leave")
        return unused

    def _unused(self, lock: Lock, marks: frozenset[Mark], source: int, reason: str) -> Iterator[str]:
        """What the user has said about a source since a lock was made."""
        project, name = self._project, self._project.source(source).name
        new, hints = marks - lock.marks, [x for x in locking.hints_of(project) if str(x) not in lock.hints]
        if any(mark.source == source for mark in new):
            yield f"new marks do not change {name!r}, as {reason}"
        for hint in hints:
            if hint.source == source:
                yield f"{name!r} does not follow its new {hint.what}, as {reason}"
        taking = {held.signal.source for held in lock.held if isinstance(held.signal, Removed)}
        gone = [mark for mark in lock.marks - marks if mark.source in taking]
        everywhere = any(mark.kind == "within" and mark.target is None for mark in new)
        changed = taking & ({hint.source for hint in hints} | {mark.source for mark in new if mark.kind != "within"})
        if lock.source == source and everywhere:
            yield f"a sound that is removed from the whole recording stays in {name!r}, as {reason}"
        if lock.source == source and (changed or any(mark.target in (None, source) for mark in gone)):
            yield f"what was removed from {name!r} stays removed, as {reason}"


class TimeLocks(Stage):
    """Holds every signal as it was over some stretches of time."""

    def __init__(self, before: Stage, project: Project) -> None:
        self._project, self._locks = project, locking.time_locks(project)
        names = project_signals(project) if self._locks else []
        super().__init__(before, names, names, self._locks)

    def settings_at(self, start: int, stop: int) -> Hashable:
        locks = self._touching(start, stop)
        return (locks, frozenset(self._project.locked_ids), self.reads) if locks else None

    def render(self, start: int, stop: int) -> Sounds:
        project, out, locked = self._project, self.inputs(start, stop), self._project.locked_ids
        times, fading = np.arange(start, stop) / project.rate, np.zeros(stop - start, bool)
        for lock in self._touching(start, stop):
            weight = (1 + np.minimum(times - lock.start, lock.end - times) / FADE_SECONDS).clip(0, 1).astype(np.float32)
            held, inside = _sum_held(lock.held, start, stop), weight == 1
            fading = (fading | (weight > 0)) & ~inside
            for name in self.offers:
                then = held.get(name, np.float32(0))
                faded = out[name] if name in locked else out[name] + weight * (then - out[name])
                out[name] = np.where(inside, then, faded)
        # A locked stem does not fade, so there the others make up the difference.
        for whole in (*[None] * (not project.source_per_track), *project.split_ids) if fading.any() else ():
            members = list(self.offers if whole is None else project.parts(whole))
            free: list[Name] = [source for source in project.parts(whole) if source not in locked]
            free += [] if free or whole else [name for name in self.reads if isinstance(name, Removed)][-1:]
            total = self.tracks.stacked.read(start, stop) if whole is None else out[whole]  # With what repairs take.
            missing = (total - sum(out[name] for name in members)) * fading
            out |= {name: out[name] + missing / len(free) for name in free}
        return out

    def unused_hints(self) -> list[str]:
        marks = frozenset(self._project.shown_marks() if self._locks else ())
        spans = sorted({(x.start, x.end) for x in self._locks if raster.overlapping(marks - x.marks, x.start, x.end)})
        return [f"new marks change nothing from {start:g} to {end:g} s, as that is locked" for start, end in spans]

    def _touching(self, start: int, stop: int) -> tuple[Lock, ...]:
        rate = self._project.rate
        return locking.time_locks(self._project, start / rate - FADE_SECONDS, stop / rate + FADE_SECONDS)


def project_signals(project: Project) -> list[int | Removed]:
    """Every signal that a whole chain can give: the stems, tracks and parts, and then the removed sounds."""
    origins = (*project.parts(), *[None] * (not project.source_per_track))
    removed = [Removed(source, origin) for source in project.removal_ids for origin in origins]
    return [*(source.id for source in project.sources if not source.removal), *removed]


def _sum_held(sounds: Iterable[Held], start: int, stop: int) -> Sounds:
    out = Sounds()
    for held in sounds:
        out[held.signal] = out.get(held.signal, 0) + np.float32(held.gain) * held.sound.read(start, stop)
    return out
