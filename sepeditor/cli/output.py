"""The options that say what to write, and the run that `separate`, `debleed` and `export` share."""

import math
import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sepeditor.cli.parser import path
from sepeditor.cli.terminal import print_table, progress, say_all
from sepeditor.engine import registry
from sepeditor.engine.places import places_to_check
from sepeditor.engine.result import Result
from sepeditor.errors import InputError
from sepeditor.export.writing import FORMATS, ClippingError, ExportOptions, ExportPlan, decoding_warnings, plan_export
from sepeditor.files.atomic import check_target, check_writable
from sepeditor.files.documents.projects import EXTENSION, load_project, save_project
from sepeditor.files.paths import cause, naming, refuse_inputs
from sepeditor.files.text import parse_frequency, parse_time
from sepeditor.headless.offline import produce
from sepeditor.project.clock import clock
from sepeditor.project.document import Project
from sepeditor.project.model import SavedModel
from sepeditor.separators.base import Control

_FAINTEST_DB = -99
_MOST_PLACES = 10
_ACTIVITIES = {"separate": "Separating", "debleed": "De-bleeding"}


def declare_output(parser: ArgumentParser, *, one_project: bool = True) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--out", "-o", required=True, type=path, metavar="DIR", help="the folder for the results")
    add("--format", default="wav", type=str.lower, choices=list(FORMATS), help="(default: wav)")
    add("--depth", choices=("float", "16", "24", "32"), help="(default: float for WAV, and otherwise the usual)")
    add("--rate", type=_rate, metavar="HZ", help="the sample rate, such as 48000 or 44.1k (default: the input's)")
    add("--gain", default=0.0, type=float, metavar="DB", help="for every file alike")
    add("--loudness", type=float, metavar="LUFS", help="a target, such as -16, reached with one gain for all files")
    add("--true-peak", type=float, metavar="DBTP", help="lower the gain to stay under it (with --loudness: -1)")
    add("--clipping", default="refuse", choices=("refuse", "lower"), help="if a file would clip (default: refuse)")
    add("--removed", action="store_true", help="also write what was taken out")
    add("--aligned", action="store_true", help="write de-bled tracks on one timeline, not each on its own clock")
    add("--video", action="store_true", help="also write a copy of the video, with the cleaned sound")
    if one_project:
        add("--only", action="append", metavar="SOURCE", help="write only this source; can be repeated")
        add("--without", action="append", default=[], metavar="SOURCE", help="also write everything but this source")
        add("--start", default=0.0, type=_time, metavar="TIME", help="write from here: seconds, or 1:23.5")
        add("--end", default=math.inf, type=_time, metavar="TIME", help="write up to here")
        add("--save", type=path, metavar="PROJECT", help="also save a project, to go on in the editor")
        add("--replace", action="store_true", help="let --save replace a project that differs")
    add("--quiet", "-q", action="store_true", help="show no progress")


def read_output(options: Namespace) -> ExportOptions:
    """What holds for any project."""
    encoding = ExportOptions(format=options.format, depth=options.depth, gain_db=options.gain)
    encoding = replace(encoding, rate=options.rate, loudness=options.loudness, true_peak=options.true_peak)
    return replace(encoding, removed=options.removed, aligned=options.aligned, video=options.video)


def deliver(
    project: Project,
    options: Namespace,
    warnings: Sequence[str],
    *,
    protect: Sequence[str],
    model: SavedModel | None = None,
    blend: bool = False,
) -> None:
    """Check everything, and only then warn, fit, write and report. The files in `protect` are never overwritten."""
    registry.find_separator(project.job, project.method).resolve(project.parameters())
    plan = plan_export(project, options.out, replace(_choices(project, options), blend=blend), protect=protect)
    saved = _project_path(options.save, plan, options.replace) if options.save else None
    say_all("warning", [*warnings, *plan.warnings])
    try:
        with progress(_ACTIVITIES[project.job], quiet=options.quiet) as report:
            result, later = produce(plan, model, report, lower=options.clipping == "lower")
    except ClippingError as error:
        raise InputError(f"{error} (--clipping lower does that)") from error
    if saved:
        save_project(project, saved, result.fit.saved() if result.fit else None)
    say_all("warning", [*later, *decoding_warnings(result)])
    say_all("note", result.findings.remarks)
    _print_bleed(result)
    if project.source_per_track and (options.start, options.end) == (0, math.inf):
        _print_places(result)
    for file in plan.paths:
        print(os.path.join(options.out, file.name))


def _choices(project: Project, options: Namespace) -> ExportOptions:
    with naming("--only"):
        only = options.only and tuple(project.source(name).id for name in options.only)
    with naming("--without"):
        without = tuple(project.source(name).id for name in options.without)
    return replace(read_output(options), sources=only, without=without, span=(options.start, options.end))


def _project_path(given: str, plan: ExportPlan, may_replace: bool) -> Path:
    target = Path(given if given.lower().endswith(EXTENSION) else given + EXTENSION).absolute()
    with naming("--save"):
        refuse_inputs(target, [path for path in plan.inputs if not os.fspath(path).lower().endswith(EXTENSION)])
        try:
            check_target(target)
            if target.parent != plan.folder:  # The export makes that one.
                check_writable(target.parent)
        except OSError as error:
            raise InputError(f"{target}: cannot be written: {cause(error)}") from error
        if target.exists() and not may_replace and not _holds(target, plan.project):
            raise InputError(f"{given} exists, and may hold work that is nowhere else; --replace replaces it")
    return target


def _holds(file: Path, project: Project) -> bool:
    try:
        return load_project(file).project == project
    except InputError:
        return False


def _print_bleed(result: Result) -> None:
    project, bleed = result.project, result.findings.bleed
    if bleed is None:
        return
    print("Bleed map: each source's level in each track, in dB against its own track")
    recorded = [index for index, s in enumerate(project.sources) if any(t.source == s.id for t in project.tracks)]
    rows = [[track.name, *map(_decibels, row[recorded])] for track, row in zip(project.tracks, bleed, strict=True)]
    print_table([["track \\ source", *(project.sources[index].name for index in recorded)], *rows], numbers=True)
    print()


def _print_places(result: Result) -> None:
    """The export has rendered them all, so finding them takes no time."""
    if places := places_to_check(result, Control(), _MOST_PLACES):
        print("Places to check: the loudest sounds that were removed with least certainty. A 'present' mark keeps one")
        rows = [
            [
                result.project.tracks[p.track].name,
                clock(p.start),
                clock(p.end),
                f"{p.level:z.0f}",
                f"{p.probability:.1%}",
            ]
            for p in places
        ]
        print_table([["track", "from", "to", "dB", "its own"], *rows], numbers=True)
        print()


def _decibels(amplitude: float) -> str:
    return f"{20 * math.log10(amplitude):z.1f}" if amplitude > 10 ** (_FAINTEST_DB / 20) else "-"


def _rate(text: str) -> int:
    try:
        return round(parse_frequency(text))
    except InputError as error:
        raise ArgumentTypeError(str(error)) from None


def _time(text: str) -> float:
    try:
        return parse_time(text)
    except InputError as error:
        raise ArgumentTypeError(str(error)) from None
