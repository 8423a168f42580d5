"""The sound of a named version."""

import os
from dataclasses import replace

from sepeditor.engine import fitting, opening
from sepeditor.engine.result import Result
from sepeditor.engine.tracks import audio_identity, open_tracks
from sepeditor.errors import InputError, SepeditorError
from sepeditor.project.document import NamedVersion, Project
from sepeditor.project.model import SavedModel
from sepeditor.separators.base import Control


def version_result(version: NamedVersion, current: Result, control: Control) -> tuple[Result, bool]:
    """Its final result, on the `current` one's open audio if it can be, and whether it had to be fitted again."""
    project, tracks = _relocated(version.project, current.project), current.tracks
    if audio_identity(project) != audio_identity(current.project) or set(project.files()) - {*current.project.files()}:
        for problem in opening.check_audio(project, control.part(0, 0).report):
            raise InputError(f"the version {version.name!r} cannot be heard: {problem.message}")
    if audio_identity(project) != audio_identity(current.project):
        tracks = open_tracks(project, tracks)
    if not project.parts():
        return Result(project, tracks), False
    if version.model is not None and version.model.finished:
        try:
            return fitting.restore(project, tracks, version.model), False
        except SepeditorError:
            pass  # The method has changed too much, which the caller reports as a new fit.
    return fitting.solve(project, control, tracks=tracks), True


def lasting_model(result: Result) -> SavedModel:
    """A fitted result's model, in memory, so that it outlasts the session's scratch files."""
    assert result.fit is not None
    saved = result.fit.saved()
    return replace(saved, arrays=dict(saved.arrays))


def _relocated(project: Project, current: Project) -> Project:
    """With its audio wherever the `current` project has found the same audio since."""
    places = {track.fingerprint: track.path for track in current.tracks if track.fingerprint}
    own = {(track.path, track.fingerprint) for track in current.tracks}
    tracks = (
        t if (t.path, t.fingerprint) in own else replace(t, path=places.get(t.fingerprint, t.path))
        for t in project.tracks
    )
    project, named = replace(project, tracks=tuple(tracks)), {os.path.basename(path): path for path in current.files()}

    def found(path: str) -> str:
        return path if os.path.exists(path) else named.get(os.path.basename(path), path)

    sources = (
        replace(s, examples=tuple(map(found, s.examples)), guide=s.guide and found(s.guide)) for s in project.sources
    )
    return replace(project, sources=tuple(sources))
