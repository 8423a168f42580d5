"""Opening, saving and recovering."""

import shutil
import threading
from dataclasses import replace

import numpy as np
import pytest

from sepeditor.engine.autosave import recoveries
from sepeditor.files.documents.projects import load_project, save_project
from sepeditor.project import edits
from sepeditor.ui.controllers import saving
from tests.files.videos import SWEEP, make_video
from tests.ui import methods
from tests.ui.user import tones, write


def mark(user):
    user.press("T")
    user.paint(0, (1, 500), (1.5, 500), (2, 500))


def saved(user, path):
    """Mark, save and close."""
    mark(user)
    user.settle()
    project = user.project
    user.will_answer(path)
    user.press("Ctrl+S", "Ctrl+W")
    assert user.editor.session is None
    return project


def test_the_empty_window_says_what_to_do_and_opens_from_the_menu(quick_methods, launch, mix):
    user = launch()
    assert user.sees("Drop one file to separate") and user.sees("Drop several tracks to de-bleed")
    user.press("S", "Ctrl+E", "Ctrl+S", "1", "N")
    assert user.front is user.window and not user.notices
    user.will_answer(mix)
    user.press("Ctrl+O")
    user.settle()
    assert [source.name for source in user.project.sources] == ["mix"] and not user.window.isWindowModified()
    assert "Cover a cough" in user.hint and not user.find("Kind: Silent").isEnabled()
    user.click("Separate sources")
    assert [source.name for source in user.project.sources] == ["Source 1", "Source 2"]
    assert "drag across a stretch where “Source 1” is silent" in user.hint


@pytest.mark.parametrize(("button", "job"), [("separate a mix", "separate"), ("de-bleed a multitrack", "debleed")])
def test_the_demos_open_and_never_offer_to_save_among_their_files(quick_methods, launch, button, job):
    user = launch()
    user.click(f"Demo: {button}")
    user.settle()
    assert user.project.job == job and user.editor.result.fit
    assert "assets" not in user.window.saving.folder.parts


def test_bad_files_get_one_message_and_leave_the_project_as_it_was(user, tmp_path, mix):
    (tmp_path / "empty.wav").touch()
    (tmp_path / "words.wav").write_text("not audio" * 50)
    (tmp_path / "bare").mkdir()
    write(tmp_path / "nan.wav", np.full((1, 99), np.nan))
    session = user.editor.session
    for name in ("missing.wav", "empty.wav", "words.wav", "nan.wav", "bare"):
        user.drop(tmp_path / name)
        assert len(user.context.notices.texts) == 1 and name in user.notices
        assert user.editor.session is session
        user.click("Close this message")


@pytest.mark.parametrize("samples", [np.zeros((1, 8000)), np.ones((2, 1))])
def test_silence_and_a_single_sample_open(quick_methods, launch, tmp_path, samples):
    user = launch()
    user.drop(write(tmp_path / "odd.wav", samples))
    user.press("+", "N", "Ctrl+L", "Space", "Space")
    assert user.editor.result.fit and not user.editor.status.error


def test_a_file_of_many_channels_may_be_microphones(quick_methods, launch, tmp_path):
    user = launch()
    user.will_answer("A microphone each")
    user.drop(write(tmp_path / "kit.wav", np.repeat(tones(1), 3, 0)))
    assert user.project.job == "debleed" and len(user.project.tracks) == 3


def test_a_file_of_several_sound_tracks_offers_one_or_all(quick_methods, launch, tmp_path):
    user, path = launch(), tmp_path / "camera.mov"
    make_video(path, (SWEEP, 0.0), (0.5 * SWEEP, 0.0))
    user.will_answer(("2: Microphone 2", "Open this one"))
    user.drop(path)
    assert [track.stream for track in user.project.tracks] == [1] and not user.notices
    user.will_answer("De-bleed them all")
    user.drop(path)
    assert user.project.job == "debleed" and [track.stream for track in user.project.tracks] == [0, 1]
    user.window.listening.choose_version(0, "removed")
    assert user.window.listening.versions == {0: "removed", 1: "cleaned"}


def test_work_goes_on_during_a_save_and_closing_waits_for_it(user, tmp_path, monkeypatch):
    disk, path = threading.Event(), tmp_path / "work.sepproj"
    monkeypatch.setattr(saving, "save_project", lambda *what: disk.wait(30) and save_project(*what))
    mark(user)
    user.will_answer(path)
    user.press("Ctrl+S")
    mark(user)
    assert user.sees("Saving") and user.window.isWindowModified() and not path.exists()
    user.press("Ctrl+S")
    threading.Timer(0.1, disk.set).start()
    user.press("Ctrl+Q")
    assert not user.window.isVisible() and len(load_project(path).project.marks) == 2 and not recoveries()


def test_soloing_leaves_nothing_to_save(user):
    user.press("S")
    assert user.project.sources[0].soloed and not user.window.isWindowModified()
    user.press("M")
    assert user.window.isWindowModified()


