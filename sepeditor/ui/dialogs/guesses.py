"""All that was guessed about the open tracks."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog

from sepeditor.ui.context import AppContext
from sepeditor.ui.controls.buttons import Button, Check, CommandButton
from sepeditor.ui.controls.layout import column, row, scrolling
from sepeditor.ui.controls.text import Label

_HOW = "To change one, click the track: its role, group, start and instrument are on its card."


class GuessesDialog(QDialog):
    def __init__(self, context: AppContext, notes: Sequence[str]) -> None:
        super().__init__(context.window)
        self.setWindowTitle("What was guessed")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        listing = scrolling(column(*(Label(note, wrap=True) for note in notes), None, spacing=8))
        take_back = CommandButton(context.commands["take_back_guesses"], "Take them all back")
        take_back.clicked.connect(self.accept)
        close = Button("Close", "", self.reject)
        buttons = row(Check.of(context.commands["guess"]), None, take_back, close, spacing=8)
        words = Label("What was guessed", "title"), listing, Label(_HOW, "muted", wrap=True)
        self.setLayout(column(*words, buttons, margins=22, spacing=12, grow=listing))
        close.setDefault(True)
        close.setFocus()
        self.resize(620, 360)
        context.editor.opened.connect(self.reject)
