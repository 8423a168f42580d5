"""Edits: each takes a project and returns a new one, or raises `InputError`."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sepeditor.errors import InputError
from sepeditor.project import limits
from sepeditor.project.document import Held, Pin, Project, Removed, Source, Value
from sepeditor.project.marks import Mark, delayed
from sepeditor.project.track_names import group_name

COLOURS: tuple[str, ...] = ("#56b4e9", "#e69f00", "#2fbf91", "#cc79a7", "#f0e442", "#ee6a3c", "#8f9dff", "#cfcfcf")
COLOURS += ("#a3d65c", "#ff9db0", "#5fe3e0", "#c98f5f", "#b873f0", "#ffd3a0", "#3f82f0", "#8fa88a")
"""Okabe and Ito's palette for colour-blind viewers, lightened where a dark window needs it, and then eight more."""


def unused_name(wanted: str, taken: Iterable[str]) -> str:
    """`wanted`, with a number after it if it is taken."""
    taken, name, number = set(taken), wanted, 1
    while name in taken:
        number += 1
        name = f"{wanted} {number}"
    return name


def add_source(project: Project, name: str) -> Project:
    """The new source is the last, in the least used colour."""
    limits.check_count(len(project.sources) + 1, limits.SOURCES, "sources")
    colour = min(COLOURS, key=[source.colour for source in project.sources].count)
    source = Source(
        max((project.retired_source_id, *project.source_ids)) + 1, _checked_name(name, project.sources), colour
    )
    return replace(project, sources=(*project.sources, source))


def change_source(project: Project, source_id: int, **fields: Any) -> Project:
    """Set fields of a source, such as `name`, `instrument` or `gain_db`."""
    old = project.source(source_id)
    if old.repairs_recording and fields.keys() & {"amount", "repair"}:
        check_may_repair(project)
    if "instrument" in fields:
        fields.setdefault("guessed", False)
    if "name" in fields:
        fields["name"] = _checked_name(fields["name"], [source for source in project.sources if source is not old])
    return replace(project, sources=tuple(replace(s, **fields) if s is old else s for s in project.sources))


def remove_source(project: Project, source_id: int) -> Project:
    """Its marks, pins and parts go with it, and so do the tracks that record it. See also `why_sound_is_kept`."""
    gone, kept = project.source(source_id), why_sound_is_kept(project, source_id)
    if gone.repairs_recording:
        check_may_repair(project)
    others = set() if gone.part_of is None else set(project.parts(gone.part_of)) - {gone.id}
    if others and (others <= project.locked_ids or any(lock.source is None for lock in project.locks)):
        raise InputError(f"a lock keeps the other parts from taking the sound of {gone.name!r}: unlock, or merge")
    for source in (*project.parts(gone.id), gone.id):
        project = without_source(project, source)
    project, removal = with_removal_source(project) if kept else (project, None)
    return hand_over(project, gone.id, (), removal)


def why_sound_is_kept(project: Project, source_id: int) -> str:
    """The reason that removing a source would leave its sound among the removed sounds, or nothing."""
    name, others = project.source(source_id).name, set(project.parts()) - {source_id}
    holding = [
        lock
        for lock in project.locks
        if lock.source != source_id and any(_owner(held.signal) == source_id for held in lock.held)
    ]
    if project.source_per_track or not (holding or (others and others <= project.locked_ids)):
        return ""
    if holding:
        return f"what is locked must not change, so there the sound of {name!r} stays among the removed sounds"
    return f"every other stem is locked, so the sound of {name!r} stays among the removed sounds until one is unlocked"


