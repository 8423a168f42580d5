import math

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QRect, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from sepeditor.files.documents.marks import format_marks, parse_marks
from sepeditor.project import edits, raster
from sepeditor.project.marks import Box, Mark, Stroke
from sepeditor.ui.canvas import deferring

RIGHT = Qt.MouseButton.RightButton


def covers(mark, seconds, hz):
    return float(raster.coverage(mark, np.array([seconds]), np.array([hz]))[1].sum())


def test_time_span(any_view):
    any_view.take("span")
    any_view.drag((5, 900), (4, 2000), (3, 1500))
    [mark] = any_view.marks
    assert (mark.source, mark.kind, mark.strength, mark.channel) == (2, "silent", 0.5, None)
    assert (mark.shape.start, mark.shape.end) == pytest.approx((3, 5), abs=0.01)
    assert (mark.shape.low, mark.shape.high) == (0, math.inf)
    assert any_view.labels == ["Mark time span"]


def test_box(any_view):
    any_view.take("box", kind="solo", strength=0.8)
    any_view.drag((3, 3000), (5, 800))
    [mark] = any_view.marks
    assert (mark.kind, mark.strength) == ("solo", 0.8)
    assert any_view.is_at((mark.shape.start, mark.shape.high), (3, 3000))
    assert any_view.is_at((mark.shape.end, mark.shape.low), (5, 800))


def test_a_box_dragged_past_the_edges_is_open_there(driver):
    driver.take("box")
    driver.drag_on(driver.lanes[0].plot, driver.pixel((3, 1000)), QPoint(5000, 5000))
    assert (driver.marks[0].shape.end, driver.marks[0].shape.low) == pytest.approx((8, 0))


def test_band_by_a_drag_and_by_a_click(any_view):
    any_view.take("band")
    any_view.drag((3, 3000), (4, 800))
    any_view.drag((3, 1000))
    wide, thin = (mark.shape for mark in any_view.marks)
    assert (wide.start, wide.end) == (0, math.inf)
    assert any_view.is_at((3, wide.low), (3, 800))
    assert any_view.is_at((3, wide.high), (3, 3000))
    assert 800 < thin.low < 1000 < thin.high < 1200


def test_brush_leaves_no_gap_and_is_as_large_as_its_cursor(any_view):
    any_view.take("brush", size=20, softness=0)
    any_view.drag((3, 2000), (5, 2000))
    [mark] = any_view.marks
    assert all(covers(mark, seconds, 2000) for seconds in np.linspace(3, 5, 50))
    projection, end = any_view.lanes[0].plot.projection, any_view.pixel((5, 2000))
    for direction in QPoint(1, 0), QPoint(0, 1), QPoint(0, -1):
        assert [covers(mark, *projection.point(end + direction * far)) for far in (9, 11)] == [1, 0]
    assert any_view.labels == ["Brush"]


def test_a_soft_dab_fades_outwards(driver):
    driver.take("brush", size=40, softness=1)
    driver.drag((4, 1000))
    near, far = (covers(driver.marks[0], 4 + offset, 1000) for offset in (0.05, 0.2))
    assert 1 > near > far > 0


def test_harmonic_brush(any_view):
    any_view.take("harmonic", size=40, harmonics=3, softness=0)
    any_view.drag((3, 1000), (5, 1000))
    [mark] = any_view.marks
    hz = mark.shape.points[0][1]
    assert [covers(mark, 4, hz * multiple) for multiple in (1, 1.5, 2, 2.5, 3, 4)] == [1, 0, 1, 0, 1, 0]


def test_lasso(any_view):
    any_view.take("lasso")
    any_view.drag((3, 500), (4, 500), (5, 500), (3, 4000))
    [mark] = any_view.marks
    assert len(mark.shape.rings[0]) == 3
    assert (covers(mark, 3.5, 1000), covers(mark, 4.8, 3000)) == (1, 0)


def test_wand_follows_a_tone(any_view, qtbot):
    any_view.take("wand")
    assert any_view.canvas.wait(20)
    any_view.drag((3.5, 1000))
    qtbot.waitUntil(lambda: bool(any_view.marks))
    [mark] = any_view.marks
    assert [covers(mark, seconds, 1000) for seconds in (2.8, 3.1, 3.9, 4.2)] == [0, 1, 1, 0]
    assert not covers(mark, 3.5, 1400)


def test_eraser_rubs_out_what_the_lane_shows(any_view):
    small = Mark(1, "solo", Box(3.98, 4.02, 1950, 2050))
    any_view.add(Mark(1, "silent", Box(3, 5)), small, Mark(2, "silent", Box(3, 5)))
    any_view.take("eraser", size=20)
    any_view.drag((3.5, 2000), (4.5, 2000), lane=2)
    rubbed, other = any_view.marks
    assert (covers(rubbed, 4, 2000), covers(rubbed, 4, 500), covers(other, 4, 2000)) == (0, 1, 1)
    any_view.drag((2.6, 2000), lane=2)
    assert any_view.labels == ["Erase"]


