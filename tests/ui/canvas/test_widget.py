import threading

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QNativeGestureEvent, QPointingDevice
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QLabel, QWidget

from sepeditor.dsp.scales import SCALES
from sepeditor.engine.result import Result
from sepeditor.project import edits
from sepeditor.project.marks import Box
from sepeditor.project.recording import ArrayRecording
from sepeditor.ui.canvas import COLOUR_MAPS, DisplaySettings, pens
from sepeditor.ui.canvas.ticks import frequency_ticks, time_label, time_step
from sepeditor.ui.canvas.viewport import Projection, Viewport
from tests.engine.fakes import result_of
from tests.sounds import mixture_project

Keys, Key, LEFT = Qt.KeyboardModifier, Qt.Key, Qt.MouseButton.LeftButton


@pytest.mark.parametrize("scale", SCALES)
def test_zooming_keeps_the_point_under_the_pointer(driver, scale):
    driver.canvas.set_display(DisplaySettings(scale))
    plot, at = driver.lanes[1].plot, QPoint(200, 40)
    point = plot.projection.point(QPointF(at))
    driver.wheel(plot, at, up=4)
    driver.wheel(plot, at, up=4, keys=Keys.ControlModifier)
    assert driver.view.seconds < 3
    assert driver.view.top - driver.view.bottom < 0.4
    assert plot.projection.point(QPointF(at)) == pytest.approx(point)
    driver.wheel(plot, at, up=-40)
    QTest.mouseDClick(driver.lanes[1].axis, LEFT)
    assert driver.view == Viewport(8, 8000, scale, 0, 8)


def test_a_pinch_zooms(driver):
    at, pinch = QPointF(0, 10), Qt.NativeGestureType.ZoomNativeGesture
    event = QNativeGestureEvent(pinch, QPointingDevice.primaryPointingDevice(), 2, at, at, at, 1.0, QPointF())
    QApplication.sendEvent(driver.lanes[0].plot, event)
    assert driver.canvas.visible_span == (0, 4)


