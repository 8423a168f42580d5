"""A project as JSON: the `project.json` inside a project file."""

import math
import re
import weakref
from collections.abc import Callable
from dataclasses import replace
from typing import Any, get_args

from sepeditor.errors import InputError
from sepeditor.files.audio.samples import check_shape
from sepeditor.files.documents.fields import (
    Fields,
    as_list,
    as_number,
    as_text,
    as_whole,
    encode_document,
    encode_json,
    parse_json,
)
from sepeditor.files.documents.lock_json import FindSound, locks_from_json, locks_to_json
from sepeditor.files.documents.shapes import FARTHEST, mark_from_json, mark_to_json
from sepeditor.files.text import decode_text, quote
from sepeditor.project import limits
from sepeditor.project.document import Job, Lock, NamedVersion, Pin, Project, Role, Snapshot, Source, Track, Value
from sepeditor.project.faults import FAULTS, Repair
from sepeditor.project.jobs import RULES
from sepeditor.project.marks import Mark
from sepeditor.project.model import SavedModel
from sepeditor.project.versions import add_version

FORMAT = "sepeditor-project"
VERSION = 3
LONGEST_TEXT = 32_767
"""Of a path or a setting."""

_MOST_ITEMS = 10_000
_LARGEST_ID = 2**31 - 1

_encoded: "weakref.WeakKeyDictionary[Mark, bytes]" = weakref.WeakKeyDictionary()
"""Autosave writes every mark after every edit, and spelling out their points is most of its work."""


def format_project(project: Project, refer: Callable[[str], dict[str, Any]]) -> bytes:
    """`refer` gives the fields by which an audio file can be found again."""

    def track_fields(track: Track) -> dict[str, Any]:
        return {key: value for key, value in vars(track).items() if value or key != "checksum"} | refer(track.path)

    def source_fields(source: Source) -> dict[str, Any]:
        fields = {key: value for key, value in vars(source).items() if key != "repair"}
        fields |= {"examples": list(map(refer, source.examples)), "guide": source.guide and refer(source.guide)}
        return fields | ({"repair": vars(source.repair)} if source.repair else {})

    lists = {
        "tracks": list(map(track_fields, project.tracks)),
        "sources": list(map(source_fields, project.sources)),
        "settings": [{"method": method, "name": name, "value": value} for method, name, value in project.settings],
        "pins": [vars(pin) for pin in project.pins],
        "kept_bleed": [{"track": track, "source": source} for track, source in sorted(project.kept_bleed)],
        "locks": list(locks_to_json(project)),
    }
    head = {"format": FORMAT, "version": VERSION, "job": project.job, "method": project.method}
    encoded = {key: map(encode_json, items) for key, items in lists.items()}
    versions = (
        b'{"name": %b, "project": %b}' % (encode_json(version.name), format_project(version.project, refer).strip())
        for version in project.named_versions
    )
    named = {"named_versions": versions} if project.named_versions else {}
    return encode_document(head, {**encoded, "marks": map(_encode_mark, project.marks), **named})


def _encode_mark(mark: Mark) -> bytes:
    if (line := _encoded.get(mark)) is None:
        line = _encoded[mark] = encode_json(mark_to_json(mark, mark.source, mark.target))
    return line


def parse_project(
    data: bytes,
    find: Callable[[Fields], str],
    find_sound: FindSound = lambda entry: None,
    find_model: Callable[[int], SavedModel | None] = lambda number: None,
) -> tuple[Project, list[str], list[str]]:
    """The project, and warnings about its locks and its named versions. All that the program relies on is checked.

    `find` turns the fields that `refer` gave into a path. A lock whose sound `find_sound` does not give is left out.
    `find_model` gives the model of a named version, by its number from 0.
    """
    document = Fields(parse_json(decode_text(data)[0]))
    if document.values.get("format") != FORMAT:
        raise InputError("this is not a sepeditor project")
    document.check_version(VERSION)
    if document.whole("version", 1, VERSION) < 3:
        return _project_with_snapshots(document, find), [], []
    project, lost = _project_with_locks(document, find, find_sound)
    of_versions: list[str] = []
    for number, value in enumerate(document.each("named_versions", "version", limits.NAMED_VERSIONS, lambda x: x)):
        title = f"named version {number + 1}"
        try:
            fields = Fields(value)
            name = _name(fields.text("name", "")).strip() or f"Version {number + 1}"
            title = f"the version {name!r}"
            then, unlocked = _project_with_locks(fields.take("project", Fields), find, find_sound)
            project = add_version(project, NamedVersion(name, then, None if unlocked else find_model(number)))
        except InputError as error:
            unlocked = [f"it is damaged, and is left out: {error}"]
        of_versions += [f"{title}: {warning}" for warning in unlocked]
    return project, lost, of_versions


