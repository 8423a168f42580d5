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


def test_a_drag_from_empty_ground_gathers_what_the_lane_shows(easel):
    easel.add(BOX, SPAN, STROKE, Mark(1, "silent", Box(3, 4), hidden=True))
    easel.take("select")
    easel.drag((1, 5000), (6, 100), lane=2)
    assert easel.canvas.selected_marks == (0, 2)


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


def test_marks_of_every_shape_move_together(easel):
    easel.add(BOX, STROKE, Mark(2, "solo", Outline((((1, 100), (2, 100), (1, 400)),))))
    easel.take("select")
    easel.canvas.select_all()
    easel.drag((3.5, 1500), (4.5, 1500))
    box, stroke, outline = (mark.shape for mark in easel.marks)
    assert (box.start, stroke.points[0][0], outline.rings[0][0][0]) == pytest.approx((4, 6, 2), abs=0.02)
    assert easel.labels == ["Move 3 marks"]


def test_copy_paste_cut_and_delete(easel):
    canvas = easel.canvas
    easel.add(BOX)
    canvas.select_all()
    assert not canvas.can_paste
    canvas.copy_marks()
    canvas.set_playhead(6)
    canvas.paste_marks()
    assert (easel.marks[1], canvas.selected_marks) == (Mark(1, "silent", Box(6, 7, 800, 3000)), (1,))
    canvas.cut_marks()
    QTest.mouseMove(easel.lanes[3].plot, easel.pixel((1, 500), 3))
    canvas.paste_marks()
    assert (easel.marks[1].source, easel.marks[1].shape.start) == pytest.approx((2, 1), abs=0.02)
    canvas.delete_marks()
    canvas.delete_marks()
    assert easel.marks == (BOX,)
    assert easel.labels == ["Paste mark", "Cut mark", "Paste mark", "Delete mark"]


def test_the_selection_follows_its_marks_through_other_edits(easel):
    easel.add(SPAN, BOX)
    easel.canvas.select_marks([1, 7])
    easel.apply(edits.replace_marks(easel.result.project, {1: STROKE}))
    assert easel.canvas.selected_marks == (1,)
    easel.apply(edits.remove_source(easel.result.project, 2))
    assert easel.canvas.selected_marks == (0,)


def test_a_right_click_selects_and_asks_for_the_menu(easel, qtbot):
    easel.add(BOX)
    with qtbot.waitSignal(easel.canvas.menu_requested):
        easel.drag((3.5, 1500), button=Qt.MouseButton.RightButton)
    assert (easel.canvas.selected_marks, easel.labels) == ((0,), [])


def test_a_mark_can_be_made_and_nudged_by_keyboard_alone(easel):
    easel.canvas.set_playhead(2)
    easel.canvas.ruler.setFocus()
    for _ in range(5):
        easel.press(Qt.Key.Key_Right, SHIFT)
    easel.press(Qt.Key.Key_Tab)
    easel.press(Qt.Key.Key_Tab)
    for _ in range(2):
        easel.press(Qt.Key.Key_Down, Qt.KeyboardModifier.ControlModifier)
    easel.press(Qt.Key.Key_Return)
    [mark] = easel.marks
    assert (mark.source, mark.shape.start, mark.shape.end) == pytest.approx((1, 2, 2.8))
    easel.canvas.select_all()
    easel.press(Qt.Key.Key_Right)
    assert easel.pixel((easel.marks[0].shape.start, 500)) == easel.pixel((2, 500)) + QPoint(2, 0)
    easel.press(Qt.Key.Key_Escape)
    assert (easel.canvas.selected_marks, easel.canvas.selection) == ((), None)
