"""Saving over the file that a workstation handed over."""

import numpy as np
import pytest

from sepeditor.files.documents.projects import load_project
from sepeditor.project import edits
from tests.ui import methods
from tests.ui.methods import HIGH, LOW
from tests.ui.user import level, read, tones


def levels(path):
    return pytest.approx([level(read(path), hz) for hz in (LOW, HIGH)], abs=0.002)


def test_it_asks_once_and_the_saved_project_goes_on_from_the_backup(user, mix, tmp_path):
    user.will_answer(tmp_path / "work.sepproj", "Cancel")
    user.press("Ctrl+S", "M")
    user.settle()
    user.press("Ctrl+Alt+S")
    assert levels(mix) == [0.2, 0.2] and not (tmp_path / "sepeditor originals").exists()
    user.will_answer("Save over")
    user.press("Ctrl+Alt+S")
    user.settle()
    assert levels(mix) == [0, 0.2] and "Saved over “mix.wav”" in user.notices and not user.window.saving.unsaved
    backup = load_project(tmp_path / "work.sepproj").project.tracks[0].path
    np.testing.assert_array_equal(read(backup), tones())
    user.press("M", ".", "M", "Ctrl+Alt+S")
    user.settle()
    assert levels(mix) == [0.2, 0] and len(list(tmp_path.glob("*/*/mix.wav"))) == 1


def test_it_waits_for_the_fit_and_new_files_are_still_offered_beside_the_original(user, mix, tmp_path):
    methods.running.clear()
    user.press("M")
    user.editor.apply(edits.set_parameter(user.project, "swap", True), "Swap")
    user.will_answer("Save over")
    user.press("Ctrl+Alt+S")
    assert "when the fit has finished" in user.notices and levels(mix) == [0.2, 0.2]
    methods.running.set()
    user.settle()
    assert levels(mix) == [0.2, 0] and user.window.saving.folder == tmp_path and user.window.saving.unsaved


def test_every_cleaned_track_is_saved_over(engineer, tmp_path):
    engineer.will_answer("Save over")
    engineer.press("Ctrl+Alt+S")
    engineer.settle()
    cleaned = engineer.editor.result.cleaned_track(0, 0, tones().shape[1])
    np.testing.assert_allclose(read(tmp_path / "band" / "01 Vln.wav"), cleaned, atol=1e-6)
    assert level(cleaned, 500) < 0.19 and "3 files" in engineer.notices and engineer.window.saving.name == "band"


def test_the_demo_is_never_saved_over(quick_methods, launch):
    user = launch()
    user.window.opening.open_demo("separate")
    user.settle()
    user.press("Ctrl+Alt+S")
    assert "Nothing was saved over" in user.notices and "sepeditor's own" in user.notices


def test_what_is_locked_stays_locked_and_is_saved(user, mix):
    user.press("Ctrl+K")
    user.settle()
    user.will_answer("Save over")
    user.press("S", "Ctrl+Alt+S")
    user.settle()
    assert levels(mix) == [0.2, 0] and user.project.locked_ids == {user.project.source_ids[0]}