def test_listening_selects_a_region_and_a_click_seeks(any_view, qtbot):
    canvas = any_view.canvas
    any_view.take("listen")
    with qtbot.waitSignal(canvas.selection_changed):
        any_view.drag((3, 3000), (5, 800))
    assert any_view.is_at((canvas.selection.start, canvas.selection.high), (3, 3000))
    assert any_view.is_at((canvas.selection.end, canvas.selection.low), (5, 800))
    any_view.drag((3, 1000), (4, 1000))
    assert (canvas.selection.low, canvas.selection.high) == (0, math.inf)
    with qtbot.waitSignal(canvas.seek_requested) as seek:
        any_view.drag((4.5, 1000))
    assert seek.args[0] == pytest.approx(4.5, abs=0.01)
    assert canvas.selection is None
    assert not any_view.marks


@pytest.mark.parametrize("tool", ["span", "box", "lasso"])
def test_a_stray_click_marks_nothing(driver, tool):
    driver.take(tool)
    driver.drag((3, 1000))
    assert not driver.labels


def test_the_right_button_paints_the_opposite_kind(driver):
    driver.take("brush", kind="solo")
    driver.drag((3, 1000), (4, 1000), lane=2)
    driver.drag((3, 1000), (4, 1000), button=RIGHT)
    assert [(mark.source, mark.kind, mark.strength) for mark in driver.marks] == [(1, "solo", 0.5), (2, "silent", 0.5)]


def test_one_channel_shows_and_marks_channels_apart(driver):
    driver.take("brush", one_channel=True)
    assert len(driver.lanes) == 6
    driver.drag((3, 1000), lane=0)
    driver.drag((3, 1000), lane=3)
    assert [(mark.source, mark.channel) for mark in driver.marks] == [(2, 0), (1, 1)]


def test_a_track_is_marked_for_its_own_source(driver):
    driver.open_tracks(4)
    driver.take("span")
    driver.drag((0.2, 1000), (0.4, 1000), lane=2)
    driver.drag((0.5, 1000), (0.7, 1000), lane=3, button=RIGHT)
    assert [(mark.source, mark.kind) for mark in driver.marks] == [(3, "silent"), (4, "present")]


def test_painting_with_no_source_says_what_to_do(driver):
    driver.apply(edits.remove_source(edits.remove_source(driver.result.project, 1), 2))
    driver.drag((3, 1000), (4, 1000))
    assert not driver.marks
    assert driver.failures == ["Add a source first, then paint where it is silent."]


def test_a_source_removed_in_mid_stroke_is_not_marked(driver):
    plot = driver.lanes[0].plot
    driver.drag((3, 1000), (4, 1000), release=False)
    driver.apply(edits.remove_source(driver.result.project, 2))
    QTest.mouseRelease(plot, Qt.MouseButton.LeftButton)
    QApplication.processEvents()
    assert not driver.marks
    assert "no source" in driver.failures[0]


def test_the_view_holds_still_during_a_drag_and_escape_drops_it(driver):
    plot = driver.lanes[0].plot
    driver.drag((3, 1000), (4, 1000), release=False)
    driver.canvas.zoom_time(2)
    assert driver.view.seconds == 8
    QTest.keyClick(plot, Qt.Key.Key_Escape)
    QTest.mouseRelease(plot, Qt.MouseButton.LeftButton)
    driver.canvas.zoom_time(2)
    assert (driver.marks, driver.view.seconds) == ((), 4)


def test_a_stroke_darkens_the_screen_under_it(driver):
    plot, at = driver.lanes[2].plot, driver.pixel((3.5, 1000), 2)

    def brightness():
        assert driver.canvas.wait(20)
        image = driver.canvas.grab(QRect(plot.mapTo(driver.canvas, QPoint()), plot.size())).toImage()
        return np.median([max(image.pixelColor(at + QPoint(x, y)).red() for y in (-1, 0, 1)) for x in range(-9, 9)])

    assert brightness() > 200
    driver.drag((2.5, 1000), (4.5, 1000), lane=2)
    assert brightness() < 90


def test_whatever_is_painted_can_be_saved(driver, qtbot):
    template = driver.result.project
    for tool in "span", "box", "band", "brush", "harmonic", "lasso", "eraser":
        driver.take(tool)
        driver.drag_on(driver.lanes[0].plot, QPoint(90, 40), QPoint(-500, 900), QPoint(3000, -900))
    assert len(driver.marks) == 6
    assert parse_marks(template, format_marks(driver.result.project))[0].marks == driver.marks


def test_a_long_erasure_lets_the_window_answer_and_is_one_edit(driver, qtbot, monkeypatch):
    monkeypatch.setattr(deferring, "SLICE_SECONDS", 0)
    driver.add(*(Mark(1, "silent", Stroke(((2 + k / 4, 200), (2 + k / 4, 4000)), 0.03, 0.1, "log")) for k in range(12)))
    driver.take("eraser")
    driver.drag((1, 1000), (6, 1000), release=False)
    QTest.mouseRelease(driver.lanes[0].plot, Qt.MouseButton.LeftButton, pos=driver.pixel((6, 1000)))
    turns = 0
    while not driver.labels:
        QApplication.processEvents()
        turns += 1
    assert turns >= 12
    assert driver.labels == ["Erase"]
    assert all(len(mark.erased) == 1 for mark in driver.marks)