def test_scrolling_by_wheel_swipe_middle_button_keys_and_overview(driver):
    plot, at, overview = driver.lanes[0].plot, QPoint(300, 40), driver.canvas.overview
    driver.canvas.navigator.go(driver.view.with_time(0, 2))
    plot.setFocus()
    for act, start in (
        (lambda: driver.wheel(plot, at, up=-5, keys=Keys.ShiftModifier), 1),
        (lambda: driver.wheel(plot, at, across=-5), 2),
        (lambda: driver.drag((3, 500), (2.5, 500), button=Qt.MouseButton.MiddleButton), 2.5),
        (lambda: driver.press(Key.Key_Left), 2.3),
        (lambda: driver.drag_on(overview, QPoint(overview.width() * 3 // 4, 9)), 5),
        (lambda: driver.drag_on(overview, QPoint(overview.width() * 3 // 4, 9), QPoint(5000, 9)), 6),
    ):
        act()
        assert driver.canvas.visible_span == pytest.approx((start, start + 2), abs=0.02)
    driver.drag_on(overview, QPoint(overview.width() * 3 // 4, 9), QPoint(overview.width() // 2, 9))
    assert driver.canvas.visible_span == pytest.approx((4, 8), abs=0.02)
    assert not driver.marks


def test_the_ruler_seeks_and_selects(any_view, qtbot):
    canvas = any_view.canvas
    three, five = (QPoint(any_view.pixel((seconds, 500)).x(), 9) for seconds in (3, 5))
    with qtbot.waitSignal(canvas.seek_requested) as seek:
        any_view.drag_on(canvas.ruler, three)
    assert seek.args[0] == pytest.approx(3, abs=0.01)
    any_view.drag_on(canvas.ruler, five, three)
    assert (canvas.selection.start, canvas.selection.end) == pytest.approx((3, 5), abs=0.01)


def test_following_turns_the_page_but_lets_the_user_look_away(driver):
    canvas = driver.canvas
    canvas.navigator.go(driver.view.with_time(0, 2))
    for seconds in 1.8, 1.95, 2.1:
        canvas.set_playhead(seconds, follow=True)
    assert driver.view.start == pytest.approx(2.06)
    canvas.navigator.go(driver.view.with_time(6))
    canvas.set_playhead(2.2, follow=True)
    assert driver.view.start == 6


def test_revealing_moves_no_more_than_it_must(driver):
    canvas = driver.canvas
    canvas.reveal(Box(3, 4, 200, 800))
    assert canvas.visible_span == (0, 8)
    canvas.set_selection(Box(3, 4, 200, 800))
    canvas.zoom_to_selection()
    assert canvas.visible_span == pytest.approx((2.95, 4.05))
    assert 150 < driver.view.box.low < 200
    canvas.reveal(Box(6, 7, 3000, 4000))
    assert canvas.visible_span == pytest.approx((5.95, 7.05))
    assert driver.view.box.low < 3000 < 4000 < driver.view.box.high
    canvas.zoom_to_fit()
    assert driver.view == Viewport(8, 8000, "log", 0, 8)


def test_the_readout_has_time_hertz_note_and_level(driver, qtbot):
    driver.canvas.navigator.go(driver.view.showing(Box(3, 4, 980, 1020), closely=True))
    assert driver.canvas.wait(20)
    with qtbot.waitSignal(driver.canvas.hovered) as hovered:
        QTest.mouseMove(driver.lanes[0].plot, driver.pixel((3.5, 1000)))
    time, hz, note, level = hovered.args[0].split("   ")
    assert (time[:6], hz, note[:5], level) == ("0:03.5", "1,000 Hz", "B5 +2", "−10 dB")


def test_axes_have_round_labels_at_any_zoom():
    view = Viewport(3600, 22050, "log", 0, 3600)
    for end, seconds, labels in (
        (3600, 3600, ["0:00", "10:00"]),
        (61.05, 0.05, ["0:00.00", "0:00.01"]),
        (3599, 0.0007, ["0:00.0000", "0:00.0002"]),
    ):
        step = time_step(end, seconds / 600)
        assert [time_label(k * step, step, 3600) for k in (0, 1)] == labels
    assert [label for _, label in sorted(frequency_ticks(Projection(view, 1, 80), notes=False))] == ["10k", "1k", "100"]
    assert "C4" in dict(frequency_ticks(Projection(view, 1, 80), notes=True)).values()
    for scale in SCALES:
        for bottom, top in (0, 1), (0, 0.001), (0.5, 0.52), (0.99, 1):
            narrow = Projection(view.with_scale(scale).with_shares(bottom, top), 1, 100)
            labels = [label for _, label in frequency_ticks(narrow, notes=False)]
            assert len(set(labels)) == len(labels) >= 1


@pytest.mark.parametrize("name", COLOUR_MAPS)
def test_colour_maps_grow_steadily_lighter_from_black(name):
    lightness = np.frombuffer(pens.palette(name), np.uint8).reshape(256, 3) @ [0.3, 0.59, 0.11]
    assert lightness[0] == 0
    assert (np.diff(lightness[::16]) > 0).all()


def test_sixteen_tracks_scroll_collapse_and_resize(driver):
    driver.open_tracks(16)
    canvas, lanes = driver.canvas, driver.lanes
    assert canvas.ruler.width() == lanes[0].plot.width()
    assert canvas.wait(20)
    assert lanes[0].plot.frame
    assert lanes[-1].plot.frame is None
    driver.wheel(lanes[0], QPoint(40, 60), up=-40)
    assert canvas.wait(20)
    assert lanes[-1].plot.frame.picture.shape[0] == lanes[-1].plot.height()
    driver.wheel(lanes[-1].plot, QPoint(40, 30), up=40, keys=Keys.AltModifier)
    assert lanes[0].y() == 0
    QTest.mouseClick(lanes[0].header.arrow, LEFT)
    assert lanes[1].y() < 30
    height = lanes[1].height()
    driver.drag_on(lanes[1].grip, QPoint(200, 1), QPoint(200, 101))
    assert lanes[1].height() == height + 100
    QTest.mouseClick(lanes[0].header.arrow, LEFT)
    assert canvas.wait(20)
    assert [lane.plot.frame.picture.shape[0] for lane in lanes[:2]] == [lane.plot.height() for lane in lanes[:2]]


def test_keys_reach_collapse_and_resize_every_lane(driver, qtbot):
    driver.open_tracks(16)
    driver.canvas.setFocus()
    with qtbot.waitSignal(driver.canvas.source_activated, check_params_cb=lambda source: source == 16):
        for _ in range(15):
            driver.press(Key.Key_Down, Keys.ControlModifier)
    last = driver.lanes[-1]
    assert last in driver.canvas.stack.in_view()
    height = last.height()
    driver.press(Key.Key_Down, Keys.AltModifier)
    assert last.height() > height
    driver.press(Key.Key_C, Qt.KeyboardModifier.ShiftModifier)
    assert last.collapsed
    driver.press(Key.Key_C, Qt.KeyboardModifier.ShiftModifier)
    assert driver.canvas.focusWidget() is last.plot
    with qtbot.waitSignal(driver.canvas.tool_adjusted) as adjusted:
        driver.press(Key.Key_BracketRight)
    assert adjusted.args[0].size == 30


def test_a_tracks_version_is_chosen_on_its_strip(driver, qtbot):
    driver.open_tracks(2)
    QTest.mouseClick(driver.lanes[1].header.version, LEFT)
    menu = QApplication.activePopupWidget()
    with qtbot.waitSignal(driver.canvas.version_chosen) as chosen:
        QTest.mouseClick(menu, LEFT, pos=menu.actionGeometry(menu.actions()[2]).center())
    assert chosen.args == [1, "removed"]
    driver.canvas.set_versions({1: "removed"})
    assert [lane.plot.subject.sound.kind for lane in driver.lanes] == ["cleaned", "removed"]


def test_names_stay_text_and_every_control_has_one(driver):
    driver.apply(edits.change_source(driver.result.project, 1, name="<b>a & b</b>"))
    [label] = [label for label in driver.canvas.findChildren(QLabel) if label.text().startswith("<b>")]
    assert label.textFormat() == Qt.TextFormat.PlainText
    assert "<b>" not in label.toolTip() + driver.lanes[2].header.arrow.toolTip()
    reachable = [w for w in driver.canvas.findChildren(QWidget) if w.focusPolicy() & Qt.FocusPolicy.TabFocus]
    assert [widget for widget in reachable if not widget.accessibleName()] == []


def test_long_names_keep_their_ends(driver):
    driver.apply(edits.change_source(driver.result.project, 1, name="Some long session_take 3_Kick"))
    assert any(label.text().endswith("Kick") for label in driver.lanes[2].findChildren(QLabel))
    assert driver.lanes[2].plot.x() == driver.lanes[0].plot.x()


def test_a_track_and_its_source_are_picked_together(driver, qtbot):
    driver.open_tracks(16)
    driver.canvas.set_active_source(14)
    assert driver.lanes[13] in driver.canvas.stack.in_view()
    with qtbot.waitSignal(driver.canvas.source_activated) as activated:
        driver.drag((0.5, 1000), lane=12)
    assert activated.args == [13]


def test_no_audio_is_read_on_the_windows_thread(driver, monkeypatch):
    threads = set()

    def spying(real):
        return lambda *arguments: threads.add(threading.current_thread()) or real(*arguments)

    for owner, name in (ArrayRecording, "read"), (Result, "stems"), (Result, "token"):
        monkeypatch.setattr(owner, name, spying(getattr(owner, name)))
    driver.canvas.set_display(DisplaySettings(tint=True, doubt=True, notes=True))
    driver.drag((3, 1000), (4, 1000), lane=2)
    driver.canvas.zoom_time(3)
    assert driver.canvas.wait(20)
    driver.canvas.grab()
    assert threads
    assert threading.main_thread() not in threads


@pytest.mark.parametrize("samples", [1, 16000])
def test_other_audio_resets_the_view_even_if_it_is_tiny_or_silent(driver, samples):
    driver.canvas.zoom_time(4)
    driver.canvas.set_selection(Box(3, 4))
    audio = np.zeros((1, samples), np.float32)
    driver.open(result_of(mixture_project(audio), audio))
    assert (driver.canvas.visible_span, driver.canvas.selection) == ((0, samples / 16000), None)
    assert driver.canvas.wait(20)
    assert driver.lanes[0].plot.frame.silent
    driver.drag_on(driver.lanes[0].plot, QPoint(20, 20), QPoint(90, 40))
    assert driver.canvas.wait(20)
    driver.canvas.grab()
    assert (len(driver.marks), driver.failures) == (1, [])
    driver.canvas.set_result(None)
    assert not driver.lanes
