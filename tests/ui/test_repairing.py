"""Repairing a whole recording."""

from functools import reduce

import numpy as np
from PySide6.QtCore import QPoint

from sepeditor.project import edits, repairs
from sepeditor.project.marks import Box
from tests.faults import hum, speech, with_every_fault
from tests.sounds import RATE, sdr
from tests.ui.user import read, until, write


def test_speech_with_all_five_faults_is_opened_mended_and_exported_in_four_actions(launch, tmp_path):
    user, (clean, damaged) = launch(), with_every_fault()
    user.context.commands["survey"].setChecked(True)
    user.drop(write(tmp_path / "talk.wav", damaged))
    assert "1% of samples are clipped; about" in user.notices and "; hum at 50 Hz; noise" in user.notices
    assert len(user.project.sources) == 1
    user.click("Repair them")
    user.press("Ctrl+E", "Return")
    user.settle()
    assert [source.name for source in user.project.sources] == ["talk", "Clipping", "Clicks", "Hum", "Noise", "Reverb"]
    assert [path.name for path in (tmp_path / "talk stems").iterdir()] == ["talk.wav"]
    assert sdr(clean, read(tmp_path / "talk stems" / "talk.wav")) > sdr(clean, damaged) + 4


def test_a_repair_has_a_switch_and_a_depth_and_is_heard_and_exported_alone(launch, tmp_path):
    def taken():
        return user.editor.result.stems(0, 8 * RATE)[1]

    user = launch()
    user.drop(write(tmp_path / "talk.wav", speech() + hum()))
    user.click("Repair")
    user.pick("Hum")
    full = taken()
    assert sdr(hum(), full) > 20
    user.slide("Depth of Hum", 0.5, 6 / 41)
    np.testing.assert_allclose(taken(), full / 2, atol=3e-4)
    user.click("Switch of Hum")
    assert not taken().any() and not user.find("Depth of Hum").isEnabled()
    user.press("Ctrl+Z", "Ctrl+Z")
    user.click("Solo Hum")
    user.press("Space")
    assert abs(user.listen().std() / hum().std() - 1) < 0.1
    user.press("Space", "Ctrl+E")
    user.click("Hum", QPoint(10, 10))
    user.press("Return")
    user.settle()
    np.testing.assert_allclose(read(tmp_path / "talk stems" / "Hum.wav"), full, atol=1e-7)


def test_a_selection_teaches_the_noise_and_a_repair_that_finds_nothing_says_so(launch, tmp_path):
    user = launch()
    user.drop(write(tmp_path / "talk.wav", speech(4)))
    user.canvas.set_selection(Box(0, 0.4))
    user.click("Repair")
    user.pick("Learn the noise from the selected pause")
    assert [(mark.kind, mark.shape.end) for mark in user.project.marks] == [("solo", 0.4)]
    user.click("Repair")
    user.pick("Hum")
    until(lambda: "The repair 'Hum' found nothing" in user.notices)
    user.press("Ctrl+Z")
    until(lambda: "Hum" not in user.notices)


def test_a_new_repair_is_scrolled_into_view(launch, tmp_path):
    user = launch()
    user.open_to_separate(write(tmp_path / "talk.wav", speech(2)))
    user.editor.edit("Add sources", lambda project: reduce(edits.add_source, "abcdefghij", project))
    user.settle()
    user.editor.edit("Repair", lambda project: repairs.with_repair(project, "hum")[0])
    until(lambda: not user.find("Switch of Hum").visibleRegion().isEmpty(), timeout=5)
