"""Setting a project up from names and paths, as the command line, batches and Python scripts do."""

import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from sepeditor.engine import registry, splitting
from sepeditor.engine.faults import survey
from sepeditor.engine.guides import open_guide
from sepeditor.engine.opening import Opened
from sepeditor.engine.tracks import Tracks, open_tracks
from sepeditor.errors import InputError
from sepeditor.files.audio.reading import AUDIO_EXTENSIONS, open_audio
from sepeditor.files.documents.fields import encode_json
from sepeditor.files.documents.marks import import_marks, new_target_warning, parse_marks
from sepeditor.files.documents.source_names import SourceNames
from sepeditor.files.paths import PathLike, cause, same_file
from sepeditor.files.text import fold
from sepeditor.project import edits, jobs, limits, repairs
from sepeditor.project.document import Project, Role, Value
from sepeditor.project.faults import FAULTS
from sepeditor.project.recording import Recording
from sepeditor.separators.base import Control
from sepeditor.setup.guides import stem_names, with_guides
from sepeditor.setup.tracks import Given, guess_setup
from sepeditor.splitters import catalogue, choosing

Marks = PathLike | Mapping[str, Any] | Sequence[Mapping[str, Any]]
"""A marks file, its JSON document, or that document's list of marks."""
FOUND = "found"
"""In place of a fault: whichever of clipping, clicks and hum the recording is found to have."""


class Fix(NamedTuple):
    """A repair that is asked for."""

    fault: str
    source: str | None = None
    """The name of the source whose stem or tracks are repaired. None is the recording, before the method."""
    depth_db: float | None = None


@dataclass(frozen=True)
class Recipe:
    """Sources and tracks are given by name. When separating, naming a source declares it."""

    sources: Sequence[str] = ()
    marks: Sequence[Marks] = ()
    instruments: Sequence[tuple[str, str]] = ()
    """Source and model."""
    examples: Sequence[tuple[str, PathLike]] = ()
    method: str | None = None
    parameters: Sequence[tuple[str, Value]] = ()
    groups: Sequence[tuple[str, Sequence[str]]] = ()
    """A source's name, and the tracks that record it."""
    references: Sequence[str] = ()
    direct: Sequence[str] = ()
    amounts: Sequence[tuple[str | None, float]] = ()
    """A track, or None for those that have no amount of their own."""
    depths: Sequence[tuple[str | None, float]] = ()
    """Amounts in dB."""
    close: Sequence[str] = ()
    mixes: Sequence[str] = ()
    apart: Sequence[str] = ()
    """Tracks that keep a source of their own, whatever their names suggest."""
    room_tone: Sequence[str] = ()
    offsets: Sequence[tuple[str, float]] = ()
    """A track, and the seconds by which it starts after the first track that has no offset."""
    drifts: Sequence[tuple[str, float]] = ()
    guess: bool = True
    """Whether `set_up` works out the roles, groups and timing that are not given."""
    positions: Sequence[tuple[str, float]] = ()
    guides: Sequence[tuple[str, PathLike]] = ()
    stems: Sequence[PathLike] = ()
    """Guides, or folders of them, whose sources are named after the files."""
    splitter: str | None = None
    """One that `set_up` runs, to make guides."""
    weights: PathLike | None = None
    """The folder of its weights, if they are not in the usual place."""
    download: bool = False
    """Whether the user agrees to their terms, and to fetching them if they are missing."""
    fixes: Sequence[Fix] = ()
    pauses: Sequence[tuple[float, float]] = ()
    """Seconds between which the recording's noise is alone."""
    keep_rests: Sequence[str] = ()
    """Tracks that are not emptied while their sources rest."""

    def without_tracks(self) -> "Recipe":
        """What of it applies to separating."""
        empty: dict[str, Any] = dict.fromkeys(_ABOUT_TRACKS, ())
        return replace(self, **empty)


_ROLES: dict[str, Role] = {"references": "reference", "direct": "direct", "close": "close", "mixes": "mix"}
_ABOUT_TRACKS = (*_ROLES, "groups", "apart", "amounts", "depths", "room_tone", "keep_rests", "offsets", "drifts")
_MANY_STEMS = 16
"""Among more files than this, those that are named after the recording are tried first."""
Blame = Callable[[str], AbstractContextManager[Any]]


