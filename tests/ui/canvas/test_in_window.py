"""The canvas with the real editor and its controllers round it."""

from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QContextMenuEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from sepeditor.project import edits
from tests.ui import methods
from tests.ui.user import LEFT, spin, tones, until, write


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
    user.open_to_separate(write(tmp_path / "next.wav", tones()))
    user.paint(0, (1, 500), (2, 500))
    assert user.project.marks[0].strength < 1


def test_a_stroke_switches_the_player_once(user, monkeypatch):
    user.press("Space")
    methods.running.clear()
    player, switches = user.window.listening.player, []
    monkeypatch.setattr(player, "switch", switches.append)
    user.paint(1, (3, 500), (3.5, 500))
    assert len(switches) == 1
    methods.running.set()


def test_a_lane_says_draft_until_its_fit_has_ended(user):
    plot = user.canvas.stack.lanes[1].plot
    methods.running.clear()
    user.paint(1, (3, 500), (3.5, 500))
    until(lambda: plot.frame and plot.frame.status == "Draft")
    methods.running.set()
    user.settle()
    until(lambda: plot.frame.status == "")


def test_mute_solo_role_and_group_on_a_lanes_header(engineer):
    lanes = engineer.canvas.stack.lanes
    first, second = lanes[0].header, lanes[1].header
    engineer.click(first.mute)
    engineer.click(second.solo)
    assert [(s.muted, s.soloed) for s in engineer.project.sources[:2]] == [(True, False), (False, True)]
    assert first.mute.isChecked() and second.solo.isChecked() and not first.meter.audible
    engineer.click(first.role)
    engineer.pick("Reference")
    assert engineer.project.tracks[0].role == "reference"
    assert first.role.name == "Reference" and not first.version.isVisible()
    engineer.press("Ctrl+Z")
    assert first.role.name == "Close mic" and first.version.isVisible()

    def from_menu(text):
        at = QPoint(60, 8)
        QApplication.sendEvent(second, QContextMenuEvent(QContextMenuEvent.Reason.Mouse, at, second.mapToGlobal(at)))
        engineer.pick(text)

    engineer.editor.edit("Group", lambda project: edits.group_track(project, 2, project.tracks[1].source))
    from_menu("Collapse")
    assert lanes[1].collapsed and second.note.isVisible() and second.note.text() == "Grouped with Snare bottom"
    from_menu("Take out of its group")
    assert len({track.source for track in engineer.project.tracks}) == 3 and not second.note.text()


def test_the_view_panel_shows_waveforms_and_the_spectrum(user):
    user.window.resize(1280, 1000)
    user.tab("View")
    user.click("Lanes show: Wave")
    user.click("Spectrum under the lanes")
    until(lambda: user.canvas.spectrum.curves)
    assert user.window.display.settings.picture == "waveform"
