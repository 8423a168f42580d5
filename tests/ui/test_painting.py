"""A stroke does what the top bar and the pointer say, on every lane."""

from PySide6.QtCore import QPoint, QRect, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFrame

SHIFT = Qt.KeyboardModifier.ShiftModifier
STROKE = (1, 500), (1.5, 500), (2, 500)


def painted(user, lane, **options):
    user.paint(lane, *STROKE, **options)
    mark = user.project.marks[-1]
    return mark.source, mark.kind, mark.strength


def test_every_kind_is_painted_as_lit_on_a_stem(user):
    for title, kind, strength in ("Alone", "solo", 0.5), ("Plays here", "present", 0.5), ("Silent", "silent", 1):
        user.click(f"Kind: {title}")
        assert painted(user, 2) == (2, kind, strength)


def test_the_pointer_says_what_a_stroke_will_do_and_shift_turns_it_round(user):
    assert user.point_at(0).pointer_text == "− Source 1 is silent, hint"
    plot = user.point_at(2)
    assert plot.pointer_text == "− Source 2 is silent, forced" and not user.canvas.stack.lanes[0].plot.pointer_text
    QTest.keyPress(user.window.windowHandle(), Qt.Key.Key_Shift)
    assert plot.pointer_text == "+ Source 2 plays here, hint"
    QTest.keyRelease(user.window.windowHandle(), Qt.Key.Key_Shift)
    assert plot.pointer_text == "− Source 2 is silent, forced"
    assert painted(user, 2, keys=SHIFT) == (2, "present", 0.5) and painted(user, 0, keys=SHIFT) == (1, "solo", 0.5)
    user.press("X", "X")
    assert painted(user, 2) == (2, "present", 0.5) and painted(user, 2, keys=SHIFT) == (2, "silent", 1)
    user.press("V")
    assert not user.point_at(2).pointer_text


def test_adding_on_the_lane_of_removed_sounds_never_puts_sound_back(user):
    user.click("Kind: Remove")
    assert user.point_at(1).pointer_text == "− Remove from Source 1"
    user.paint(1, *STROKE)
    assert user.point_at(3).pointer_text == "Put back"
    user.click("Kind: Plays here")
    user.paint(3, *STROKE)
    assert [mark.kind for mark in user.project.marks] == ["within"] and "paint with Remove" in user.notices


def test_no_notice_covers_a_lane_or_swallows_a_stroke(user):
    def covered():
        user.let_layout_rest()
        lanes = QRect(user.canvas.mapTo(user.window, QPoint()), user.canvas.size())
        notices = [w for w in user.window.findChildren(QFrame) if w.property("look") == "toast" and w.isVisible()]
        assert notices and all(user.window.rect().contains(notice.geometry()) for notice in notices)
        return any(notice.geometry().intersects(lanes) for notice in notices)

    size = user.canvas.size()
    user.press("Ctrl+E")
    user.click("Export")
    user.settle()
    user.paint(2, (1.9, 70), (2.2, 70), (2.5, 70))
    assert "Exported 2 files" in user.notices and len(user.project.marks) == 1
    for number in range(3):
        user.context.notices.show(f"Warning {number} " + "is long " * 20, "warning")
    assert not covered() and user.canvas.size() == size
    user.press("F9")
    assert not covered()
