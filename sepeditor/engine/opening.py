"""From audio files to a project, and finding a project's audio again when it has moved or changed."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from sepeditor.engine.tracks import Tracks, open_tracks
from sepeditor.errors import InputError
from sepeditor.files.audio.decoding import ONLY_FIRST_SOUND_TRACK
from sepeditor.files.audio.fingerprints import opened_checksum
from sepeditor.files.audio.reading import AudioFile, open_audio, read_fingerprint, sound_tracks
from sepeditor.files.paths import PathLike, same_file
from sepeditor.project import edits, limits
from sepeditor.project.document import Job, Lock, Project, Snapshot, Track
from sepeditor.separators.base import Control

Report = Callable[[float], None]
Opened = tuple[Project, tuple[str, ...]]
"""A project, and what the user should know about its audio."""
_OTHER_AUDIO = "this is not the audio that the marks were made on"


def new_project(
    paths: Sequence[PathLike], job: Job | None = None, report: Report = Control.report, *, stream: int = 0
) -> Opened:
    """With no `job`, one file is separated and several are de-bled. `report` is as in `open_audio`.

    Separating takes the file's sound track `stream`. When de-bleeding, every sound track is used, each track has a
    source of its own, and one file gives a track for each of its channels. See `guessing` for roles and timing.
    """
    if not paths:
        raise InputError("no audio file was given")
    if (job or ("separate" if len(paths) == 1 else "debleed")) == "separate":
        if len(paths) > 1:
            raise InputError(f"separating takes one recording, not {len(paths)}")
        audio = open_audio(paths[0], report, stream)
        return Project(tracks=(_track(audio, stream),)), audio.warnings
    if len(paths) > 1:
        return add_tracks(Project("debleed"), paths, report)
    files = _open_sound_tracks(paths[0], report)
    wholes = [_track(audio, stream) for stream, audio in enumerate(files)]
    channels = [replace(whole, channels=1, channel=channel) for whole in wholes for channel in range(whole.channels)]
    if len(channels) == 1:
        raise InputError(f"{os.fspath(paths[0])}: de-bleeding needs two tracks or more, and this file has one channel")
    project = Project("debleed")
    for number, track in enumerate(channels, 1):
        project = _with_track(project, replace(track, name=f"{track.name} {number}"))
    return project, _warnings(files)


def add_tracks(project: Project, paths: Sequence[PathLike], report: Report = Control.report) -> Opened:
    """Add files to a de-bleeding project. Each of their sound tracks is a track with a source of its own."""
    edits.check_unlocked(project)
    limits.check_count(len(project.tracks) + len(paths), limits.CHANNELS, "tracks")
    warnings: tuple[str, ...] = ()
    for index, path in enumerate(paths):
        if any(same_file(path, track.path) for track in project.tracks):
            raise InputError(f"{os.fspath(path)}: this file is already one of the tracks")
        files = _open_sound_tracks(path, Control(report).part(index / len(paths), (index + 1) / len(paths)).report)
        for stream, audio in enumerate(files):
            project = _with_track(project, _track(audio, stream))
        warnings += _warnings(files)
    return project, warnings


def _open_sound_tracks(path: PathLike, report: Report) -> list[AudioFile]:
    count, control = len(sound_tracks(path)), Control(report)
    limits.check_count(count, limits.SOUND_TRACKS, "sound tracks")
    return [open_audio(path, control.part(k / count, (k + 1) / count).report, k) for k in range(count)]


def _warnings(sound_tracks: Sequence[AudioFile]) -> tuple[str, ...]:
    """Those about a file whose sound tracks are all used."""
    return tuple(dict.fromkeys(w for audio in sound_tracks for w in audio.warnings if ONLY_FIRST_SOUND_TRACK not in w))


@dataclass(frozen=True)
class AudioProblem:
    """A track's, an example's or a guide's file that is not as the project knew it."""

    path: str
    kind: Literal["missing", "changed"]
    """A file that is there but cannot be opened counts as missing."""
    message: str
    example: bool
    """No track uses it, so the project can do without it: see `drop_example`."""


