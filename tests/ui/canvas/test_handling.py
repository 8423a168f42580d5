import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from sepeditor.project import edits
from sepeditor.project.marks import Box, Mark, Outline, Stroke

SHIFT = Qt.KeyboardModifier.ShiftModifier
BOX, SPAN = Mark(1, "silent", Box(3, 4, 800, 3000)), Mark(2, "solo", Box(2.6, 4.5))
STROKE = Mark(1, "silent", Stroke(((5, 1000), (5.3, 2000)), 0.05, 0.2, "log"))


def test_clicks_pick_the_smallest_mark_add_with_shift_and_clear(any_view, qtbot):
    canvas = any_view.canvas
    any_view.add(BOX, SPAN, STROKE)
    any_view.take("select")
    with qtbot.waitSignal(canvas.marks_selected) as signal:
        any_view.drag((2.8, 1000))
    assert signal.args == [(1,)]
    any_view.drag((3.5, 1500))
    assert canvas.selected_marks == (0,)
    any_view.drag((5, 1000), keys=SHIFT)
    assert canvas.selected_marks == (0, 2)
    any_view.drag((5.5, 450))
    assert canvas.selected_marks == ()
    assert not any_view.labels


def test_a_drag_from_empty_ground_gathers_what_the_lane_shows(driver):
    driver.add(BOX, SPAN, STROKE, Mark(1, "silent", Box(3, 4), hidden=True))
    driver.take("select")
    driver.drag((1, 5000), (6, 100), lane=2)
    assert driver.canvas.selected_marks == (0, 2)


def test_moving_follows_the_pointer_in_one_step(any_view):
    any_view.add(BOX)
    any_view.take("select")
    start, step = any_view.pixel((3.5, 1500)), QPoint(40, -10)
    any_view.drag_on(any_view.lanes[0].plot, start, start + step / 2, start + step)
    box = any_view.marks[0].shape
    assert any_view.pixel((box.start, box.low)) == any_view.pixel((3, 800)) + step
    assert any_view.pixel((box.end, box.high)) == any_view.pixel((4, 3000)) + step
    assert (any_view.labels, any_view.canvas.selected_marks) == (["Move mark"], (0,))


def test_resizing_moves_only_the_held_edges_and_cannot_turn_a_mark_inside_out(any_view):
    any_view.add(BOX)
    any_view.take("select")
    any_view.drag((3.5, 1500))
    any_view.drag((4, 3000), (5, 2000))
    box = any_view.marks[0].shape
    assert (box.start, box.low) == pytest.approx((3, 800))
    assert any_view.is_at((box.end, box.high), (5, 2000))
    any_view.drag((5, 1300), (2.5, 1300))
    assert 3 < any_view.marks[0].shape.end < 3.05
    assert any_view.labels == ["Resize mark"] * 2


def test_marks_of_every_shape_move_together(driver):
    driver.add(BOX, STROKE, Mark(2, "solo", Outline((((1, 100), (2, 100), (1, 400)),))))
    driver.take("select")
    driver.canvas.select_all()
    driver.drag((3.5, 1500), (4.5, 1500))
    box, stroke, outline = (mark.shape for mark in driver.marks)
    assert (box.start, stroke.points[0][0], outline.rings[0][0][0]) == pytest.approx((4, 6, 2), abs=0.02)
    assert driver.labels == ["Move 3 marks"]


def test_copy_paste_cut_and_delete(driver):
    canvas = driver.canvas
    driver.add(BOX)
    canvas.select_all()
    assert not canvas.can_paste
    canvas.copy_marks()
    canvas.set_playhead(6)
    canvas.paste_marks()
    assert (driver.marks[1], canvas.selected_marks) == (Mark(1, "silent", Box(6, 7, 800, 3000)), (1,))
    canvas.cut_marks()
    QTest.mouseMove(driver.lanes[3].plot, driver.pixel((1, 500), 3))
    canvas.paste_marks()
    assert (driver.marks[1].source, driver.marks[1].shape.start) == pytest.approx((2, 1), abs=0.02)
    canvas.delete_marks()
    canvas.delete_marks()
    assert driver.marks == (BOX,)
    assert driver.labels == ["Paste mark", "Cut mark", "Paste mark", "Delete mark"]


def test_the_selection_follows_its_marks_through_other_edits(driver):
    driver.add(SPAN, BOX)
    driver.canvas.select_marks([1, 7])
    driver.apply(edits.replace_marks(driver.result.project, {1: STROKE}))
    assert driver.canvas.selected_marks == (1,)
    driver.apply(edits.remove_source(driver.result.project, 2))
    assert driver.canvas.selected_marks == (0,)


def test_a_right_click_selects_and_asks_for_the_menu(driver, qtbot):
    driver.add(BOX)
    with qtbot.waitSignal(driver.canvas.menu_requested):
        driver.drag((3.5, 1500), button=Qt.MouseButton.RightButton)
    assert (driver.canvas.selected_marks, driver.labels) == ((0,), [])


def test_a_mark_can_be_made_and_nudged_by_keyboard_alone(driver):
    driver.canvas.set_playhead(2)
    driver.canvas.ruler.setFocus()
    for _ in range(5):
        driver.press(Qt.Key.Key_Right, SHIFT)
    driver.press(Qt.Key.Key_Tab)
    driver.press(Qt.Key.Key_Tab)
    for _ in range(2):
        driver.press(Qt.Key.Key_Down, Qt.KeyboardModifier.ControlModifier)
    driver.press(Qt.Key.Key_Return)
    [mark] = driver.marks
    assert (mark.source, mark.shape.start, mark.shape.end) == pytest.approx((1, 2, 2.8))
    driver.canvas.select_all()
    driver.press(Qt.Key.Key_Right)
    assert driver.pixel((driver.marks[0].shape.start, 500)) == driver.pixel((2, 500)) + QPoint(2, 0)
    driver.press(Qt.Key.Key_Escape)
    assert (driver.canvas.selected_marks, driver.canvas.selection) == ((), None)
