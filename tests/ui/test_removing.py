"""Removing a sound, and finding more like it."""

import numpy as np
import pytest

from tests.sounds import RATE, sdr
from tests.ui.user import level, read, until, write

TIMES, BEEP_HZ = np.arange(4 * RATE) / RATE, 3130


def speech():
    """Syllables with a gliding pitch and two moving formants."""
    pitch = 130 + 25 * np.sin(2 * np.pi * 0.7 * TIMES) + 10 * np.sin(2 * np.pi * 2.3 * TIMES)
    hz, phase = np.arange(1, 30)[:, None] * pitch, np.arange(1, 30)[:, None] * 2 * np.pi * pitch.cumsum() / RATE
    formants = 550 + 200 * np.sin(2 * np.pi * 1.9 * TIMES), 1700 + 500 * np.sin(2 * np.pi * 1.3 * TIMES)
    voiced = (sum(1 / (1 + ((hz - formant) / 150) ** 2) for formant in formants) * np.sin(phase)).sum(0)
    breath = np.random.default_rng(0).normal(0, 1e-3, len(TIMES))
    return (0.08 * voiced * np.sin(2 * np.pi * 1.7 * TIMES) ** 2 + breath)[None].astype(np.float32)


def beeps(*starts):
    gate = sum(np.interp(TIMES - start, [0, 0.01, 0.29, 0.3], [0, 1, 1, 0]) for start in starts)
    return (0.2 * np.sin(2 * np.pi * BEEP_HZ * TIMES) * gate)[None].astype(np.float32)


def beep_level(samples, start):
    return level(samples[:, round(start * RATE) : round((start + 0.3) * RATE)], BEEP_HZ)


def box_the_beep(user, lane):
    user.paint(lane, (0.45, 4200), (0.6, 3000), (0.85, 2300))


def test_speech_is_opened_rid_of_a_beep_and_exported_in_three_actions(launch, tmp_path):
    user, noisy = launch(), speech() + beeps(0.5)
    user.drop(write(tmp_path / "talk.wav", noisy))
    box_the_beep(user, 0)
    user.press("Ctrl+E", "Return")
    user.settle()
    kept, removed = (read(tmp_path / "talk stems" / f"{name}.wav") for name in ("talk", "Removed"))
    assert sdr(speech(), kept) > sdr(speech(), noisy) + 15 and sdr(beeps(0.5), removed) > 15
    np.testing.assert_array_equal(kept[:, 2 * RATE :], noisy[:, 2 * RATE :])


@pytest.fixture
def repairer(quick_methods, launch, tmp_path):
    """Has removed the first of four beeps, on the lane of the recording's only source."""
    user = launch()
    user.drop(write(tmp_path / "talk.wav", speech() + beeps(0.5, 1.5, 2.4, 3.3)))
    box_the_beep(user, 1)
    return user


def test_a_removed_sound_is_a_muted_source_with_a_depth(repairer):
    assert [(s.name, s.muted) for s in repairer.project.sources] == [("talk", False), ("Removed", True)]
    assert repairer.find("Lane of Removed") and repairer.find("Marks").model().texts(0)[:2] == (
        "0:00.450  Removed",
        "removal",
    )
    repairer.slide("Depth of Removed", 0.5, 6 / 41)
    assert beep_level(repairer.editor.result.stems(0, RATE)[0], 0.5) == pytest.approx(0.1, rel=0.1)
    repairer.click("Separate sources")
    assert repairer.project.marks[0].target is None and repairer.window.tools.settings.kind == "silent"


def test_similar_sounds_are_heard_and_removed_one_by_one_or_together(repairer):
    def left():
        return [beep_level(repairer.editor.result.stems(0, 4 * RATE)[0], at) > 0.02 for at in (0.5, 1.5, 2.4, 3.3)]

    repairer.click("Find similar")
    repairer.settle()
    assert repairer.sees("3 places") and left() == [False, True, True, True]
    repairer.click("Hear")
    until(lambda: abs(repairer.speakers.heard).max(initial=0) > 0.19)
    repairer.click("Remove")
    assert repairer.sees("2 places") and sum(left()) == 2
    repairer.click("Remove all")
    assert not any(left()) and repairer.find("Panels") and repairer.canvas.selection is None
    repairer.press("Ctrl+Z")
    assert repairer.sees("2 places")


def test_every_tool_removes_from_the_lane_that_it_paints_on(user):
    user.press("Shift+R")
    for key in "TRFBHL":
        user.press(key)
        user.paint(2, (1, 2000), (1.5, 4000), (2, 2500))
    assert [(mark.kind, mark.target) for mark in user.project.marks] == [("within", 2)] * 6
    assert user.editor.progress is None
    user.paint(3, (1, 2000), (1.5, 4000), (2, 2500))
    assert (user.project.marks[-1].kind, user.project.marks[-1].source) == ("silent", 3)


def test_a_sound_is_removed_from_one_track_and_has_a_lane(quick_methods, launch, tmp_path):
    user = launch()
    user.context.commands["guess"].setChecked(False)
    user.drop(*(write(tmp_path / f"{name}.wav", speech() + beeps(0.5, 2.4)) for name in ("Ann", "Bob")))
    user.click("Kind: Remove")
    user.press("R")
    box_the_beep(user, 1)
    user.press("Ctrl+F")
    user.settle()
    user.click("Remove all")
    cleaned = user.editor.result.cleaned(0, 4 * RATE)
    assert beep_level(cleaned[:1], 0.5) > 0.14 and max(beep_level(cleaned[1:], at) for at in (0.5, 2.4)) < 0.015
    assert user.find("Bleed map").model().columnCount() == 2 and user.canvas.wait(60)
    frame = user.find("Spectrogram of Removed").frame
    assert frame.levels[frame.cell((0.65, BEEP_HZ))] > frame.levels[frame.cell((1.5, BEEP_HZ))] + 40