def set_up(
    project: Project,
    recipe: Recipe,
    blame: Blame = nullcontext,
    tracks: Tracks | None = None,
    control: Control | None = None,
) -> tuple[Project, tuple[str, ...], tuple[str, ...]]:
    """`apply_recipe` for a new project, with guesses for what the recipe leaves open.

    Gives warnings, and a sentence for each guess. `tracks` are the project's, if they are open already.
    """
    notes: tuple[str, ...] = ()
    control = control or Control()
    if project.source_per_track:
        checked = apply_recipe(project, replace(recipe, marks=(), fixes=(), pauses=()), blame)[
            0
        ]  # Errors come before the wait.
        project, timed = _set_timing(replace(project, method=checked.method), recipe, blame)
        if recipe.guess:
            grouped = [name for _, members in recipe.groups for name in members]
            roles = {find_track(project, n): role for field, role in _ROLES.items() for n in getattr(recipe, field)}
            named = {k for k, track in enumerate(checked.tracks) if checked.source(track.source or 0).instrument}
            given = Given(roles, {find_track(project, name) for name in (*grouped, *recipe.apart)}, timed, named)
            project, notes = guess_setup(project, tracks or open_tracks(project), control, given)
    if any(fix[:2] == (FOUND, None) for fix in recipe.fixes):
        recipe, found = with_found_faults(project, recipe, tracks or open_tracks(project), control)
        notes += found
    project, warnings = apply_recipe(project, recipe, blame)
    if recipe.guides or recipe.stems or recipe.splitter:
        project, more = start_from_stems(project, recipe, blame, tracks or open_tracks(project), control)
        warnings += more
        with blame("fixes"):
            project = _add_repairs(project, [fix for fix in recipe.fixes if fix.source is not None])
    elif recipe.weights or recipe.download:
        raise InputError("weights are for a splitter, and none was named")
    described = [new_target_warning(source.name) for source in project.sources if source.guide]
    return project, tuple(text for text in warnings if not text.endswith(tuple(described))), notes


def with_found_faults(
    project: Project, recipe: Recipe, tracks: Tracks, control: Control
) -> tuple[Recipe, tuple[str, ...]]:
    """The recipe with `FOUND` replaced by the faults that are found, and a sentence on what they are."""
    found, asked = survey(project, tracks, control, FAULTS[:3]), [f for f in recipe.fixes if f[:2] == (FOUND, None)]
    fixes = [*(asked[-1]._replace(fault=x.fault) for x in found), *(f for f in recipe.fixes if f not in asked)]
    text = "; ".join(finding.text for finding in found) or "no clipping, clicks or hum were found"
    return replace(recipe, fixes=fixes), (text,)


def start_from_stems(project: Project, recipe: Recipe, blame: Blame, tracks: Tracks, control: Control) -> Opened:
    """Give a project the recipe's guides. Those given by name overrule `stems`, and those a splitter's."""
    guides: dict[str, PathLike] = {}
    if recipe.splitter:
        with blame("splitter"):
            guides |= _split(project, recipe, tracks, control.part(0, 0.9))
    with blame("stems"):
        found, warnings = find_stems(recipe.stems, project, tracks.stacked, control.part(0.9, 0.95))
        guides |= found
    with blame("guides"):
        for name, count in Counter(fold(name) for name, _ in recipe.guides).items():
            if count > 1:
                raise InputError(f"the source {name!r} has {count} guides, and can have one")
    project = with_guides(project, guides | dict(recipe.guides), tracks, control.part(0.95, 1))
    if recipe.guides or (recipe.splitter and found):
        aligned = {s.name: open_guide(tracks, s.guide, control.part(1, 1)).audio for s in project.sources if s.guide}
        warnings += choosing.overlap_warnings(tracks.stacked, aligned, control.part(1, 1))
    return edits.with_rest_source(project), tuple(warnings)


def find_stems(
    paths: Sequence[PathLike], project: Project, audio: Recording, control: Control
) -> tuple[dict[str, Path], list[str]]:
    """Of some files and folders, this recording's stems by source, and warnings about the files that are left out."""
    files = [file for file in nested_stem_files(paths) if not same_file(file, project.tracks[0].path)]
    if paths and not files:
        raise InputError("that is the recording itself, not a stem of it")
    choose = partial(choosing.stems_of, audio, control=control, others_allowed=any(map(os.path.isdir, paths)))
    chosen = None
    if len(files) > _MANY_STEMS and len(likely := choosing.named_after(project.tracks[0].name, files)) > 1:
        with suppress(InputError):
            chosen = choose(likely)
    files, warnings = chosen or choose(files)
    return dict(zip(stem_names(files), files, strict=True)), warnings


