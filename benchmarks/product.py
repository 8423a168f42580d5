"""Scenes as sepeditor's projects, and its answers to them."""

from dataclasses import replace

import numpy as np

from benchmarks.scenes import Scene
from sepeditor.dsp.arrays import Array
from sepeditor.engine import fitting
from sepeditor.engine.result import Result
from sepeditor.engine.tracks import Tracks
from sepeditor.project import edits
from sepeditor.project.document import Project, Track
from sepeditor.project.marks import Box, Mark
from sepeditor.project.recording import ArrayRecording


def as_marks(project: Project, boxes: list[dict]) -> list[Mark]:
    edges = ("start", "end", "low", "high")
    return [
        Mark(project.source(box["source"]).id, box["kind"], Box(**{key: box[key] for key in edges if key in box}))
        for box in boxes
    ]


def as_project(scene: Scene, method: str = "auto") -> Project:
    tracks = tuple(Track("", name, scene.rate, *audio.shape) for name, audio in scene.inputs.items())
    project = Project("separate" if len(tracks) == 1 else "debleed", tracks, method=method)
    for name in scene.truth:
        project = edits.add_source(project, name)
        project = edits.change_source(project, project.source(name).id, instrument=scene.instruments.get(name))
    if project.job == "debleed":
        project = replace(project, tracks=tuple(replace(t, source=project.source(t.name).id) for t in tracks))
    return edits.add_marks(project, as_marks(project, scene.marks))


def fit(scene: Scene, method: str = "auto") -> Result:
    def recording(audio: Array) -> ArrayRecording:
        return ArrayRecording(audio.astype(np.float32), scene.rate)

    project = as_project(scene, method)
    tracks = Tracks.of([recording(audio) for audio in scene.inputs.values()])
    examples = {project.source(name).id: (recording(audio),) for name, audio in scene.examples.items()}
    with fitting.on_cores() as control:
        return fitting.solve(project, control, tracks=tracks, examples=examples)


def estimates(result: Result) -> Array:
    """(sources, channels, samples)."""
    read = result.stems if result.project.job == "separate" else lambda *span: result.cleaned(*span)[:, None]
    length = result.audio.length
    with fitting.on_cores() as control:
        blocks = control.map(lambda at: read(at, min(at + result.block, length)), range(0, length, result.block))
        return np.concatenate(list(blocks), -1)