def _project_with_locks(
    document: Fields, find: Callable[[Fields], str], find_sound: FindSound
) -> tuple[Project, list[str]]:
    project = _project(document, find, None)
    locks = locks_from_json(document, project, find_sound)
    kept = tuple(lock for lock in locks if isinstance(lock, Lock))
    if len(sources := [lock.source for lock in kept if lock.source is not None]) > len(set(sources)):
        raise InputError("a source has two locks")
    return replace(project, locks=kept), [warning for warning in locks if isinstance(warning, str)]


def _project_with_snapshots(document: Fields, find: Callable[[Fields], str]) -> Project:
    snapshots: list[Snapshot] = []

    def read_snapshot(value: Any) -> None:
        snapshots.append(Snapshot(_project(Fields(value), find, snapshots), None))

    document.each("snapshots", "snapshot", limits.SNAPSHOTS, read_snapshot)
    project = _project(document, find, snapshots)
    for then in (snapshot.project for snapshot in snapshots):
        if _audio(then) != _audio(project) or not then.sources or then.without_removals() is not then:
            raise InputError("a snapshot is not of this project")
    return project


def _audio(project: Project) -> tuple[object, ...]:
    return project.job, *((t.rate, t.channels, t.length, t.offset, t.drift) for t in project.tracks)


def _project(document: Fields, find: Callable[[Fields], str], snapshots: list[Snapshot] | None) -> Project:
    """Only a document with `snapshots` has its locks read here."""
    job = document.choice("job", get_args(Job))
    sources = document.each("sources", "source", limits.SOURCES, lambda value: _source(Fields(value), find))
    ids = {source.id for source in sources}
    if len(ids) < len(sources) or len({source.name for source in sources}) < len(sources):
        raise InputError("two sources have the same id or name")

    removed = {source.id for source in sources if source.removal}
    parts = {source.id for source in sources if source.part_of is not None}
    for source in sources:
        if source.repair and not (source.removal and source.repair.target in {None, *ids - removed - parts}):
            raise InputError("a repair is a source of removed sounds, taken from the recording, a stem or a track")

    def source_of(fields: Fields, key: str = "source") -> int:
        if (source := fields.whole(key, 0, _LARGEST_ID)) not in ids:
            raise InputError(f"there is no source with the id {source}")
        return source

    def each(key: str, noun: str, most: int, convert: Callable[[Fields], Any]) -> tuple[Any, ...]:
        return document.each(key, noun, most, lambda value: convert(Fields(value)))

    def track(fields: Fields) -> Track:
        has_source = RULES[job].source_per_track or "source" in fields
        return _track(fields, find(fields), source_of(fields) if has_source else None)

    def mark(fields: Fields) -> Mark:
        found = mark_from_json(
            fields, source_of(fields), channels, source_of(fields, "from") if "from" in fields else None
        )
        if found.target in removed | parts or (found.kind == "within" and found.source not in removed):
            raise InputError("a sound can be removed only from a stem or a track, and to a source of removed sounds")
        return found

    def lock(fields: Fields) -> Lock:
        assert snapshots is not None
        snapshot = snapshots[fields.whole("snapshot", 0, len(snapshots) - 1)]
        if "source" not in fields:
            return Lock(snapshot, start=fields.number("start", 0, FARTHEST), end=fields.number("end", 0, FARTHEST))
        stems = fields.each("stems", "stem", limits.SOURCES, lambda value: as_whole(value, 0, _LARGEST_ID))
        if not set(stems) <= set(snapshot.project.source_ids) or source_of(fields) in removed:
            raise InputError("its snapshot has no such stem")
        return Lock(snapshot, source_of(fields), stems)

    tracks = each("tracks", "track", RULES[job].most_tracks, track)
    if removed & {track.source for track in tracks}:
        raise InputError("a source of removed sounds cannot have a track")
    recorded = {track.source for track in tracks} if RULES[job].source_per_track else set()
    if parts & (removed | recorded) or any(s.part_of not in recorded for s in sources if s.id in parts):
        raise InputError("only a source with tracks can have parts, and they have no tracks of their own")
    if not tracks:
        raise InputError("the project has no tracks")
    limits.check_count(channels := sum(track.channels for track in tracks), limits.CHANNELS, "channels in all")
    kept = each("kept_bleed", "pair", _MOST_ITEMS, lambda f: (f.whole("track", 0, len(tracks) - 1), source_of(f)))
    settings = dict(each("settings", "setting", _MOST_ITEMS, _setting))
    return Project(
        job,
        tracks,
        sources,
        each("marks", "mark", limits.MARKS, mark),
        document.text("method", "auto"),
        tuple((*key, settings[key]) for key in sorted(settings)),
        each("pins", "pin", _MOST_ITEMS, lambda fields: _pin(fields, source_of(fields))),
        frozenset(kept),
        () if snapshots is None else each("locks", "lock", _MOST_ITEMS, lock),
        max((source for snapshot in snapshots or () for source in snapshot.project.source_ids), default=0),
    )


