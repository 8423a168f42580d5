import numpy as np

from sepeditor.engine.tracks import open_tracks
from sepeditor.setup.demo import demo_project


def test_the_trio_is_stereo_with_a_mark_for_each_source():
    project = demo_project("separate")
    assert [source.name for source in project.sources] == ["flute", "piano", "drums"]
    assert {mark.source for mark in project.marks} == set(project.source_ids)
    assert project.tracks[0].channels == 2 and round(project.duration) == 20


def test_the_saxophone_track_holds_bleed_before_the_saxophone_comes_in():
    project = demo_project("debleed")
    saxophone, *others = open_tracks(project).stacked.read(0, 2 * project.rate)
    assert len(others) == 3 and 0.1 < saxophone.std() / np.std(others) < 0.9