def hand_over(project: Project, old: int, stems: Sequence[int], removal: int | None = None) -> Project:
    """Give what locks hold of a source to some stems in equal shares, or else to a source of removed sounds."""

    def heirs(signal: int | Removed) -> Sequence[int | Removed]:
        if isinstance(signal, Removed) and signal.origin == old:
            return [signal._replace(origin=stem) for stem in stems] or [signal._replace(origin=None)]
        if _owner(signal) != old:
            return [signal]
        return stems if removal is None else [Removed(removal, signal.origin if isinstance(signal, Removed) else None)]

    def shared(held: Held) -> list[Held]:
        signals = heirs(held.signal)
        return [Held(signal, held.sound, held.gain / len(signals)) for signal in signals]

    locks = (replace(lock, held=tuple(new for held in lock.held for new in shared(held))) for lock in project.locks)
    return replace(project, locks=tuple(locks))


def _owner(signal: int | Removed) -> int:
    return signal.source if isinstance(signal, Removed) else signal


def retarget(project: Project, old: Collection[int], new: int | None) -> Project:
    """Have the sounds that are removed from some sources taken from another, or from all that is not locked."""
    project = _retarget_repairs(project, old, new)
    return _with_each_mark(project, lambda mark: replace(mark, target=new) if mark.target in old else mark)


def _retarget_repairs(project: Project, old: Collection[int], new: int | None) -> Project:
    """With no source to take them over, repairs go. What a lock holds of one stays, as a removed sound."""
    for source in project.sources:
        if source.repair and source.repair.target in old:
            if new is not None:
                project = change_source(project, source.id, repair=replace(source.repair, target=new))
            elif any(_owner(held.signal) == source.id for lock in project.locks for held in lock.held):
                project = change_source(project, source.id, repair=None)
                project = replace(project, marks=tuple(mark for mark in project.marks if mark.source != source.id))
            else:
                project = without_source(project, source.id)
    return project


def _with_each_mark(project: Project, change: Callable[[Mark], Mark]) -> Project:
    """Locks go on knowing the marks that they have seen."""
    locks = tuple(replace(lock, marks=frozenset(map(change, lock.marks))) for lock in project.locks)
    return replace(project, marks=tuple(map(change, project.marks)), locks=locks)


def without_source(project: Project, source_id: int) -> Project:
    """`remove_source`, for an edit that goes on to put other sources in its place."""
    gone = project.source(source_id).id
    kept = [index for index, track in enumerate(project.tracks) if track.source != gone]
    if project.tracks and not kept:
        raise InputError("the last source's tracks cannot be removed")
    if len(kept) < len(project.tracks):
        check_unlocked(project)
    stacked = range(sum(track.channels for track in project.tracks))
    channels = [channel for index in kept for channel in stacked[project.track_channels(index)]]
    project = (
        retarget(project, [gone], None)
        if len(kept) == len(project.tracks)
        else _retarget_repairs(project, [gone], None)
    )
    marks = [mark for mark in project.marks if mark.source != gone]
    if len(kept) < len(project.tracks):
        marks = [
            mark if mark.channel is None else replace(mark, channel=channels.index(mark.channel))
            for mark in marks
            if mark.channel in (None, *channels) and mark.target != gone
        ]
    return replace(
        project,
        tracks=tuple(project.tracks[index] for index in kept),
        sources=tuple(source for source in project.sources if source.id != gone),
        marks=tuple(marks),
        pins=tuple(pin for pin in project.pins if pin.source != gone),
        kept_bleed=frozenset((kept.index(t), s) for t, s in project.kept_bleed if t in kept and s != gone),
        locks=tuple(lock for lock in project.locks if lock.source != gone),
        retired_source_id=max(project.retired_source_id, gone),
    )


def check_unlocked(project: Project) -> None:
    """Locked sound lies on the tracks' channels and timeline, so those must stay as they are."""
    if project.locks:
        raise InputError("tracks cannot be added, removed or moved while anything is locked: unlock it first")


def check_may_repair(project: Project) -> None:
    """A locked stem would keep its part of a fault, and the others would get the opposite of that."""
    if project.stem_locks and not project.source_per_track:
        raise InputError("the recording's repairs cannot change while a stem is locked: unlock it, or repair a stem")


def change_track(project: Project, index: int, **fields: Any) -> Project:
    """Set fields of a track, such as `role` or `amount`. To change its source, use `group_track`."""
    tracks = tuple(replace(track, **fields) if k == index else track for k, track in enumerate(project.tracks))
    return replace(project, tracks=tracks)


