"""A stroke does what the top bar and the pointer say, on every lane."""

from PySide6.QtCore import QPoint, QRect, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFrame

from sepeditor.project import edits
from sepeditor.project.marks import Box, Mark
from tests.sounds import RATE, melody
from tests.ui.user import level, write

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
    assert plot.pointer_text == "+ Source 2 plays here, hint" and user.find("Kind: Plays here").isChecked()
    assert user.find("Source to mark").currentText() == "Source 2" and user.editor.source == 1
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


def test_one_key_enlarges_the_lane_under_the_pointer_and_goes_back(user):
    plot, stack = user.point_at(2), user.canvas.stack
    places = [lane.geometry() for lane in stack.lanes]
    user.press("Q")
    user.let_layout_rest()
    assert plot.visibleRegion().boundingRect().height() > 0.78 * stack.viewport().height()
    user.press("Q")
    user.let_layout_rest()
    assert [lane.geometry() for lane in stack.lanes] == places


def test_a_removals_outline_stands_clear_of_the_click_that_it_marks(user):
    user.editor.edit("Remove", lambda project: edits.with_removal_source(project)[0])
    user.editor.edit("Remove", lambda project: edits.add_marks(project, [Mark(3, "within", Box(2, 2.002), 1)]))
    for selected in (), (0,):
        user.canvas.select_marks(selected)
        user.shown_db(0, 2, 500)
        frame = user.canvas.stack.lanes[0].plot.frame
        column, drawn = frame.cell((2.001, 500))[0], frame.overlay.any(0)
        assert not drawn[column - 1 : column + 2].any() and drawn[column - 7 : column].any() and drawn[column:].any()


def test_the_marks_list_sorts_by_time_filters_by_source_and_tells_twins_apart(user):
    def listed():
        model = user.find("Marks").model()
        return [model.index(row).data(Qt.ItemDataRole.AccessibleTextRole) for row in range(model.rowCount())]

    for lane, start in (1, 3), (2, 1), (2, 1):
        user.paint(lane, (start, 500), (start + 0.2, 500), (start + 0.5, 500))
    assert [text.split("  ")[1][:8] for text in listed()] == ["Source 2", "Source 2", "Source 1"]
    assert len(set(listed())) == 3
    user.choose("Whose marks are listed", "Source 1")
    user.click_cell(user.find("Marks"), 0)
    assert len(listed()) == 1 and user.canvas.selected_marks == (0,)
    user.press("Del")
    assert len(listed()) == 2


def test_a_missing_note_is_brought_back_with_one_stroke(launch, tmp_path):
    """With the default method. The lead's fourth note goes to the backing, which plays that note when it is alone."""
    lead, backing = melody([72, 76, 79, 60, 76, None], 3), melody([None, 60, 57, 50, 55, 60], 3)
    user, note = launch(), slice(round(1.55 * RATE), round(1.95 * RATE))
    user.open_to_separate(write(tmp_path / "duet.wav", lead + backing))
    rests = Mark(2, "silent", Box(0, 0.5)), Mark(1, "silent", Box(2.5, 3))
    user.editor.edit("Rests", lambda project: edits.add_marks(project, rests))

    def fundamental():
        user.settle()
        return level(user.editor.result.stems(note.start, note.stop)[0], 261.6) / level(lead[:, note], 261.6)

    missing = fundamental()
    user.point_at(1)
    user.press("Q", "H")
    user.paint(1, (1.58, 262), (1.75, 262), (1.92, 262), keys=SHIFT)
    assert missing < 0.3 and fundamental() > 0.7
