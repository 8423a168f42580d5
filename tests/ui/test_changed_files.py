"""Files that another window or program writes."""

import os

import numpy as np

import sepeditor
from sepeditor.files.documents.projects import load_project
from tests.sounds import RATE
from tests.ui.methods import HIGH, LOW
from tests.ui.user import level, tones, until, write


def test_two_windows_on_one_project_keep_both_versions(user, tmp_path):
    path = tmp_path / "song.sepproj"
    user.will_answer(path)
    user.press("Ctrl+S")
    user.settle()
    other = sepeditor.Project.open(path)
    other.add_source("theirs")
    other.save(path)
    user.paint(1, (1, 500), (1.5, 500), (2, 500))
    user.will_answer("Cancel", "Keep both")
    user.press("Ctrl+S")
    assert "was saved by another window" in user.asked[-1] and user.window.isWindowModified()
    user.press("Ctrl+S")
    user.settle()
    assert load_project(path).project.sources[-1].name == "theirs"
    assert load_project(tmp_path / "song (this window).sepproj").project == user.project
    user.press("Ctrl+Z", "Ctrl+S")
    user.settle()
    assert not load_project(tmp_path / "song (this window).sepproj").project.marks


def test_a_new_bounce_is_noticed_and_the_marks_stay(user, mix):
    user.paint(1, (1, 500), (1.5, 500), (2, 500))
    user.press("Ctrl+K")
    user.settle()
    marks, bounce = user.project.marks, tones(6, level=0.1)
    write(mix, bounce)
    until(lambda: "“mix.wav” changed on disk" in user.notices)
    assert "will be unlocked" in user.notices
    user.click("Use the new audio")
    user.settle()
    assert (user.project.marks, user.project.duration, user.project.locks) == (marks, 6, ())
    np.testing.assert_allclose(user.editor.result.stems(0, 6 * RATE).sum(0), bounce, atol=1e-6)


def test_the_same_audio_written_again_goes_without_a_word(user, mix):
    before = user.editor.result
    os.utime(write(mix, tones()), ns=(1, 1))
    until(lambda: user.editor.result is not before)
    assert not user.notices and user.editor.result.is_final and user.editor.status.undo_label is None
    np.testing.assert_array_equal(user.editor.result.stems(0, RATE), before.stems(0, RATE))


def test_stems_that_are_made_again_and_chosen_again_are_the_new_ones(user, tmp_path):
    for stamp, order in enumerate([(LOW, HIGH), (HIGH, LOW)]):
        for name, hz in zip("ab", order, strict=True):
            os.utime(write(tmp_path / "stems" / f"{name}.wav", tones(4, [hz])), ns=(stamp, stamp))
        user.window.stems.start_from([tmp_path / "stems"])
        user.settle()
        assert level(user.editor.result.stems(0, RATE, [user.project.source("a").id])[0], order[0]) > 0.19
