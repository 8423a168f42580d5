"""Deciding which files an export makes. It needs only the project, so a bad request is refused before any fit."""

import errno
import math
import os
import shutil
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from sepeditor.errors import InputError
from sepeditor.export.contents import ExportOptions, Sound, export_contents
from sepeditor.export.stamps import stem_metadata
from sepeditor.files.atomic import check_target, check_writable
from sepeditor.files.audio.metadata import Metadata
from sepeditor.files.audio.reading import read_metadata
from sepeditor.files.audio.tag_values import NO_TAGS, Tags
from sepeditor.files.audio.tags import read_tags
from sepeditor.files.audio.video_trial import has_picture, plan_copy
from sepeditor.files.audio.writers import FORMATS, Encoding
from sepeditor.files.names import file_names
from sepeditor.files.paths import PathLike, absolute, cause, refuse_inputs
from sepeditor.project.document import Project

_VIDEO_SAMPLE_BYTES = 3


@dataclass(frozen=True)
class PlannedFile:
    """One audio file of an export."""

    path: Path
    sound: Sound
    start: int
    stop: int
    """Both count the sound's samples, at `own_rate`."""
    own_rate: int
    encoding: Encoding
    tags: Tags = NO_TAGS

    def metadata(self, project: Project, of_track: Callable[[int], Metadata]) -> Metadata:
        """`of_track` gives the metadata of a track, by index."""
        own = replace(self.encoding, format="wav", rate=self.own_rate, length=self.stop - self.start)
        stem = stem_metadata(project, self.sound, self.start, own, of_track, self.tags)
        return stem.converted(self.own_rate, self.encoding.rate)


@dataclass(frozen=True)
class PlannedVideo:
    """A copy of the video `original`, in which `sounds` take the place of their tracks."""

    path: Path
    original: str
    sounds: tuple[Sound, ...]
    size: int


@dataclass(frozen=True)
class ExportPlan:
    """What `run_export` will write."""

    project: Project
    folder: Path
    options: ExportOptions
    files: tuple[PlannedFile, ...]
    videos: tuple[PlannedVideo, ...]
    inputs: tuple[PathLike, ...]
    """Files that must not be overwritten."""
    warnings: tuple[str, ...]

    @property
    def paths(self) -> tuple[Path, ...]:
        return (*(file.path for file in self.files), *(video.path for video in self.videos))

    @property
    def existing(self) -> tuple[Path, ...]:
        """The files that would be replaced."""
        return tuple(path for path in self.paths if os.path.lexists(path))

    @property
    def size(self) -> int:
        """In bytes, at most."""
        return sum(file.encoding.size for file in self.files) + sum(video.size for video in self.videos)

    def check(self) -> None:
        """Raise `InputError` if, as things stand on disk, the files cannot or must not be written."""
        for path in self.paths:
            refuse_inputs(path, self.inputs)
        try:
            nearest = next(place for place in (self.folder, *self.folder.parents) if os.path.lexists(place))
            if not nearest.is_dir():
                raise NotADirectoryError(errno.ENOTDIR, f"The file {nearest.name} is not a folder")
            check_writable(nearest)
            for path in self.paths:
                check_target(path)
            free = shutil.disk_usage(nearest).free
        except (OSError, ValueError, StopIteration) as error:
            raise InputError(f"{self.folder}: cannot be written: {cause(error)}") from error
        if self.size > free:
            sizes = f"the export needs {self.size / 1e6:,.1f} MB, and {free / 1e6:,.1f} MB is free"
            raise InputError(f"{self.folder}: there is not enough space on the disk: {sizes}")


def plan_export(
    project: Project, folder: PathLike, options: ExportOptions | None = None, *, protect: Iterable[PathLike] = ()
) -> ExportPlan:
    """Raises `InputError`, and leaves nothing on disk. `protect` adds to the project's audio as files to be kept."""
    options, folder = options or ExportOptions(), Path(absolute(folder))
    _check_numbers(options)
    contents = export_contents(project, options)
    files, skipped = _plan_files(project, folder, options, contents.files)
    videos, left_out = _plan_videos(project, folder, options, contents.in_video) if options.video else ((), [])
    warnings = (*contents.warnings, *skipped, *left_out, *_losses(project, files))
    plan = ExportPlan(project, folder, options, files, videos, (*project.files(), *protect), warnings)
    plan.check()
    return plan


def sample_at(project: Project, sound: Sound, second: float) -> float:
    """Where a second of the project falls among a sound's samples."""
    track = project.tracks[sound.track]
    return track.own_second(second) * track.rate if sound.own_clock else second * project.rate


def plan_file(project: Project, sound: Sound, path: Path, options: ExportOptions) -> PlannedFile | None:
    """Without its tags. None if the range holds none of the sound."""
    track, (start, end) = project.tracks[sound.track], options.span or (0.0, math.inf)
    timeline = max(project.track_span(index)[1] for index in range(len(project.tracks)))
    own_rate, length = (track.rate, track.length) if sound.own_clock else (project.rate, timeline)
    # From the project's very start, a track is whole even if it was moved to begin before that.
    edges = sample_at(project, sound, start) if start > 0 else 0, sample_at(project, sound, end)
    first, last = (round(min(max(edge, 0), length)) for edge in edges) if start < end else (0, 0)
    if first >= last:
        return None
    rate = int(options.rate or own_rate)
    written = max(round((last - first) * rate / own_rate), 1)
    encoding = Encoding(options.format, _checked_depth(options), rate, sound.channels, written)
    return PlannedFile(path, sound, first, last, own_rate, encoding)


