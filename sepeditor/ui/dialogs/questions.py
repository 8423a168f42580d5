"""Questions that wait for an answer."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PySide6.QtGui import QColor
from PySide6.QtWidgets import QColorDialog, QDialog, QFileDialog, QToolButton, QWidget

from sepeditor.files.audio.reading import AUDIO_EXTENSIONS
from sepeditor.files.documents.projects import EXTENSION
from sepeditor.project.edits import COLOURS
from sepeditor.ui.controls.buttons import Button
from sepeditor.ui.controls.fields import Choice
from sepeditor.ui.controls.layout import column, row
from sepeditor.ui.controls.text import Label
from sepeditor.ui.style import icon

_AUDIO = " ".join(f"*{spelling}" for extension in AUDIO_EXTENSIONS for spelling in (extension, extension.upper()))
AUDIO_FILES = f"Audio ({_AUDIO});;All files (*)"
PROJECT_FILES = f"Projects (*{EXTENSION})"
OPENABLE_FILES = f"Audio and projects (*{EXTENSION} {_AUDIO});;{PROJECT_FILES};;All files (*)"
_FILE_DIALOG_ICONS = {
    "backButton": "arrow-left",
    "forwardButton": "arrow-right",
    "toParentButton": "arrow-up",
    "newFolderButton": "folder-plus-outline",
    "listModeButton": "view-grid-outline",
    "detailModeButton": "view-list-outline",
}


class Question(QDialog):
    """The first answer is the default. Escape gives none."""

    def __init__(
        self, parent: QWidget, title: str, text: str, answers: Sequence[str], cancel: str, *fields: QWidget
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("sepeditor")
        self.answer: str | None = None
        buttons = [Button(answer, "", partial(self._give, answer)) for answer in answers]
        buttons += [Button(cancel, "", self.reject)] if cancel else []
        words = Label(title, "title", wrap=True), Label(text, "muted", wrap=True)
        self.setLayout(column(*words, *fields, 8, row(None, *reversed(buttons), spacing=8), margins=22, spacing=10))
        self.setFixedWidth(max(500, self.minimumSizeHint().width() if len(title + text) < 200 else 620))
        self.setFixedHeight(self.heightForWidth(self.width()))
        buttons[0].setDefault(True)
        buttons[0].setFocus()

    def _give(self, answer: str) -> None:
        self.answer = answer
        self.accept()


def ask(parent: QWidget, title: str, text: str, *answers: str, cancel: str = "Cancel") -> str | None:
    """The answer that was picked, if any."""
    question = Question(parent, title, text, answers, cancel)
    _run(question)
    return question.answer


def ask_which(
    parent: QWidget, title: str, text: str, name: str, options: Sequence[str], *answers: str
) -> tuple[str | None, int]:
    """`ask` with a list of this name. Gives also the index of the option that was picked."""
    choice = Choice(name, "", enumerate(options))
    question = Question(parent, title, text, answers, "Cancel", choice)
    _run(question)
    return question.answer, choice.value


def files_to_open(parent: QWidget, title: str, folder: str, kinds: str, *, several: bool = True) -> list[Path]:
    dialog = _file_dialog(parent, title, folder, kinds)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFiles if several else QFileDialog.FileMode.ExistingFile)
    return [Path(name) for name in dialog.selectedFiles()] if _run(dialog) else []


def file_to_write(parent: QWidget, title: str, suggestion: Path, kinds: str) -> Path | None:
    """A name without an extension gets that of the chosen kind before the dialog asks about replacing."""
    dialog = _file_dialog(parent, title, os.fspath(suggestion.parent), kinds)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(suggestion.suffix)
    dialog.filterSelected.connect(lambda kind: dialog.setDefaultSuffix(kind.rpartition("*")[2].rstrip(")")))
    dialog.selectFile(suggestion.name)
    return Path(dialog.selectedFiles()[0]) if _run(dialog) else None


def folder_to_use(parent: QWidget, title: str, folder: str) -> Path | None:
    dialog = _file_dialog(parent, title, folder, "")
    dialog.setFileMode(QFileDialog.FileMode.Directory)
    dialog.setOption(QFileDialog.Option.ShowDirsOnly)
    return Path(dialog.selectedFiles()[0]) if _run(dialog) else None


def colour_to_use(parent: QWidget, colour: str) -> str | None:
    for index, usual in enumerate(COLOURS):
        QColorDialog.setCustomColor(index, QColor(usual))
    dialog = QColorDialog(QColor(colour), parent)
    return dialog.selectedColor().name() if _run(dialog) else None


def _file_dialog(parent: QWidget, title: str, folder: str, kinds: str) -> QFileDialog:
    dialog = QFileDialog(parent, title, folder, kinds)
    dialog.setOption(QFileDialog.Option.HideNameFilterDetails)
    dialog.resize(760, 480)
    for button in dialog.findChildren(QToolButton):  # Where Qt draws the dialog itself, its arrows are black.
        if picture := _FILE_DIALOG_ICONS.get(button.objectName()):
            button.setIcon(icon(picture))
    return dialog


def _run(dialog: QDialog) -> bool:
    accepted = dialog.exec() == QDialog.DialogCode.Accepted
    dialog.deleteLater()
    return accepted
