"""Locking, splitting and merging."""

import numpy as np

from tests.files.examples import SAMPLES
from tests.sounds import RATE, sdr
from tests.ui import methods
from tests.ui.methods import HIGH, LOW
from tests.ui.user import level, read


def stems(user):
    user.settle()
    return user.editor.result.stems(0, 4 * RATE)


def swap(user):
    user.tab("Method")
    user.click(user.scroll_to("Swap"))


def test_a_lock_that_is_asked_for_during_a_fit_waits_for_it_and_holds(user):
    before = stems(user)
    methods.running.clear()
    user.press("Ctrl+R", "Ctrl+K")
    assert "when the fit has finished" in user.notices and not user.project.locks
    methods.running.set()
    user.settle()
    assert user.project.locked_ids == {1} and not user.notices
    assert "locked" in user.find("Instrument of Source 1").accessibleDescription()
    swap(user)
    user.paint(1, (1, 500), (1.5, 500), (2, 500))
    assert "“Source 1” is locked" in user.notices
    np.testing.assert_allclose(stems(user), before, atol=1e-6)
    user.click("Unlock Source 1")
    assert level(stems(user)[0][:, 3 * RATE :], HIGH) > 0.19 and not user.notices


def test_a_waiting_lock_can_be_cancelled(user):
    methods.running.clear()
    user.press("Ctrl+R", "Ctrl+K")
    user.click("Cancel")
    methods.running.set()
    user.settle()
    assert not user.project.locks and not user.context.commands["lock"].isChecked()


def test_the_selected_time_is_locked_and_unlocked(user):
    user.press("A")
    user.paint(0, (1, 500), (1.5, 500), (2, 500))
    user.press("Ctrl+Shift+K", "T")
    swap(user)
    first = stems(user)[0]
    assert level(first[:, round(1.1 * RATE) : round(1.9 * RATE)], LOW) > 0.19 > 100 * level(first[:, 3 * RATE :], LOW)
    user.paint(1, (1.5, 500), (2, 500), (2.5, 500))
    assert "is locked, so the mark changes nothing there" in user.notices
    user.click("Unlock it")
    assert not user.project.locks


def test_stems_are_merged_and_split_in_one_step_each(user):
    user.press("Ctrl+N", "Return")
    before, project = stems(user), user.project
    user.click("More for Source 1")
    user.pick("Merge with")
    user.pick("Source 3")
    np.testing.assert_allclose(stems(user)[0], before[0] + before[2], atol=1e-6)
    merged = user.project
    user.click("More for Source 1 + Source 3")
    user.pick("Split further")
    assert len(stems(user)) == 3 and user.project.locked_ids == {2}
    user.press("Ctrl+Z")
    assert user.project == merged
    user.press("Ctrl+Z")
    assert user.project == project


def test_a_de_bled_track_is_split_painted_and_exported(engineer, tmp_path):
    user, track = engineer, engineer.editor.result.cleaned(0, 4 * RATE)[:1]
    user.click("More for 01 Vln")
    user.pick("Split further")
    user.settle()
    user.paint(1, (1, 500), (1.5, 500), (2, 500))
    user.settle()
    assert [user.project.source(mark.source).name for mark in user.project.marks] == ["01 Vln 1"]
    user.press("Ctrl+E")
    user.fill("Folder", str(tmp_path / "out"))
    user.click("Export")
    user.settle()
    first, second = (read(tmp_path / "out" / f"01 Vln {number}.wav") for number in (1, 2))
    np.testing.assert_allclose(first + second, track, atol=1e-6)
    painted = slice(round(1.2 * RATE), round(1.8 * RATE))
    assert level(first[:, painted], 500) < 0.01 * level(second[:, painted], 500)


def test_deleting_the_last_unlocked_stem_keeps_the_lock_and_says_where_the_sound_went(user):
    user.press("Ctrl+K")
    before = stems(user)
    user.click("More for Source 2")
    user.pick("Remove")
    assert "stays among the removed sounds" in user.notices and user.project.locked_ids == {1}
    np.testing.assert_allclose(stems(user), before, atol=1e-6)


def test_the_locks_of_an_older_file_open_as_sound(launch):
    user, folder = launch(), SAMPLES / "locks-v2"
    user.drop(folder / "debleed-tcnmf.sepproj")
    with np.load(folder / "expected.npz") as released:
        assert sdr(released["debleed-tcnmf"][0], user.editor.result.cleaned(0, 32_000)[0, ::23]) > 60
    assert len(user.project.locks) == 2 and not user.notices and not user.window.isWindowModified()
