from dataclasses import replace

import numpy as np
import pytest

from sepeditor.project import edits
from sepeditor.project.recording import ArrayRecording
from sepeditor.separators.base import Control, Scene
from sepeditor.separators.common.multitrack import lay_out, measure
from tests.sounds import RATE, multitrack_project

AUDIO = np.random.default_rng(0).standard_normal((3, 4000)).astype(np.float32)
PROJECT = multitrack_project(AUDIO)


def layout_of(project=PROJECT, audio=AUDIO):
    scene = Scene(project, ArrayRecording(audio, RATE))
    return lay_out(scene, *measure(scene, Control()))


def test_every_other_source_is_removable_by_default():
    assert np.array_equal(layout_of().removable, ~np.eye(3, dtype=bool))


def test_a_group_is_not_cleaned_of_itself():
    layout = layout_of(edits.group_track(PROJECT, 1, 1))
    assert layout.owners[0] == layout.owners[1]
    assert (layout.removable @ layout.own.T).tolist() == [[0, 0, 1], [0, 0, 1], [1, 1, 0]]


def test_roles_and_kept_bleed():
    project = edits.change_track(edits.change_track(PROJECT, 0, role="direct"), 1, role="reference")
    layout = layout_of(edits.keep_bleed(project, 2, 1, True))
    assert layout.foreign.tolist() == [[0, 0, 0], [1, 0, 1], [1, 1, 0]]
    assert layout.removable.tolist() == [[0, 0, 0], [0, 0, 0], [0, 1, 0]]


@pytest.mark.parametrize("gain", [1, -1, 1e-4])
def test_a_copy_is_not_foreign_to_its_twin(gain):
    layout = layout_of(audio=np.array([AUDIO[0], AUDIO[1], gain * AUDIO[0]]))
    assert layout.originals.tolist() == [0, 1, 0]
    assert layout.foreign.tolist() == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]


def test_a_dead_track_neither_has_nor_gives_bleed():
    layout = layout_of(audio=AUDIO * np.float32([[1], [0], [1]]))
    assert layout.foreign.tolist() == [[0, 0, 1], [0, 0, 0], [1, 0, 0]]


def test_levels_leave_out_the_padding_of_a_short_track_at_another_rate():
    short = replace(PROJECT.tracks[2], rate=RATE // 2, length=500)
    audio = AUDIO.copy()
    audio[2, 1000:] = 0
    layout = layout_of(replace(PROJECT, tracks=(*PROJECT.tracks[:2], short)), audio)
    assert layout.lengths.tolist() == [4000, 4000, 1000]
    assert layout.levels[2] == pytest.approx(np.sqrt(np.mean(AUDIO[2, :1000] ** 2)))


def test_the_bleed_matrix_is_relative_to_each_sources_own_track():
    powers = [[4, 1, 0], [1, 100, 0], [0.04, 25, 1]]
    np.testing.assert_allclose(layout_of().bleed_matrix(powers), [[1, 0.1, 0], [0.5, 1, 0], [0.1, 0.5, 1]])
