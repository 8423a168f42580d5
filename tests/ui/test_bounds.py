"""Typing the edges of marks and of the selection, and reading them in the list."""

import math
from dataclasses import astuple

import pytest
from PySide6.QtCore import Qt

from sepeditor.project import edits, geometry
from sepeditor.project.marks import Box, Mark, Stroke
from tests.ui.user import tones, write


def add(user, *marks):
    user.editor.edit("Mark", lambda project: edits.add_marks(project, marks))


def listed(user, place):
    return user.find("Marks").model().index(place).data(Qt.ItemDataRole.AccessibleTextRole)


def test_a_selection_is_typed_and_an_empty_one_refused(user):
    for edge, text in (("Start", "1.25"), ("End", "0:02.5"), ("Low", "300"), ("High", "900.5")):
        user.enter(f"{edge} of the selection", text)
    assert user.canvas.selection == Box(1.25, 2.5, 300, 900.5)
    user.enter("End of the selection", "soon")
    user.enter("End of the selection", "1")
    assert "end must come after the start" in user.notices and user.find("End of the selection").text() == "0:02.500"
    user.enter("Start of the selection", "2.6")
    assert astuple(user.canvas.selection) == pytest.approx((2.6, 3.85, 300, 900.5))
    user.enter("End of the selection", "1:00:00")
    assert user.canvas.selection.end == 4


def test_a_marks_edges_are_typed_exactly_and_listed(user):
    add(user, Mark(1, "solo", Box(0.1, 0.7)), Mark(2, "silent", Box(low=50, high=70), 1))
    assert listed(user, 1) == "0:00.100  Source 1: alone, 50%\nNo. 1, 600 ms, all frequencies"
    user.click_cell(user.find("Marks"), 1)
    user.enter("End of the selected marks", "2.3")
    assert user.project.marks[0].shape == Box(0.1, 2.3, 0, math.inf)
    user.enter("High of the selected marks", "1200")
    assert listed(user, 1).endswith("2.20 s, 0 to 1200 Hz")
    user.click("Undo")
    assert user.project.marks[0].shape == Box(0.1, 2.3)
    user.click_cell(user.find("Marks"), 0)
    user.enter("Low of the selected marks", "100")
    assert user.project.marks[1].shape == Box(low=100, high=120)


def test_a_stroke_is_stretched_to_what_is_typed(user):
    add(user, Mark(1, "silent", Stroke(((1, 500), (2, 700)), 0.1, 0.2, "log")))
    user.click_cell(user.find("Marks"), 0)
    for edge, text in (("Start", "0.5"), ("End", "3"), ("Low", "200"), ("High", "2000")):
        user.enter(f"{edge} of the selected marks", text)
    assert astuple(geometry.bounds(user.project.marks[0].shape)) == pytest.approx((0.5, 3, 200, 2000))


def test_the_list_says_which_channel_a_mark_is_on(quick_methods, launch, tmp_path):
    user = launch()
    user.open_to_separate(write(tmp_path / "stereo.wav", tones().repeat(2, 0)))
    add(user, *(Mark(1, "silent", Box(0, 1), 1, channel) for channel in (0, 1, None)))
    assert [listed(user, k).split("\n")[0].removeprefix("0:00.000  ") for k in range(3)] == [
        "Source 1: silent, forced, left only",
        "Source 1: silent, forced, right only",
        "Source 1: silent, forced",
    ]
