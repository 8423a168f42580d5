"""From a project to files on disk in one go, with nobody listening."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from sepeditor.engine.fitting import on_cores, restore, solve
from sepeditor.engine.opening import check_audio
from sepeditor.engine.result import Result
from sepeditor.engine.tracks import open_tracks
from sepeditor.errors import InputError, SepeditorError
from sepeditor.export.writing import ClippingError, ExportPlan, run_export
from sepeditor.files.documents.projects import LoadedProject, load_project
from sepeditor.files.paths import PathLike, naming
from sepeditor.project.document import Project
from sepeditor.separators.base import Control, Model

FIT_SHARE = 0.6
"""Of the progress. Rendering takes the rest."""


def open_project(path: PathLike) -> LoadedProject:
    """A saved project whose audio is all there, unchanged."""
    loaded = load_project(path)
    with naming(path):
        for problem in check_audio(loaded.project):
            raise InputError(f"{problem.message}; open the project in the editor to mend it")
    return loaded


def compute(project: Project, model: Model | None, control: Control) -> Result:
    """The result of a saved model, or if there is none that renders, of a new fit."""
    tracks = open_tracks(project)
    if model is not None:
        with suppress(SepeditorError):
            return restore(project, tracks, model)
    return solve(project, control, tracks=tracks)


def write(plan: ExportPlan, result: Result, control: Control, *, lower: bool = False) -> tuple[str, ...]:
    """Export, and give warnings. With `lower`, files that would clip are all turned down alike instead of refused."""
    try:
        run_export(plan, result, control)
    except ClippingError as error:
        if not lower:
            raise
        run_export(replace(plan, options=replace(plan.options, gain_db=error.gain_db)), result, control)
        return (f"every file has a gain of {error.gain_db:g} dB, so that none clips",)
    return ()


def produce(
    plan: ExportPlan,
    model: Model | None,
    report: Callable[[float], None],
    *,
    lower: bool = False,
    threads: int | None = None,
) -> tuple[Result, tuple[str, ...]]:
    """Fit a plan's project and write its files. Gives the result, and warnings."""
    split = FIT_SHARE if model is None else 0.0
    with on_cores(report, threads) as control:
        result = compute(plan.project, model, control.part(0, split))
        _ = result.findings  # A method that fails here must do so before anything is written.
        return result, write(plan, result, control.part(split, 1), lower=lower)
