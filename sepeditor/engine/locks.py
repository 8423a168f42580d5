"""Locks keep a stem, or a stretch of time, as it sounded. Each holds a snapshot of the result to render it from."""

from dataclasses import replace

from sepeditor.engine import fitting
from sepeditor.engine.result import Result
from sepeditor.engine.tracks import Tracks
from sepeditor.errors import InputError, SepeditorError
from sepeditor.project import limits
from sepeditor.project.document import Project, Snapshot
from sepeditor.separators.base import Control


def take_snapshot(result: Result) -> Snapshot:
    """A finished result, for `project.locking`."""
    rendering, project = result.rendering, result.separation.project
    if rendering is None or not rendering.finished or rendering.scene.project.essence() != project.essence():
        raise InputError("the result is still being worked out: try again when it is finished")
    limits.check_count(len(project.snapshots()) + 1, limits.SNAPSHOTS, "locked results")
    snapshot = Snapshot(project, rendering.saved())
    result.tracks.snapshots[snapshot] = result.separation.read
    return snapshot


def restore_snapshots(project: Project, tracks: Tracks, control: Control) -> tuple[Project, tuple[str, ...]]:
    """Make the locks of a project that was just opened ready to render, and give warnings.

    A snapshot whose model cannot be used is fitted again from its marks, and takes the old one's place in the project.
    """
    warnings: dict[str, None] = {}

    def restored(snapshot: Snapshot) -> Snapshot:
        try:
            if snapshot.model is None:
                raise InputError("it was not saved, or its audio has changed")
            result = fitting.restore(snapshot.project, tracks, snapshot.model)
        except SepeditorError as error:
            warnings[f"what was locked is worked out again from the marks that it had: {error}"] = None
            result = fitting.solve(snapshot.project, control, tracks=tracks)
            snapshot = replace(snapshot, model=result.rendering.saved() if result.rendering else None)
        tracks.snapshots[snapshot] = result.separation.read
        return snapshot

    return project.with_snapshots(restored), tuple(warnings)