def move_track(project: Project, index: int, offset: float) -> Project:
    """Start a track at another second, which may be before 0: see `place_tracks`."""
    return place_tracks(project, [offset if k == index else track.offset for k, track in enumerate(project.tracks)])


def place_tracks(project: Project, offsets: Sequence[float]) -> Project:
    """Start each track at a second. The project starts with the earliest, and if that moves, the marks move with it."""
    if not all(offset - min(offsets) <= limits.OFFSET_SECONDS for offset in offsets):
        raise InputError(f"tracks can start at most {limits.OFFSET_SECONDS // 3600} hours apart")
    if list(offsets) != [track.offset for track in project.tracks]:
        check_unlocked(project)
    first = min(offsets)
    tracks = tuple(replace(track, offset=at - first) for track, at in zip(project.tracks, offsets, strict=True))
    return replace(project, tracks=tracks, marks=tuple(delayed(mark, -first) for mark in project.marks))


def amount_for_depth(depth_db: float) -> float:
    """The `Track.amount` that turns a track's bleed down by at most so many dB."""
    if not depth_db >= 0:
        raise InputError(f"a depth is 0 dB or more, not {depth_db:g}")
    return 1 - 10 ** (-depth_db / 20)


def pin_position(project: Project, source_id: int, position: float | None) -> Project:
    """Say where a source lies between left and right. None leaves that to the fit."""
    if position is not None and not -1 <= position <= 1:
        raise InputError(f"a position runs from -1 (left) to 1 (right), not {position:g}")
    return change_source(project, source_id, position=None if position is None else float(position))


def group_track(project: Project, index: int, source_id: int | None) -> Project:
    """Make a track a microphone of a source, or of a new one. A source left with no track merges into the other."""
    old = project.tracks[index].source
    if source_id is None:
        if sum(track.source == old for track in project.tracks) == 1 and old is not None:
            return project
        project = add_source(project, unused_name(project.tracks[index].name, (s.name for s in project.sources)))
        source_id = project.sources[-1].id
    if source_id != old:
        _check_may_regroup(project, project.source(source_id), old)
    project = change_track(project, index, source=project.source(source_id).id)
    left = [track.name for track in project.tracks if track.source == old]
    if (
        old is not None
        and len(left) == 1
        and project.source(old).name == group_name([*left, project.tracks[index].name])
    ):
        # The name stood for the group, and the track's file would be written under it.
        return change_source(project, old, name=unused_name(left[0], (s.name for s in project.sources if s.id != old)))
    if old is None or left:
        return project
    marks = tuple(replace(mark, source=source_id) if mark.source == old else mark for mark in project.marks)
    marks = tuple(replace(mark, target=source_id) if mark.target == old else mark for mark in marks)
    return remove_source(_retarget_repairs(replace(project, marks=marks), [old], source_id), old)


def _check_may_regroup(project: Project, new: Source, old: int | None) -> None:
    if new.removal or new.part_of is not None:
        raise InputError(f"{new.name!r} is not recorded by a microphone, so no track can join it")
    if any(lock.source in (None, old, new.id) for lock in project.locks):
        raise InputError("tracks cannot be grouped or ungrouped while they are locked: unlock them first")
    for source in {old, new.id} & set(project.split_ids):
        raise InputError(
            f"{project.source(source or 0).name!r} is split, so its tracks must stay: remove its parts first"
        )


