"""Names, keys and plain text."""

from pathlib import Path

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QTextDocument
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QHeaderView,
    QLabel,
    QLineEdit,
    QMenuBar,
    QSlider,
    QTabBar,
    QWidget,
)

from sepeditor.ui.bars.tools import KINDS
from sepeditor.ui.commands import MENUS, TOOLS
from sepeditor.ui.controls.text import clock, parse_clock, sentence
from sepeditor.ui.dialogs.shortcuts import sheet
from tests.ui.user import spin, tones, write

CONTROLS = QAbstractButton | QAbstractItemView | QAbstractSpinBox | QComboBox | QLineEdit | QSlider | QTabBar


def check_reach(user):
    """Everything that can be clicked has a name, and Tab comes to it."""
    spin()
    parts = QAbstractSpinBox | QAbstractItemView | QMenuBar
    controls = {
        widget
        for widget in user.front.findChildren(QWidget)
        if isinstance(widget, CONTROLS) and widget.isVisible() and widget.isEnabled()
        if not isinstance(widget, QHeaderView) and not isinstance(widget.parent(), parts)
    }
    reached = []
    while len(reached) < 2 or reached[-1] is not reached[0]:
        user.press("Tab")
        reached.append(user.front.focusWidget())
        assert len(reached) < 200, "Tab is trapped"
    assert len(controls) > 2
    assert [type(widget) for widget in {*controls, *reached} if not widget.accessibleName()] == []
    assert [widget.accessibleName() for widget in controls - set(reached)] == []


def test_every_control_for_separating_has_a_name_and_is_reached_by_tab(user):
    user.paint(0, (1, 500), (1.5, 500), (2, 500))
    user.settle()
    user.press("Ctrl+A", "H", "G")
    for title in ("Marks", "Components", "Method", "View"):
        user.tab(title)
        check_reach(user)
    for opener in ("Export", "Instrument of Source 1"):
        user.click(opener)
        check_reach(user)
        user.press("Esc")
    for command in ("shortcuts", "train"):
        user.context.commands[command].trigger()
        check_reach(user)
        user.press("Esc")


def test_so_has_every_control_for_de_bleeding_and_in_the_empty_window(engineer):
    engineer.press("W", "Shift+Space")
    check_reach(engineer)
    engineer.press("Ctrl+W")
    check_reach(engineer)


def test_enter_presses_a_button_and_f6_goes_round_the_areas(user):
    user.find("Mute Source 2").setFocus()
    user.press("Return")
    assert user.project.sources[1].muted
    stops = set()
    for _ in range(12):
        user.press("F6")
        stops.add(QApplication.focusWidget())
    assert len(stops) == 6


def test_every_tool_has_a_key_and_its_options_fit_a_small_screen(quick_methods, launch, tmp_path):
    user = launch()
    user.open_to_separate(write(tmp_path / "stereo.wav", tones().repeat(2, 0)))
    user.press("G")
    for tool in TOOLS:
        user.press(tool.keys)
        assert user.window.tools.settings.tool == tool.name and user.find(tool.title).isChecked()
        least = user.window.minimumSizeHint()
        assert least.width() <= 1280 and least.height() <= 640
    assert user.canvas.width() * user.canvas.height() > 0.55 * 1280 * 720


def test_a_users_text_is_never_read_as_markup(quick_methods, launch, tmp_path):
    user, name = launch(), "<b>R&B <i>x[*]"
    user.drop(write(tmp_path / f"{name}.wav", tones()), write(tmp_path / "other.wav", tones()))
    user.paint(0, (1, 500), (1.5, 500), (2, 500))
    user.press("Ctrl+E")
    tips = 0
    for widget in user.window.findChildren(QWidget):
        if isinstance(widget, QLabel) and "<b>" in widget.text():
            assert widget.textFormat() == Qt.TextFormat.PlainText
        if isinstance(widget, QAbstractButton) and "<b>" in widget.text():
            assert "R&&B" in widget.text()
        if "R&" in widget.toolTip():
            shown, tips = QTextDocument(), tips + 1
            shown.setHtml(widget.toolTip())
            assert name in shown.toPlainText()
    assert tips > 2


def test_no_key_is_bound_twice_and_no_menu_repeats_a_letter():
    commands = [[command for command in menu if command] for menu in MENUS.values()]
    keys = [QKeySequence(keys).toString() for menu in commands for command in menu for keys in command.keys.split()]
    assert "" not in keys and len(keys) == len(set(keys))
    for menu in commands:
        letters = [command.text.split("&")[1][0].lower() for command in menu if "&" in command.text]
        assert len(letters) == len(set(letters))


def test_no_key_is_one_that_macos_keeps_for_itself():
    reserved = {"Ctrl+H", "Ctrl+Alt+H", "Ctrl+M", "Ctrl+Space", "Ctrl+Tab", "Ctrl+`", "Ctrl+Shift+Q"}
    assert not reserved & {keys for menu in MENUS.values() for item in menu if item for keys in item.keys.split()}


def test_solo_is_only_ever_about_listening():
    titles = {command.name: command.title for menu in MENUS.values() for command in menu if command}
    assert {name for name, title in titles.items() if "solo" in title.lower()} == {"solo", "solo_too"}
    assert KINDS["solo"][0] == "Alone"


def test_the_manual_lists_exactly_the_shortcuts_of_the_sheet():
    listed = {}
    for section in (Path(__file__).parents[2] / "docs" / "shortcuts.md").read_text("utf-8").split("\n## ")[1:]:
        title, *lines = section.splitlines()
        listed[title] = [tuple(line.strip("| ").split(" | ")) for line in lines if line.startswith("|")][2:]
    assert listed == sheet(QKeySequence.SequenceFormat.PortableText)


@pytest.mark.parametrize(("seconds", "text"), [(0, "0:00.00"), (59.999, "1:00.00"), (3723.5, "1:02:03.50")])
def test_times_read_as_on_a_transport(seconds, text):
    assert clock(seconds) == text


def test_times_are_typed_as_on_a_transport_or_in_seconds():
    good = {"83.5": 83.5, "1:23,5": 83.5, " -1:02:03 ": -3723, ".25 s": 0.25, "0:00.000": 0}
    assert {text: parse_clock(text) for text in good} == good
    assert {parse_clock(text) for text in ("", "soon", "1:2:3:4", "nan", "1e9", "1:", "--1")} == {None}


def test_a_message_gets_a_capital_unless_it_starts_with_a_file():
    assert sentence("the method 'x' failed: no memory") == "The method 'x' failed: no memory."
    assert sentence("take.wav: it is empty") == "take.wav: it is empty."