def nested_stem_files(paths: Sequence[PathLike]) -> list[Path]:
    """Like `stem_files`, but a folder with no audio of its own stands for its folders, as in `separated/MODEL/SONG`."""

    def within(folder: Path, depth: int) -> list[Path]:
        with suppress(InputError):
            return audio_files(folder)
        inner = sorted(path for path in folder.glob("[!.]*") if path.is_dir()) if depth else []
        return [file for path in inner for file in within(path, depth - 1)]

    return [file for path in map(Path, paths) for file in (path.is_dir() and within(path, 2)) or stem_files([path])]


def stem_files(paths: Sequence[PathLike]) -> list[Path]:
    """A folder stands for the audio in it."""
    return [file for path in map(Path, paths) for file in (audio_files(path) if path.is_dir() else [path])]


def _split(project: Project, recipe: Recipe, tracks: Tracks, control: Control) -> dict[str, Path]:
    jobs.require(project.job, "separate", "splitters")
    if not project.tracks[0].path:
        raise InputError("a splitter needs the recording as a file")
    splitter = catalogue.find_splitter(recipe.splitter or "")
    weights, which = Path(recipe.weights).absolute() if recipe.weights else None, splitting.identity(project)
    return catalogue.make_stems(splitter, tracks.stacked, which, weights, control, download=recipe.download)


def apply_recipe(project: Project, recipe: Recipe, blame: Blame = nullcontext) -> Opened:
    """Everything is checked. Each field is applied inside `blame(its name)`, which may add to an error's message."""
    warnings: list[str] = []
    if any(getattr(recipe, field) for field in _ABOUT_TRACKS):
        jobs.require(project.job, "debleed", "groups, roles, amounts and offsets")
    with blame("groups"):
        project = _group(project, recipe.groups)
    with blame("apart"):
        for name in recipe.apart:
            project = edits.group_track(project, find_track(project, name), None)
    project = _set_roles(project, recipe, blame)
    with blame("depths"):
        depths = [(name, edits.amount_for_depth(depth)) for name, depth in recipe.depths]
        project = _set_amounts(project, depths)
    with blame("amounts"):
        project = _set_amounts(project, [*depths, *recipe.amounts])
    with blame("room_tone"):
        for index in _chosen_tracks(project, recipe.room_tone):
            project = edits.change_track(project, index, room_tone=True)
    with blame("keep_rests"):
        for index in _chosen_tracks(project, recipe.keep_rests):
            project = edits.change_track(project, index, silence_rests=False)
    with blame("sources"):
        source_names = SourceNames(project)
        source_names.declare(recipe.sources)
        project = source_names.project
    with blame("fixes"):  # Marks may name these, and may declare the sources of the others.
        project = _add_repairs(project, [fix for fix in recipe.fixes if fix.source is None])
    with blame("pauses"):
        for start, end in recipe.pauses:
            project = repairs.with_pause(project, start, end)
    for marks in recipe.marks:
        project, more = _add_marks(project, marks)
        warnings += more
    with blame("instruments"):
        for name, model in recipe.instruments:
            project, source = named_source(project, name)
            project = edits.change_source(project, source, instrument=registry.find_instrument(model).name)
    with blame("examples"):
        for name, path in recipe.examples:
            (project, source), audio = named_source(project, name), open_audio(path)
            project = edits.change_source(project, source, examples=(*project.source(source).examples, audio.path))
            warnings += audio.warnings
    with blame("positions"):
        for name, position in recipe.positions:
            project = edits.pin_position(*named_source(project, name), position)
    if not (recipe.guides or recipe.stems or recipe.splitter):
        with blame("fixes"):
            project = _add_repairs(project, [fix for fix in recipe.fixes if fix.source is not None])
    if recipe.method is not None:
        with blame("method"):
            project = edits.set_method(project, registry.find_separator(project.job, recipe.method).name)
    with blame("parameters"):
        for key, value in recipe.parameters:
            checked = registry.find_separator(project.job, project.method).resolve({key: value})
            project = edits.set_parameter(project, key, checked[key])
    removing = any(source.removal for source in project.sources) and not (
        recipe.guides or recipe.stems or recipe.splitter
    )
    described = [new_target_warning(s.name) for s in project.sources if s.instrument or s.examples]
    warnings = [text for text in warnings if not text.endswith(tuple(described))]
    return edits.with_whole_source(project) if removing else project, tuple(warnings)


def named_source(project: Project, name: str) -> tuple[Project, int]:
    """The id of the source of this name, in any letter case. When separating, a new name adds one."""
    source_names = SourceNames(project)
    source = source_names.source_id(name)
    return source_names.project, source