def add_marks(project: Project, marks: Iterable[Mark]) -> Project:
    marks = tuple(marks)
    limits.check_count(len(project.marks) + len(marks), limits.MARKS, "marks")
    for source in {mark.source for mark in marks}:
        if project.source(source).repairs_recording:
            check_may_repair(project)
    for source in {mark.source for mark in marks if mark.kind == "within" and not project.source(mark.source).removal}:
        if project.source(source).guide or source in project.locked_ids or _has_tracks(project, source):
            name = project.source(source).name
            raise InputError(f"{name!r} has a track, a guide or a lock: a sound to remove needs a source of its own")
        project = hand_over(change_source(project, source, removal=True), source, (), source)
    for target in {mark.target for mark in project.marks + marks if mark.target is not None}:
        if project.source(target).removal:
            raise InputError(f"nothing can be taken from {project.source(target).name!r}, which holds removed sounds")
        if (whole := project.source(target).part_of) is not None:
            names = project.source(target).name, project.source(whole).name
            raise InputError(f"{names[0]!r} is a part of {names[1]!r}: remove the sound from that")
    return replace(project, marks=project.marks + marks)


def _has_tracks(project: Project, source: int) -> bool:
    return bool(project.source_channels(source)) or project.source(source).part_of is not None


def with_whole_source(project: Project) -> Project:
    """A mixture needs a source to hold what is not removed. If it has none, one is named after the recording."""
    if project.source_per_track or not project.tracks or project.without_removals().sources:
        return project
    project = add_source(project, unused_name(project.tracks[0].name, (source.name for source in project.sources)))
    return replace(project, sources=(project.sources[-1], *project.sources[:-1]))


def with_rest_source(project: Project) -> Project:
    """A lone guide needs a source to hold what it leaves, or it would have to take everything."""
    sources = project.without_removals().sources
    if len(sources) != 1 or not sources[0].guide:
        return project
    return add_source(project, unused_name("rest", (source.name for source in project.sources)))


def with_removal_source(project: Project) -> tuple[Project, int]:
    """The id of the last source of removed sounds. If there is none, one is added, muted."""
    if not project.marked_removal_ids:
        project = with_whole_source(project)
        project = add_source(project, unused_name("Removed", (source.name for source in project.sources)))
        project = change_source(project, project.sources[-1].id, removal=True, muted=True)
    return project, project.marked_removal_ids[-1]


def replace_marks(project: Project, changed: Mapping[int, Mark]) -> Project:
    """Replace marks, given by index."""
    return replace(project, marks=tuple(changed.get(index, mark) for index, mark in enumerate(project.marks)))


def remove_marks(project: Project, indices: Collection[int]) -> Project:
    return replace(project, marks=tuple(mark for index, mark in enumerate(project.marks) if index not in indices))


def set_method(project: Project, method: str) -> Project:
    return replace(project, method=method)


def set_parameter(project: Project, key: str, value: Value | None) -> Project:
    """Set a parameter of the current method. None restores its default."""
    settings = [setting for setting in project.settings if setting[:2] != (project.method, key)]
    if value is not None:
        settings.append((project.method, key, value))
    return replace(project, settings=tuple(sorted(settings, key=lambda setting: setting[:2])))


def pin_component(project: Project, pin: Pin) -> Project:
    """Give a component to a source, in place of any pin of nearly the same spectrum."""
    project.source(pin.source)
    return replace(project, pins=(*(other for other in project.pins if not _alike(other, pin)), pin))


def keep_bleed(project: Project, track: int, source_id: int, keep: bool) -> Project:
    """Leave a source's bleed in a track, or remove it again."""
    pair = {(track, source_id)}
    return replace(project, kept_bleed=project.kept_bleed | pair if keep else project.kept_bleed - pair)


def _alike(a: Pin, b: Pin) -> bool:
    if (a.top, len(a.spectrum)) != (b.top, len(b.spectrum)):
        return False
    shared = sum(x * y for x, y in zip(a.spectrum, b.spectrum, strict=True))
    return shared**2 >= 0.98 * sum(x * x for x in a.spectrum) * sum(y * y for y in b.spectrum)


def _checked_name(name: str, others: Iterable[Source]) -> str:
    name = name.strip()
    if not name:
        raise InputError("a source needs a name")
    limits.check_count(len(name), limits.NAME_LENGTH, "characters in a source's name")
    if any(source.name == name for source in others):
        raise InputError(f"there is already a source named {name!r}")
    return name
