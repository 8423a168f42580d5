import numpy as np

import sepeditor
from sepeditor.engine import fitting, registry
from sepeditor.engine.cache import ArrayCache
from sepeditor.engine.tracks import Tracks
from sepeditor.project import edits
from sepeditor.project.marks import Box, Mark
from sepeditor.project.recording import ArrayRecording
from sepeditor.separators.base import Control, Scene
from tests.commands import MARKS
from tests.engine.fakes import Shares, noise
from tests.sounds import RATE, mixture_project

MIX = noise(1, RATE)


class Analysing(Shares):
    def __init__(self):
        super().__init__()
        self.analysed = []

    def level(self, scene):
        return scene.analysis("level", lambda: self.analysed.append(scene) or scene.audio.read(0, RATE).std(1))

    def fit(self, scene, earlier, control):
        self.level(scene)
        return super().fit(scene, earlier, control)

    def render(self, scene, model, start, stop):
        np.testing.assert_allclose(self.level(scene), scene.audio.read(0, RATE).std(1))
        return super().render(scene, model, start, stop)


def test_analysis_outlives_a_mark_but_not_other_audio(monkeypatch):
    method, project, tracks = Analysing(), mixture_project(MIX), Tracks.of([ArrayRecording(MIX, RATE)])
    monkeypatch.setattr(registry, "separators", lambda job: {"auto": method})
    for edited in project, edits.add_marks(project, [Mark(1, "silent", Box(0, 0.5))]):
        fitting.solve(edited, Control(), tracks=tracks).stems(0, RATE)
    assert len(method.analysed) == 1
    fitting.solve(project, Control(), tracks=Tracks.of([ArrayRecording(2 * MIX, RATE)])).stems(0, RATE)
    assert len(method.analysed) == 2


def test_with_no_engine_the_scene_keeps_it():
    method, scene = Analysing(), Scene(mixture_project(MIX), ArrayRecording(MIX, RATE))
    assert method.level(scene) is method.level(scene) and len(method.analysed) == 1


def test_the_arrays_inside_a_value_count_against_the_budget():
    cache = ArrayCache(10_000)
    for key in "ab":
        cache.get(key, lambda: (np.zeros(400), {"more": [np.zeros(400)]}))
    assert cache.peek("a") is None and not cache.peek("b")[1]["more"][0].flags.writeable


def test_a_script_goes_on_from_its_last_fit_until_it_asks_for_a_fresh_one(monkeypatch, studio):
    method = Analysing()
    monkeypatch.setattr(registry, "separators", lambda job: {"auto": method})
    project = sepeditor.Project("mix.wav")
    project.add_marks(MARKS)
    project.stems()
    project.add_marks(MARKS[:1])
    project.stems(), project.stems(), project.save("take.sepproj")
    assert len(method.analysed) == 1
    project = sepeditor.Project.open("take.sepproj")
    project.add_marks(MARKS[1:])
    project.export("out"), project.refit()
    assert [start and len(start.project.marks) for start in method.starts] == [None, 2, 3, None]
