"""From a project to files on disk in one go, with nobody listening."""

from collections.abc import Callable
from dataclasses import replace

from sepeditor.engine.faults import found_nothing
from sepeditor.engine.fitting import on_cores, restore, solve, unusable_model
from sepeditor.engine.opening import check_audio
from sepeditor.engine.result import ProjectFit, Result
from sepeditor.engine.tracks import Tracks, open_tracks
from sepeditor.errors import InputError, SepeditorError
from sepeditor.export.writing import ClippingError, ExportPlan, run_export
from sepeditor.files.documents.projects import LoadedProject, load_project
from sepeditor.files.paths import PathLike, naming
from sepeditor.project.document import Project
from sepeditor.project.model import SavedModel
from sepeditor.separators.base import Control

FIT_SHARE = 0.6
"""Of the progress. Rendering takes the rest."""


def open_project(path: PathLike) -> LoadedProject:
    """A saved project whose audio is all there, unchanged."""
    loaded = load_project(path)
    with naming(path):
        for problem in check_audio(loaded.project):
            raise InputError(f"{problem.message}; open the project in the editor to mend it")
        with on_cores() as control:
            return migrated(loaded, control)


def migrated(loaded: LoadedProject, control: Control) -> LoadedProject:
    """A project whose audio is all there, with any locks of an older file turned into sound."""
    if not loaded.project.snapshots():
        return loaded
    from sepeditor.migration import migrate_locks  # Slow to import, and seldom needed.

    project, warnings = migrate_locks(loaded.project, loaded.model, open_tracks(loaded.project), control)
    return LoadedProject(project, loaded.model, loaded.warnings + warnings)


def compute(
    project: Project,
    model: SavedModel | None,
    control: Control,
    tracks: Tracks | None = None,
    last: ProjectFit | None = None,
) -> tuple[Result, tuple[str, ...]]:
    """The final result, and warnings. It is a saved model's if that is finished and renders, or else a new fit's.

    That goes on from the `last` fit to the `tracks`, if there is one.
    """
    tracks, result, warnings = tracks or open_tracks(project), None, []
    if last is not None and last.is_of(project):
        result = Result(project, tracks, last)
    elif model is not None and not model.finished:
        warnings.append("the project was saved before its result was finished, so that is worked out now")
    elif model is not None:
        try:
            result = restore(project, tracks, model)
        except SepeditorError as error:
            warnings.append(unusable_model(error))
    result = result or solve(project, control, tracks=tracks, last=last)
    return result, (*result.unused_hints, *warnings)


def write(plan: ExportPlan, result: Result, control: Control, *, lower: bool = False) -> tuple[str, ...]:
    """Export, and give warnings. With `lower`, files that would clip are all turned down alike instead of refused."""
    warnings: list[str] = []
    try:
        run_export(plan, result, control, warnings.append)
    except ClippingError as error:
        if not lower:
            raise
        run_export(replace(plan, options=replace(plan.options, gain_db=error.gain_db, loudness=None)), result, control)
        return (f"every file has a gain of {error.gain_db:g} dB, so that none clips",)
    return tuple(warnings)


def produce(
    plan: ExportPlan,
    model: SavedModel | None,
    report: Callable[[float], None],
    *,
    lower: bool = False,
    threads: int | None = None,
) -> tuple[Result, tuple[str, ...]]:
    """Fit a plan's project and write its files. Gives the result, and warnings."""
    alone = len(plan.project.parts()) < 2 and not plan.project.source_per_track
    split = 0.0 if alone or (model and model.finished) else FIT_SHARE
    with on_cores(report, threads) as control:
        result, warnings = compute(plan.project, model, control.part(0, split))
        warnings += tuple(found_nothing(result, control.part(split, split)))
        return result, warnings + write(plan, result, control.part(split, 1), lower=lower)
