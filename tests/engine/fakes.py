"""Methods simple enough that the engine's part in a result is plain to see."""

import threading

import numpy as np

from sepeditor.engine.fitting import method_stage
from sepeditor.engine.result import ProjectFit, Result
from sepeditor.engine.tracks import Tracks
from sepeditor.project.recording import ArrayRecording
from sepeditor.separators.base import Control, Separator


class Shares(Separator):
    """Gives each source a fixed share, which halves with each of its marks. It waits while `gate` is closed."""

    name = "auto"

    def __init__(self):
        self.gate, self.starts, self.failure = threading.Event(), [], None
        self.gate.set()

    def fit(self, scene, earlier, control):
        self.starts.append(earlier)
        while not self.gate.wait(0.002):
            control.report(0.5)
        if self.failure:
            raise self.failure
        marked = [mark.source for mark in scene.project.marks]
        shares = np.array([0.5 ** marked.count(source) for source in scene.project.source_ids])
        yield {"shares": shares / shares.sum(), "fit": np.array(len(self.starts))}

    def render(self, scene, model, start, stop):
        return model["shares"][:, None, None] * scene.audio.read(start, stop)


class Halve(Shares):
    job = "debleed"

    def render(self, scene, model, start, stop):
        return scene.audio.read(start, stop) / 2


def noise(channels, samples):
    return np.random.default_rng(0).normal(0, 0.1, (channels, samples)).astype(np.float32)


def result_of(project, *audio, fitted=None):
    """The result of a fake method that has seen `fitted`, or else the project itself."""
    tracks = Tracks.of([ArrayRecording(x, track.rate) for x, track in zip(audio, project.tracks, strict=True)])
    method = Shares() if project.job == "separate" else Halve()
    return Result(project, tracks, fit_of(fitted or project, tracks, method))


def fit_of(project, tracks, method, model=None):
    """A draft of a method with this model, or else with the first that it fits."""
    stage = method_stage(project, tracks, None, {}, Control(), lambda stage: stage.with_model({}), separator=method)
    stage = stage.with_model(next(method.fit(stage.scene, None, None)) if model is None else model)
    stage.describe()
    return ProjectFit(project, {None: stage})
