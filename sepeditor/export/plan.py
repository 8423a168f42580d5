"""Deciding which files an export makes. It needs only the project, so a bad request is refused before any fit."""

import errno
import math
import os
import shutil
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from sepeditor.errors import InputError
from sepeditor.files.atomic import check_target, check_writable
from sepeditor.files.audio.reading import read_metadata
from sepeditor.files.audio.writers import FORMATS, Encoding
from sepeditor.files.names import file_names
from sepeditor.files.paths import PathLike, absolute, audio_paths, cause, refuse_inputs
from sepeditor.project.document import Project

Content = Literal["stem", "cleaned", "removed", "blend", "without", "rest"]


@dataclass(frozen=True)
class ExportOptions:
    """By default: every stem or cleaned track, whole, as 32-bit float WAV."""

    sources: tuple[int, ...] | None = None
    """The ids of the sources whose stems, or cleaned tracks, are written. None is all of them."""
    tracks: tuple[int, ...] | None = None
    """When de-bleeding, the tracks by index, in place of `sources`."""
    blend: bool = False
    """Also write the sources as their faders stand."""
    without: tuple[int, ...] = ()
    """For each of these sources, also write everything else."""
    removed: bool = False
    """Also write what was taken out: of each chosen track, or when separating, of the mixture by the faders."""
    format: str = "wav"
    depth: str | None = None
    """One of the format's in `FORMATS`. None is its default."""
    span: tuple[float, float] | None = None
    """In seconds."""
    gain_db: float = 0.0
    """For every file alike."""


@dataclass(frozen=True)
class PlannedFile:
    """One file of an export."""

    path: Path
    content: Content
    subject: int | None
    """A track's index for `cleaned` and `removed`, and a source's id for `stem` and `without`."""
    start: int
    """The first sample, at the file's own rate."""
    encoding: Encoding


@dataclass(frozen=True)
class ExportPlan:
    """What `run_export` will write."""

    project: Project
    folder: Path
    options: ExportOptions
    files: tuple[PlannedFile, ...]
    inputs: tuple[PathLike, ...]
    """Files that must not be overwritten."""
    warnings: tuple[str, ...]

    @property
    def paths(self) -> tuple[Path, ...]:
        return tuple(file.path for file in self.files)

    @property
    def existing(self) -> tuple[Path, ...]:
        """The files that would be replaced."""
        return tuple(path for path in self.paths if os.path.lexists(path))

    @property
    def size(self) -> int:
        """In bytes, at most."""
        return sum(file.encoding.size for file in self.files)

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
    depth = _checked_depth(options)
    if not -200 <= options.gain_db <= 200:
        raise InputError(f"a gain of {options.gain_db:g} dB is not from -200 to 200")
    start, end = options.span or (0.0, math.inf)
    wanted = _contents(project, options)
    files, warnings = [], []
    for name, (_, content, subject) in zip(
        file_names([w[0] for w in wanted], f".{options.format}"), wanted, strict=True
    ):
        rate, channels, length = _shape(project, content, subject)
        first, last = (round(min(max(time * rate, 0), length)) for time in (start, end)) if start < end else (0, 0)
        if first < last:
            encoding = Encoding(options.format, depth, rate, channels, last - first)
            files.append(PlannedFile(folder / name, content, subject, first, encoding))
        else:
            warnings.append(f"{name} is left out, as the track ends before the range begins")
    if not files:
        raise InputError(f"the range from {start:g} to {end:g} s holds none of the audio ({project.duration:g} s)")
    inputs = (*audio_paths(project), *protect)
    plan = ExportPlan(project, folder, options, tuple(files), inputs, (*warnings, *_losses(project, files)))
    plan.check()
    return plan


def origin(project: Project, file: PlannedFile) -> int:
    """The index of the track whose metadata a file takes."""
    if file.content in ("cleaned", "removed") and file.subject is not None:
        return file.subject
    return [track.rate for track in project.tracks].index(project.rate)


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


def _contents(project: Project, options: ExportOptions) -> list[tuple[str, Content, int | None]]:
    """Each file's name, content and subject."""
    if not project.tracks or not project.sources:
        raise InputError("there are no sources: name the sounds to separate")
    sources = project.sources if options.sources is None else list(map(project.source, dict.fromkeys(options.sources)))
    wanted: list[tuple[str, Content, int | None]] = []
    if project.job == "separate":
        wanted += [(source.name, "stem", source.id) for source in sources]
        wanted += [("removed", "rest", None)] * options.removed
    else:
        chosen = [index for index, track in enumerate(project.tracks) if track.source in [s.id for s in sources]]
        chosen = chosen if options.tracks is None else list(dict.fromkeys(options.tracks))
        wanted += [(_track_name(project, index), "cleaned", index) for index in chosen]
        if options.removed:
            close = [index for index in chosen or range(len(project.tracks)) if project.tracks[index].role == "close"]
            wanted += [(f"{_track_name(project, index)} removed", "removed", index) for index in close]
    wanted += [("blend", "blend", None)] * options.blend
    wanted += [(f"without {s.name}", "without", s.id) for s in map(project.source, dict.fromkeys(options.without))]
    if not wanted:
        raise InputError("nothing was chosen to export")
    return wanted


def _track_name(project: Project, index: int) -> str:
    """Its source's name, unless that has several tracks."""
    if not 0 <= index < len(project.tracks):
        raise InputError(f"there is no track {index + 1}")
    track = project.tracks[index]
    if track.source is None or sum(other.source == track.source for other in project.tracks) > 1:
        return track.name
    return project.source(track.source).name


def _shape(project: Project, content: Content, subject: int | None) -> tuple[int, int, int]:
    """Rate, channels and length."""
    if project.job == "separate" or content in ("cleaned", "removed"):
        track = project.tracks[subject or 0 if project.job == "debleed" else 0]
        return track.rate, track.channels, track.length
    length = max(-(-track.length * project.rate // track.rate) for track in project.tracks)
    return project.rate, min(2, max(track.channels for track in project.tracks)), length


def _losses(project: Project, files: Sequence[PlannedFile]) -> list[str]:
    lost: dict[str, None] = {}
    for index, encoding in {origin(project, file): file.encoding for file in files}.items():
        with suppress(InputError):  # The audio may be only in memory.
            lost |= dict.fromkeys(encoding.losses(read_metadata(project.tracks[index].path, encoding.channels)))
    return [f"{files[0].encoding.format.upper()} does not keep the {' or '.join(lost)}; WAV does"] if lost else []
