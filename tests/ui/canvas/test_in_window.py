"""The canvas with the real editor and its controllers round it."""

from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from tests.ui.user import LEFT, spin, tones, write


def stroke_without_waiting(user, lane=1):
    user.let_layout_rest()
    plot = user.canvas.stack.lanes[lane].plot
    QTest.mousePress(plot, LEFT, pos=QPoint(100, 30))
    QTest.mouseMove(plot, QPoint(200, 30))
    QTest.mouseRelease(plot, LEFT, pos=QPoint(200, 30))


def test_a_stroke_is_applied_once_and_not_inside_the_mouse_handler(user):
    edits = []
    user.canvas.edited.connect(lambda project, label: edits.append(label))
    stroke_without_waiting(user)
    assert not edits and not user.project.marks
    spin()
    assert len(edits) == len(user.project.marks) == 1


def test_undo_cannot_overtake_a_stroke(user):
    user.paint(1, (3, 500), (3.5, 500))
    first = user.project.marks
    stroke_without_waiting(user)
    QTest.keyClick(user.window.windowHandle(), Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    spin()
    assert user.project.marks == first


def test_force_is_not_kept_for_the_next_file(user, tmp_path):
    user.click("Strength: Force")
    user.press("Ctrl+W")
    user.drop(write(tmp_path / "next.wav", tones()))
    user.paint(0, (1, 500), (2, 500))
    assert user.project.marks[0].strength < 1