def _name(value: Any) -> str:
    return as_text(value, LONGEST_TEXT).encode(errors="replace").decode()


def _track(fields: Fields, path: str, source: int | None) -> Track:
    rate, channels, length = (fields.whole(key, 1, 2**53) for key in ("rate", "channels", "length"))
    check_shape(rate, channels, length)
    channel = fields.whole("channel", 0, limits.CHANNELS - 1, None)
    if channel is not None and channels != 1:
        raise InputError("a track that is one channel of a file cannot have several")
    name, fingerprint = fields.take("name", _name), fields.text("fingerprint", "")
    role: Role = fields.choice("role", get_args(Role), "close")
    amount = fields.number("amount", 0, 1, 1.0)
    return Track(
        path,
        name,
        rate,
        channels,
        length,
        channel,
        fingerprint,
        source,
        role,
        amount,
        room_tone=fields.flag("room_tone"),
        offset=fields.number("offset", 0, limits.OFFSET_SECONDS, 0.0),
        drift=fields.number("drift", -limits.DRIFT_PPM, limits.DRIFT_PPM, 0.0),
        stream=fields.whole("stream", 0, limits.SOUND_TRACKS - 1, 0),
        checksum=fields.text("checksum", ""),
        silence_rests="silence_rests" not in fields or fields.flag("silence_rests"),
        gaps=tuple(sorted(fields.each("gaps", "gap", limits.GAPS, lambda value: _gap(value, length / rate)))),
    )


def _gap(value: Any, duration: float) -> tuple[float, float]:
    at, lost = as_list(value, 2, "numbers", least=2)
    return as_number(at, 0, duration), as_number(lost, 0, limits.GAP_SECONDS)


def _source(fields: Fields, find: Callable[[Fields], str]) -> Source:
    if not (name := _name(fields.text("name"))).strip():
        raise InputError("a source needs a name")
    # The colour is put into style sheets, so it may be nothing else.
    if not re.fullmatch(r"#[0-9a-fA-F]{3,8}|[a-zA-Z]+", colour := fields.text("colour", Source.colour)):
        raise InputError(f"{quote(colour)} is not a colour such as {Source.colour}")
    return Source(
        fields.whole("id", 0, _LARGEST_ID),
        name,
        colour,
        fields.text("instrument", longest=LONGEST_TEXT) if "instrument" in fields else None,
        fields.each("examples", "example", _MOST_ITEMS, lambda value: find(Fields(value))),
        fields.number("gain_db", -1000, 200, 0.0),
        fields.flag("muted"),
        fields.flag("soloed"),
        fields.number("position", -1, 1) if "position" in fields else None,
        fields.take("guide", lambda value: find(Fields(value))) if "guide" in fields else None,
        fields.flag("removal"),
        fields.number("amount", 0, 1, 1.0),
        fields.whole("part_of", 0, _LARGEST_ID, None),
        fields.flag("guessed"),
        fields.take("repair", lambda value: _repair(Fields(value))) if "repair" in fields else None,
    )


def _repair(fields: Fields) -> Repair:
    return Repair(fields.choice("fault", FAULTS), fields.whole("target", 0, _LARGEST_ID, None), fields.flag("on"))


def _setting(fields: Fields) -> tuple[tuple[str, str], Value]:
    def checked(value: Any) -> Value:
        if isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
            return value
        return as_text(value, LONGEST_TEXT)

    return (fields.text("method"), fields.text("name")), fields.take("value", checked)


def _pin(fields: Fields, source: int) -> Pin:
    def spectrum(value: Any) -> tuple[float, ...]:
        return tuple(as_number(level, 0, 1e30) for level in as_list(value, 1 << 18, "magnitudes", least=1))

    return Pin(source, fields.take("spectrum", spectrum), fields.number("top", 1e-3, FARTHEST))