def check_audio(project: Project, report: Report = Control.report) -> tuple[AudioProblem, ...]:
    """A problem for each file that needs `relocate` or `accept_change` before the project can be used."""
    problems, paths = [], project.files()
    for index, path in enumerate(paths):
        tracks = [track for track in project.tracks if track.path == path]
        part = Control(report).part(index / len(paths), (index + 1) / len(paths))
        try:
            files = _reopen(project, path, path, part.report)
        except InputError as error:
            problems.append(AudioProblem(path, "missing", str(error), not tracks))
            continue
        if not all(_holds(files[track.stream], track, part.report) for track in tracks):
            message = f"{path}: the audio has changed since the project was saved"
            problems.append(AudioProblem(path, "changed", message, example=False))
    return tuple(problems)


def relocate(project: Project, old: str, new: PathLike) -> Opened:
    """Use the file `new` in place of `old`. Other missing files that have moved with it are found too.

    Marks stay as they are, in seconds and Hz. See `same_audio` for whether a saved model still holds.
    """
    project, warnings = _repoint(project, old, new)
    for path in project.files():
        with suppress(InputError, ValueError):  # On Windows, no relative path leads to another drive.
            if not os.path.exists(path):
                beside = os.path.join(os.path.dirname(new), os.path.relpath(path, os.path.dirname(old)))
                if {track.fingerprint for track in project.tracks if track.path == path} <= {read_fingerprint(beside)}:
                    project, more = _repoint(project, path, beside)
                    warnings += more
    return project, warnings


def accept_change(project: Project, path: str) -> Opened:
    """Go on with what a file holds now."""
    return _repoint(project, path, path)


def reread(
    project: Project, tracks: Tracks, report: Report = Control.report
) -> tuple[Project, Tracks, tuple[str, ...]]:
    """Open a project's files again after some were `rewritten`. There are warnings only if the audio differs."""
    rewritten, warnings = set(tracks.rewritten()), list[str]()
    for path in [path for path in project.files() if path in rewritten]:
        own, checksum = [track for track in project.tracks if track.path == path], opened_checksum(path, wait=False)
        files = _reopen(project, path, path, report)
        # A large file's fingerprint only samples it, so without its old checksum it must be taken to have changed.
        sure = bool(checksum) or not opened_checksum(path)
        same = sure and all(_holds(files[t.stream], replace(t, checksum=checksum), report) for t in own)
        if not (same and files[min(files)].fingerprint == tracks.opened[path][1]):
            project, more = _repoint(project, path, path, changed=True)
            warnings += [f"{Path(path).name} has changed, so the result is worked out again; the marks are kept"]
            warnings += [text for text in more if not text.endswith(_OTHER_AUDIO)]
    return project, open_tracks(project), tuple(warnings)


def drop_example(project: Project, path: str) -> Project:
    """Do without an example or a guide that cannot be found. Marks stay."""
    return _with_file(project, path, None)


def _with_file(project: Project, old: str, new: str | None) -> Project:
    """With an example's or a guide's file replaced or dropped, in its snapshots too."""

    def changed(project: Project) -> Project:
        sources = []
        for source in project.sources:
            examples = tuple(filter(None, (new if path == old else path for path in source.examples)))
            sources.append(replace(source, examples=examples, guide=new if source.guide == old else source.guide))
        return replace(project, sources=tuple(sources))

    return changed(project.with_snapshots(lambda snapshot: replace(snapshot, project=changed(snapshot.project))))


def same_audio(first: Project, second: Project) -> bool:
    """Whether the tracks hold the same audio, wherever it is, so that a model of one is a model of the other."""
    one, other = ([(replace(track, path=""), track.checksum) for track in p.tracks] for p in (first, second))
    return one == other


def _track(audio: AudioFile, stream: int) -> Track:
    # A name that the system could not decode would be unfit to show, and a long one needs room for a number.
    name = Path(audio.path).stem.encode(errors="replace").decode()[: limits.NAME_LENGTH - 10].strip() or "track"
    return Track(
        audio.path, name, audio.rate, audio.channels, audio.length, fingerprint=audio.fingerprint, stream=stream
    )