def _plan_files(
    project: Project, folder: Path, options: ExportOptions, sounds: Sequence[Sound]
) -> tuple[tuple[PlannedFile, ...], list[str]]:
    """The files, and a warning for each that would be empty."""

    @cache
    def tags(path: str, rate: int, stream: int) -> Tags:
        with suppress(InputError):  # The audio may be only in memory.
            return read_tags(path, rate, stream)
        return NO_TAGS

    _checked_depth(options)
    start, end = options.span or (0.0, math.inf)
    files, warnings = [], []
    for name, sound in zip(file_names([sound.name for sound in sounds], f".{options.format}"), sounds, strict=True):
        track = project.tracks[sound.track]
        if file := plan_file(project, sound, folder / name, options):
            files.append(replace(file, tags=tags(track.path, track.rate, track.stream)))
        else:
            reason = "ends before the range begins" if start > track.offset else "starts after the range ends"
            warnings.append(f"{name} is left out, as the track {reason}")
    if sounds and not files:
        raise InputError(f"the range from {start:g} to {end:g} s holds none of the audio ({project.duration:g} s)")
    return tuple(files), warnings


def _plan_videos(
    project: Project, folder: Path, options: ExportOptions, sounds: Sequence[Sound]
) -> tuple[tuple[PlannedVideo, ...], list[str]]:
    """The videos, and warnings about what they lose."""
    if options.span and (options.span[0] > 0 or options.span[1] < project.duration):
        raise InputError("a video can only be copied whole, as its picture is not encoded again; choose no range")
    found = [path for path in dict.fromkeys(track.path for track in project.tracks) if has_picture(path)]
    if not found:
        raise InputError("there is no video to put the sound back into: no input has a picture")
    videos, warnings = [], []
    names = file_names([f"{Path(path).stem} cleaned" for path in found], "")
    for name, path in zip(names, found, strict=True):
        own = tuple(sound for sound in sounds if project.tracks[sound.track].path == path)
        video = plan_copy(path, {project.tracks[sound.track].stream for sound in own})
        samples = sum(sound.channels * project.tracks[sound.track].length for sound in own)
        size = video.size + _VIDEO_SAMPLE_BYTES * samples
        videos.append(PlannedVideo(folder / (name + video.extension), path, own, size))
        warnings += [f"{name}{video.extension} does not keep the {' or '.join(video.left_out)}"] * bool(video.left_out)
    return tuple(videos), warnings


def _check_numbers(options: ExportOptions) -> None:
    for what, value, low, high, unit in (
        ("gain", options.gain_db, -200, 200, "dB"),
        ("loudness", options.loudness, -70, 0, "LUFS"),
        ("true-peak limit", options.true_peak, -70, 0, "dBTP"),
        ("sample rate", options.rate, 1000, 768_000, "Hz"),
    ):
        if value is not None and not low <= value <= high:
            raise InputError(f"a {what} of {value:g} {unit} is not from {low} to {high}")
    if options.rate is not None and options.rate % 1:
        raise InputError(f"a sample rate is a whole number of Hz, not {options.rate:g}")
    if options.loudness is not None and options.gain_db:
        raise InputError("a loudness target sets the gain, so give only one of them")


def _checked_depth(options: ExportOptions) -> str | None:
    if options.format not in FORMATS:
        raise InputError(f"there is no format {options.format!r} (formats: {', '.join(FORMATS)})")
    depths = FORMATS[options.format]
    if options.depth is None:
        return depths[0] if depths else None
    if str(options.depth) not in depths:
        offered = f"it has: {', '.join(depths)}" if depths else "it is lossy, and has none to choose"
        raise InputError(f"{options.format.upper()} has no depth {options.depth!r} ({offered})")
    return str(options.depth)


def _losses(project: Project, files: Sequence[PlannedFile]) -> list[str]:
    """Warnings that name the metadata that the format cannot hold, and that which no export carries over."""

    @cache
    def metadata(index: int) -> Metadata:
        track = project.tracks[index]
        with suppress(InputError):
            return read_metadata(track.path, track.channels, track.stream)
        return Metadata()

    by_format: dict[str, None] = {}
    always: dict[str, None] = {}
    for file in files:
        own = metadata(file.sound.track)
        kept = file.metadata(project, metadata)
        if not own.time_reference:  # One that the export itself would add is no loss.
            kept = replace(kept, bext=own.bext)
        by_format |= dict.fromkeys(file.encoding.losses(kept, file.tags))
        always |= dict.fromkeys((*own.dropped, *file.tags.dropped))
        if own.ixml and not kept.ixml and not file.sound.of_all_tracks:
            always["iXML of a track that is resampled"] = None
    warnings = [f"the export does not keep the {' or '.join(always)}"] if always else []
    if by_format:
        warnings.insert(0, f"{files[0].encoding.format.upper()} does not keep the {' or '.join(by_format)}; WAV does")
    return warnings
