"""Take clipping, clicks, hum, noise or reverberation out of recordings. Each is written as DIR/NAME.wav.

Without --fix, whichever of clipping, clicks and hum are found are repaired, and a sound recording is left as it is.
"""

import os
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from sepeditor.cli.output import declare_output, read_output
from sepeditor.cli.parser import UsageError, path
from sepeditor.cli.recipes import blame_option, declare_repairs, read_recipe
from sepeditor.cli.terminal import progress, say_all
from sepeditor.engine.opening import new_project
from sepeditor.engine.tracks import open_tracks
from sepeditor.errors import InputError
from sepeditor.export.contents import UNCHANGED_VIDEO
from sepeditor.export.writing import ClippingError, ExportPlan, decoding_warnings, plan_export
from sepeditor.files.audio.video_trial import has_picture
from sepeditor.files.documents.projects import is_project
from sepeditor.files.text import fold
from sepeditor.headless.offline import produce
from sepeditor.headless.recipe import audio_files
from sepeditor.headless.repairing import set_up_repair
from sepeditor.separators.base import Control


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="*", type=path, metavar="FILE", help="recordings, or folders of them")
    parser.add_argument("--sound-track", type=int, default=1, metavar="N", help="of a file with several (default: 1)")
    add_marks = declare_repairs(parser).add_argument
    add_marks("--marks", action="append", default=[], type=path, metavar="FILE", help="marks that name the faults")
    declare_output(parser, one_project=False)


def run(options: Namespace) -> None:
    files = [file for given in map(Path, options.files) for file in (audio_files(given) if given.is_dir() else [given])]
    if not files:
        raise UsageError("give a recording to repair (see 'sepeditor repair --help')")
    planned = [_plan(file, files, options) for file in files]  # Bad input is refused before anything is written.
    owners: dict[str, Path] = {}
    for file, (plan, *_) in zip(files, planned, strict=True):
        for target in plan.paths:
            if (other := owners.setdefault(fold(target.name), file)) is not file:
                raise InputError(f"{other} and {file} would both be written as {target.name}")
    for file, (plan, warnings, notes) in zip(files, planned, strict=True):
        say_all("warning", warnings)
        say_all("note", [f"{file.name}: {note}" for note in notes])
        try:
            with progress("Repairing", quiet=options.quiet) as report:
                result, later = produce(plan, None, report, lower=options.clipping == "lower")
        except ClippingError as error:
            raise InputError(f"{error} (--clipping lower does that)") from error
        say_all("warning", [*(f"{file.name}: {text}" for text in later), *decoding_warnings(result)])
        result.tracks.cache.clear()
        for target in plan.paths:
            print(os.path.join(options.out, target.name))


def _plan(file: Path, files: list[Path], options: Namespace) -> tuple[ExportPlan, list[str], tuple[str, ...]]:
    if is_project(file):
        raise InputError(f"{file}: this is a project; use 'sepeditor export'")
    project, warnings = new_project([file], "separate", stream=options.sound_track - 1)
    with progress("Looking for faults", quiet=options.quiet) as report:
        tracks, recipe = open_tracks(project), read_recipe(options)
        project, more, notes = set_up_repair(project, recipe, tracks, Control(report), blame_option)
    # Among several files, only those with a picture are copied as videos.
    video = options.video and (has_picture(os.fspath(file)) or not any(has_picture(os.fspath(x)) for x in files))
    wanted = project.source_ids if options.removed else project.source_ids[:1]
    choices = replace(read_output(options), sources=wanted, removed=False, video=video)
    plan = plan_export(project, options.out, choices, protect=[*files, *options.marks])
    return plan, [*warnings, *more, *(text for text in plan.warnings if text != UNCHANGED_VIDEO)], notes
