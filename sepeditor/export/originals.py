"""Saving the result over the files that it was made from, for a workstation that reloads them.

It takes two steps. `move_to_backups` gives a project that reads copies of those files, and `save_over` writes that
project's result in their places.
"""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.engine.opening import relocate, same_audio
from sepeditor.engine.result import Result
from sepeditor.errors import InputError
from sepeditor.export.contents import ExportOptions, Sound, blend_of, export_contents
from sepeditor.export.writing import FULL_SCALE, file_of, with_sounds
from sepeditor.files import backups
from sepeditor.files.atomic import check_target, check_writable, replacing_all
from sepeditor.files.audio.rewriting import Encoded, Spliced, form_of
from sepeditor.files.folders import data_folder
from sepeditor.files.paths import cause
from sepeditor.project.document import Project
from sepeditor.separators.base import Control

_PACKAGE = Path(__file__).parents[1]


@dataclass(frozen=True)
class Original:
    """A file that is to be saved over."""

    path: Path
    form: Spliced | Encoded
    """Of the file that the project reads, which is this one or its backup."""
    sounds: tuple[Sound, ...]

    @property
    def backed_up(self) -> bool:
        return Path(self.form.audio.path) != self.path


def originals(result: Result) -> list[Original]:
    """The recording, which gets the blend, or the files of the cleaned tracks. Raises `InputError` if one cannot be."""
    project, found = result.project, []
    result.tracks.check_unchanged(project)
    cleaned = export_contents(project, ExportOptions()).in_video if project.source_per_track else ()
    sounds = (
        [sound for sound in cleaned if project.tracks[sound.track].role == "close"] if cleaned else [blend_of(project)]
    )
    for read in dict.fromkeys(project.tracks[sound.track].path for sound in sounds):
        own, path = (
            tuple(sound for sound in sounds if project.tracks[sound.track].path == read),
            backups.original_of(read),
        )
        if path.is_relative_to(_PACKAGE) or path.is_relative_to(data_folder()):
            raise InputError(f"{path.name} is a file of sepeditor's own, so it cannot be saved over. Export instead")
        try:
            check_target(path)
            check_writable(path.parent)
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {cause(error)}") from error
        found.append(Original(path, form_of(file_of(result, own[0].track)), own))
    if not found:
        raise InputError("no track is cleaned, so there is nothing to save")
    return found


def move_to_backups(project: Project, paths: list[Path], made: dict[Path, Path], control: Control) -> Project:
    """The project with copies of these files in their places. `made` holds the copies, and those in it are used."""
    for step, path in enumerate(paths):
        if path not in made or not made[path].is_file() or backups.has_changed(made[path]):
            made[path] = backups.back_up(path, control.part(step / len(paths), (step + 1) / len(paths)).report)
            backups.note_state(made[path])
        before, project = project, relocate(project, str(path), made[path])[0]
        if not same_audio(before, project):
            raise InputError(f"{path}: the audio has changed since it was opened")
    return project


def save_over(result: Result, control: Control) -> list[str]:
    """Replace every original, or after any error none. The project must read their backups. Gives warnings."""
    files, warnings = originals(result), []
    for file in files:
        backup = Path(file.form.audio.path)
        if not file.backed_up or any(backups.original_of(backup) == Path(path) for path in result.project.files()):
            raise InputError(f"{file.path}: the project reads this file, so it cannot be saved over")
        if backups.has_changed(backup):
            kept = backups.back_up(file.path, control.part(0, 0).report)
            warnings.append(f"another program had changed {file.path.name}; that version is kept as {kept}")
    with replacing_all([Path(os.path.realpath(file.path)) for file in files]) as targets:
        for step, (file, target) in enumerate(zip(files, targets, strict=True)):
            file.form.write(target, _blocks(result, file, control.part(step / len(files), (step + 1) / len(files))))
        result.tracks.check_unchanged(result.project)
    for file in files:
        backups.note_state(Path(file.form.audio.path))
    return warnings


def _blocks(result: Result, file: Original, control: Control) -> Iterator[Array]:
    audio, size, peak = file.form.audio, result.block, 0.0
    for step in control.steps(-(-audio.length // size)):
        block = with_sounds(result, file.sounds, audio, step * size, min((step + 1) * size, audio.length))
        peak = max(peak, float(np.abs(block).max()))
        yield block
    if peak > FULL_SCALE and not file.form.floating:
        over = max(20 * math.log10(peak), 0.01)
        raise InputError(f"{file.path.name} would clip by {over:.2f} dB; turn it down, or export it as float WAV")