def find_track(project: Project, name: str) -> int:
    """The index of the track with this name, or file, or number from 1."""
    tracks = list(enumerate(project.tracks))
    for found in (
        [index for index, track in tracks if track.name == name],
        [index for index, track in tracks if fold(track.name) == fold(name)],
        [index for index, track in tracks if same_file(name, track.path)],
        [index for index, track in tracks if name and name in (os.path.basename(track.path), str(index + 1))],
    ):
        if len(found) == 1:
            return found[0]
    raise InputError(f"there is no track {name!r} (tracks: {', '.join(track.name for track in project.tracks)})")


def audio_files(folder: Path) -> list[Path]:
    """The audio files directly in a folder, in order of name, and at least one. Hidden files are left out."""
    try:
        found = [path for path in folder.iterdir() if path.suffix.lower() in AUDIO_EXTENSIONS and not path.is_dir()]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {cause(error)}") from error
    if shown := [path for path in found if not path.name.startswith(".")]:
        return sorted(shown, key=lambda path: (path.name.casefold(), path.name))
    raise InputError(f"{folder}: the folder holds no audio files")


def _add_marks(project: Project, marks: Marks) -> tuple[Project, Sequence[str]]:
    if isinstance(marks, str | os.PathLike):
        return import_marks(project, marks)
    try:
        document = encode_json(marks)
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"marks may hold only dictionaries, lists, text and finite numbers ({error})") from error
    return parse_marks(project, document)


def _add_repairs(project: Project, fixes: Sequence[Fix]) -> Project:
    for fault, name, depth_db in fixes:
        target = None if name is None else project.source(name).id
        project = repairs.with_repair(project, repairs.checked_fault(fault), target, depth_db)[0]
    return project


def _group(project: Project, groups: Sequence[tuple[str, Sequence[str]]]) -> Project:
    members: dict[str, list[int]] = {}
    for name, tracks in groups:
        members.setdefault(name, []).extend(find_track(project, track) for track in tracks)
    seen: dict[int, str] = {}
    for name, indices in members.items():
        if not indices:
            raise InputError(f"the group {name!r} has no tracks")
        project = edits.group_track(project, indices[0], None)
        source = project.tracks[indices[0]].source
        assert source is not None
        for index in indices:
            if seen.setdefault(index, name) != name:
                raise InputError(f"the track {project.tracks[index].name!r} is in both {seen[index]!r} and {name!r}")
            project = edits.group_track(project, index, source)
        project = edits.change_source(project, source, name=name)
    return project


def _chosen_tracks(project: Project, names: Sequence[str]) -> list[int]:
    """The indices of the tracks with these names. `all` is every track, unless one is called that."""
    every = not any(track.name == "all" for track in project.tracks)
    chosen = [find_track(project, name) for name in names if not (every and name == "all")]
    return list(range(len(project.tracks))) if every and "all" in names else chosen


def _set_roles(project: Project, recipe: Recipe, blame: Blame) -> Project:
    given: dict[int, Role] = {}
    for field, role in _ROLES.items():
        with blame(field):
            for index in (find_track(project, name) for name in getattr(recipe, field)):
                if given.setdefault(index, role) != role:
                    raise InputError(
                        f"the track {project.tracks[index].name!r} cannot be both {given[index]} and {role}"
                    )
                project = edits.change_track(project, index, role=role)
    return project


def _set_timing(project: Project, recipe: Recipe, blame: Blame) -> tuple[Project, set[int]]:
    """Gives also the tracks that were placed, with the one that they were placed against."""
    with blame("drifts"):
        drifts = {find_track(project, name): drift for name, drift in recipe.drifts}
        for index, drift in drifts.items():
            if not abs(drift) <= limits.DRIFT_PPM:
                raise InputError(f"a drift runs from -{limits.DRIFT_PPM} to {limits.DRIFT_PPM} ppm, not {drift:g}")
            project = edits.change_track(project, index, drift=float(drift))
    with blame("offsets"):
        offsets = {find_track(project, name): offset for name, offset in recipe.offsets}
        timed = offsets | dict.fromkeys(drifts.keys() - offsets.keys(), 0.0)
        if timed:
            timed.setdefault(next((k for k in range(len(project.tracks)) if k not in timed), 0), 0.0)
        project = edits.place_tracks(project, [timed.get(index, 0.0) for index in range(len(project.tracks))])
    return project, set(timed)


def _set_amounts(project: Project, amounts: Sequence[tuple[str | None, float]]) -> Project:
    for name, amount in sorted(amounts, key=lambda pair: pair[0] is not None):
        if not 0 <= amount <= 1:
            raise InputError(f"an amount runs from 0 to 1, not {amount:g}")
        for index in range(len(project.tracks)) if name is None else [find_track(project, name)]:
            project = edits.change_track(project, index, amount=float(amount))
    return project