def test_a_saved_project_reopens_from_the_recent_list_without_a_refit(user, tmp_path):
    project = saved(user, tmp_path / "work")
    methods.running.clear()
    user.click("work.sepproj")
    user.settle()
    assert user.project == project and user.editor.result.fit and not user.window.isWindowModified()


def test_unsaved_work_is_asked_about_before_it_is_closed_or_replaced(user, tmp_path, mix):
    mark(user)
    assert user.window.isWindowModified()
    user.will_answer("Cancel", "Cancel", "Save", "Cancel")
    user.press("Ctrl+Q")
    user.drop(mix)
    user.press("Ctrl+W")
    assert user.window.isVisible() and len(user.project.marks) == 1
    user.will_answer("Save", tmp_path / "kept.sepproj")
    user.press("Ctrl+Q")
    assert not user.window.isVisible() and len(load_project(tmp_path / "kept.sepproj").project.marks) == 1
    assert not recoveries()


def test_a_failed_save_says_why_and_the_work_stays_unsaved(user, tmp_path):
    (tmp_path / "stick").mkdir()
    user.will_answer(tmp_path / "stick" / "work.sepproj")
    user.press("Ctrl+S")
    user.settle()
    shutil.rmtree(tmp_path / "stick")
    mark(user)
    user.will_answer("Save")
    user.press("Ctrl+Q")
    assert user.window.isVisible() and user.window.isWindowModified() and "work.sepproj" in user.notices


def test_work_left_by_a_crash_is_offered_back(user, launch):
    mark(user)
    project = user.project
    user.window.shut_down(keep_work=True)
    again = launch()
    again.will_answer("Later", "Recover")
    assert not again.window.opening.offer_recovery() and again.window.opening.offer_recovery()
    again.settle()
    assert again.project == project and again.window.isWindowModified() and not recoveries()
    again.window.shut_down(keep_work=True)
    assert len(recoveries()) == 1


def test_missing_audio_is_located_and_changed_audio_is_noticed(user, tmp_path, mix):
    path, moved = tmp_path / "work.sepproj", tmp_path / "elsewhere" / "renamed.wav"
    project = saved(user, path)
    moved.parent.mkdir()
    mix.rename(moved)
    user.will_answer("Locate…", moved)
    user.drop(path)
    assert "“mix.wav” is missing" in user.asked[-2]
    assert user.project.marks == project.marks and user.project.tracks[0].path == str(moved)
    user.press("Ctrl+S", "Ctrl+W")
    write(moved, tones(3))
    user.will_answer("Use it as it is")
    user.drop(path)
    assert user.project.marks == project.marks and user.project.duration == 3


def test_a_project_with_a_missing_plugin_and_instrument_opens_and_can_be_mended(user, tmp_path):
    project = edits.set_parameter(replace(user.project, method="gone"), "depth", 7)
    save_project(edits.change_source(project, 1, instrument="serpent"), tmp_path / "theirs.sepproj")
    user.drop(tmp_path / "theirs.sepproj")
    assert "“gone” is not installed" in user.notices
    user.click("Use auto")
    user.settle()
    assert "“serpent”" in user.notices
    user.click("Do without")
    user.settle()
    assert user.editor.result.fit and not user.notices and user.project.settings == project.settings


def test_a_plugin_that_fails_to_load_is_named(quick_methods, launch, mix):
    quick_methods("Vanished")
    user = launch()
    user.drop(mix)
    assert "'vanished' failed to load" in user.notices and user.editor.result.fit


def test_marks_go_out_and_come_back_and_bad_ones_change_nothing(user, tmp_path):
    mark(user)
    marks = user.project.marks
    user.will_answer(tmp_path / "marks.json")
    user.press("Ctrl+Shift+E", "Ctrl+Z")
    user.will_answer(tmp_path / "marks.json")
    user.press("Ctrl+I")
    assert user.project.marks == marks
    (tmp_path / "bad.json").write_text("{")
    user.drop(tmp_path / "bad.json")
    assert user.project.marks == marks and "bad.json" in user.notices


def test_the_layout_and_the_view_are_remembered(user, launch, mix):
    user.tab("View")
    user.click("Frequency axis: Mel")
    user.choose("Colour map", "Viridis")
    handle, width = user.canvas.parentWidget().parentWidget().handle(1), user.canvas.width()
    user.drag(handle, handle.rect().center(), handle.rect().center() - handle.rect().topRight() * 20)
    narrower = user.canvas.width()
    assert narrower < width
    user.press("Ctrl+Q")
    again = launch()
    again.drop(mix)
    settings = again.window.display.settings
    assert (settings.scale, settings.colour_map) == ("mel", "viridis") and abs(again.canvas.width() - narrower) < 9


@pytest.mark.parametrize("text", ["[1", "7", '{"display": {"scale": [], "x": 1}, "recent": [3, []], "side": 5}'])
def test_damaged_preferences_are_ignored(launch, private_home, text):
    (private_home / "config").mkdir()
    (private_home / "config" / "window.json").write_text(text)
    assert launch().window.display.settings.scale == "log"