def _with_track(project: Project, track: Track) -> Project:
    track = replace(track, name=edits.unused_name(track.name, (other.name for other in project.tracks)))
    project = replace(project, tracks=(*project.tracks, track))
    _check_channels(project)
    return edits.group_track(project, len(project.tracks) - 1, None)


def _check_channels(project: Project) -> None:
    limits.check_count(sum(track.channels for track in project.tracks), limits.CHANNELS, "channels in all")


def _holds(audio: AudioFile, track: Track, report: Report = Control.report) -> bool:
    fits = audio.channels == track.channels if track.channel is None else track.channel < audio.channels
    same_shape = fits and (audio.rate, audio.length) == (track.rate, track.length)
    return same_shape and track.fingerprint in ("", audio.fingerprint) and audio.has_checksum(track.checksum, report)


def _reopen(project: Project, old: str, new: PathLike, report: Report = Control.report) -> dict[int, AudioFile]:
    """By number, those sound tracks of the file `new` that the project uses of `old`."""
    tracks = {track.stream: track for track in project.tracks if track.path == old}
    files = {stream: open_audio(new, report, stream).for_track(tracks[stream]) for stream in sorted(tracks)}
    return files or {0: open_audio(new, report)}


def _repoint(project: Project, old: str, new: PathLike, *, changed: bool = False) -> Opened:
    files = _reopen(project, old, new)

    def repointed(snapshot: Snapshot) -> Snapshot:
        then = _with_tracks_from(snapshot.project, old, files)[0]
        return Snapshot(then, snapshot.model if same_audio(snapshot.project, then) else None)

    moved = _with_file(project, old, files[min(files)].path).with_snapshots(repointed)
    moved, warnings = _with_tracks_from(moved, old, files)
    other = [
        track for track in project.tracks if track.path == old and (changed or not _holds(files[track.stream], track))
    ]
    freed = [lock for lock in moved.locks if other and not lock.snapshot and not _outlasts(lock, project, moved, other)]
    warnings += ("what was locked is of the old audio, so it is unlocked",) * bool(freed)
    return replace(moved, locks=tuple(lock for lock in moved.locks if lock not in freed)), warnings


def _outlasts(lock: Lock, before: Project, after: Project, changed: Sequence[Track]) -> bool:
    """A lock on a de-bled track holds while another track's audio changes."""
    if lock.source is None or not before.source_per_track or before.rate != after.rate:
        return False
    source = before.source(lock.source).part_of or lock.source
    return before.duration <= after.duration and all(track.source != source for track in changed)


def _with_tracks_from(project: Project, old: str, files: dict[int, AudioFile]) -> Opened:
    warnings, tracks = list(_warnings(list(files.values()))), []
    for track in project.tracks:
        if track.path == old:
            audio = files[track.stream]
            if track.channel is not None and track.channel >= audio.channels:
                raise InputError(
                    f"{audio.path}: the track {track.name!r} is channel {track.channel + 1}, which it lacks"
                )
            if not _holds(audio, track):
                warnings.append(f"{Path(audio.path).name}: {_OTHER_AUDIO}")
                track = replace(track, checksum="")
            channels = audio.channels if track.channel is None else 1
            track = replace(track, path=audio.path, fingerprint=audio.fingerprint)
            track = replace(track, rate=audio.rate, channels=channels, length=audio.length)
        tracks.append(track)
    changed = replace(project, tracks=tuple(tracks))
    _check_channels(changed)
    # A mark on one channel stays with its track, on the last channel if its own has gone.
    places = [
        changed.track_channels(index).start + min(channel, tracks[index].channels - 1)
        for index, track in enumerate(project.tracks)
        for channel in range(track.channels)
    ]
    marks = (mark if mark.channel is None else replace(mark, channel=places[mark.channel]) for mark in project.marks)
    return replace(changed, marks=tuple(marks)), tuple(dict.fromkeys(warnings))
