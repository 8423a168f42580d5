"""The sheet of keys and mouse gestures."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QKeySequence
from PySide6.QtWidgets import QDialog, QLineEdit, QTreeWidget, QTreeWidgetItem, QWidget

from sepeditor.ui import theme
from sepeditor.ui.commands import MENUS
from sepeditor.ui.controls.buttons import Button
from sepeditor.ui.controls.layout import column, row
from sepeditor.ui.controls.text import describe

Rows = list[tuple[str, str]]

_OTHERS: dict[str, Rows] = {
    "Sources": [("Pick one of the first nine sources", "1 to 9")],
    "Keys in the lanes": [
        ("Scroll, or nudge the selected marks (Shift goes further)", "Arrows"),
        ("Scroll through the lanes", "PgUp, PgDown"),
        ("Go to the previous or next lane", "Ctrl+Up, Ctrl+Down"),
        ("Mark the selection on the current lane", "Enter"),
        ("Resize the current lane", "Alt+Up, Alt+Down"),
        ("On the ruler, move the playhead (Shift selects)", "Left, Right"),
        ("Collapse the current lane", "Shift+C"),
        ("Make the brush smaller or larger", "[, ]"),
        ("Cancel a drag, or select nothing", "Esc"),
    ],
    "Keys in the bars and panels": [
        ("Go to the next or previous control", "Tab, Shift+Tab"),
        ("Press a button, or switch a cell of the bleed map", "Enter"),
        ("Return to the lanes", "Esc"),
        ("Move a slider, or through a list", "Arrows"),
        ("In Panning, pick a source", "Up, Down"),
        ("In Panning, move it and pin it (Shift goes further)", "Left, Right"),
        ("In Panning, pin or unpin it", "Enter"),
    ],
    "Mouse": [
        (
            "Paint the opposite: add for take away on a stem, alone for silent on the mixture",
            "Shift+drag, or right drag",
        ),
        ("Select another mark, or solo another source, as well", "Shift+click"),
        ("Zoom in time", "Wheel, or pinch"),
        ("Zoom in frequency", "Ctrl+wheel"),
        ("Scroll in time", "Shift+wheel, or swipe"),
        ("Scroll through the lanes", "Alt+wheel"),
        ("Pan", "Middle drag"),
        ("Move the playhead", "Click the ruler"),
        ("Select a time range", "Drag the ruler"),
        ("Move the view", "Drag the overview"),
        ("Resize a lane", "Drag its lower edge"),
        ("Rename a source, or reset a slider", "Double-click it"),
        ("Pin a source's position", "Drag it in Panning"),
        ("Unpin it", "Double-click it in Panning"),
    ],
}


def sheet(style: QKeySequence.SequenceFormat = QKeySequence.SequenceFormat.NativeText) -> dict[str, Rows]:
    """Under each heading, what can be done and how."""
    sections: dict[str, Rows] = {}
    for title, commands in MENUS.items():
        sections[title.replace("&", "")] = [
            (command.title, " or ".join(QKeySequence(keys).toString(style) for keys in command.keys.split()))
            for command in commands
            if command and command.keys
        ]
    return sections | {title: sections.get(title, []) + rows for title, rows in _OTHERS.items()}


class ShortcutSheet(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Keys and mouse")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        search, self._tree = QLineEdit(placeholderText="Search"), QTreeWidget(columnCount=2)
        describe(search, "Search")
        self._tree.setAccessibleName("Keys and mouse")
        self._tree.setHeaderHidden(True)
        self._tree.setRootIsDecorated(False)
        self._tree.setItemsExpandable(False)
        self._tree.setIndentation(0)
        self._tree.setColumnWidth(0, 410)
        search.textChanged.connect(self._show)
        self.setLayout(column(search, self._tree, row(None, Button("Close", "", self.reject)), margins=16, spacing=10))
        self.resize(660, 600)
        self._show("")

    def _show(self, wanted: str) -> None:
        self._tree.clear()
        bold = self.font()
        bold.setBold(True)
        for title, rows in sheet().items():
            if found := [cells for cells in rows if wanted.casefold() in " ".join((title, *cells)).casefold()]:
                heading = QTreeWidgetItem(self._tree, [title])
                heading.setFont(0, bold)
                heading.setForeground(0, QColor(theme.ACCENT))
                for cells in found:
                    QTreeWidgetItem(heading, list(cells)).setForeground(1, QColor(theme.MUTED))
        self._tree.expandAll()
