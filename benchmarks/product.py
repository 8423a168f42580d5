"""Scenes as sepeditor's projects, and its answers to them."""

import json
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile as sf

from benchmarks.scenes import Scene
from sepeditor.dsp.arrays import Array
from sepeditor.engine import fitting
from sepeditor.engine.result import Result
from sepeditor.engine.tracks import Tracks
from sepeditor.project import edits
from sepeditor.project.document import Project, Track
from sepeditor.project.marks import EVIDENCE, Box, Mark
from sepeditor.project.recording import ArrayRecording


def as_marks(project: Project, boxes: list[dict]) -> list[Mark]:
    def as_mark(box: dict) -> Mark:
        shape = Box(**{key: box[key] for key in ("start", "end", "low", "high") if key in box})
        return Mark(project.source(box["source"]).id, box["kind"], shape, box.get("strength", EVIDENCE))

    return [as_mark(box) for box in boxes]


def as_project(scene: Scene, method: str = "auto") -> Project:
    tracks = tuple(Track("", name, scene.rate, *audio.shape) for name, audio in scene.inputs.items())
    project = Project("separate" if len(tracks) == 1 else "debleed", tracks, method=method)
    for name in scene.truth:
        project = edits.add_source(project, name)
        project = edits.change_source(project, project.source(name).id, instrument=scene.instruments.get(name))
    if project.job == "debleed":
        placed = (replace(t, source=project.source(t.name).id, role=scene.roles.get(t.name, "close")) for t in tracks)
        project = replace(project, tracks=tuple(placed))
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


def run_command(scene: Scene, method: str = "auto") -> Array:
    """(sources, channels, samples) from the command line, which is given all that the scene holds, guides too."""
    with tempfile.TemporaryDirectory() as scratch:

        def saved(part: str, name: str, audio: Array) -> str:
            path = Path(scratch, part, f"{name}.wav")
            path.parent.mkdir(exist_ok=True)
            sf.write(path, audio.T, scene.rate, "FLOAT")
            return str(path)

        job, out = "separate" if len(scene.inputs) == 1 else "debleed", Path(scratch, "out")
        words = [job, *(saved("in", *item) for item in scene.inputs.items()), "--out", str(out), "--method", method]
        if job == "separate":
            marks = Path(scratch, "marks.json")
            marks.write_text(json.dumps({"sources": list(scene.truth), "marks": scene.marks}))
            words += ["--marks", str(marks)]
        words += [f"--{role}={name}" for name, role in scene.roles.items()]
        words += [f"--instrument={name}={model}" for name, model in scene.instruments.items()]
        words += [f"--example={name}={saved('examples', name, x)}" for name, x in scene.examples.items()]
        words += [f"--guide={name}={saved('guides', name, x)}" for name, x in scene.neural.items() if scene.guided]
        run = subprocess.run([sys.executable, "-m", "sepeditor", *words], capture_output=True, text=True)
        if run.returncode:
            raise SystemExit(f"sepeditor {job} --method {method} failed: {run.stderr.strip()}")
        return np.array([sf.read(out / f"{name}.wav", always_2d=True)[0].T for name in scene.truth])
