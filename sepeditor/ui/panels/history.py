"""The steps of undo, and the named versions. It stands in for the side bar's tabs while it is switched on."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QColor, QShowEvent
from PySide6.QtWidgets import QFrame, QListWidget, QListWidgetItem

from sepeditor.project import raster
from sepeditor.project.document import Project
from sepeditor.ui import theme
from sepeditor.ui.canvas.settings import KIND_TITLES
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.versions import Versions
from sepeditor.ui.controls.buttons import Button, CommandButton, IconButton
from sepeditor.ui.controls.layout import column, row
from sepeditor.ui.controls.text import Label, clock, describe
from sepeditor.ui.style import icon

_NAME = Qt.ItemDataRole.UserRole
_MOST_VERSION_ROWS = 4


class HistoryPanel(QFrame):
    def __init__(self, context: AppContext, versions: Versions) -> None:
        super().__init__()
        self._context, self._versions, commands = context, versions, context.commands
        self.steps, self.versions = QListWidget(), QListWidget()
        describe(self.steps, "Steps", "Click a step to undo or redo as far as that")
        describe(self.versions, "Named versions", "Click one to see and hear it, and double-click to rename it")
        for view in self.steps, self.versions:
            view.setMinimumHeight(28)
            view.setUniformItemSizes(True)
            view.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.versions.setEditTriggers(QListWidget.EditTrigger.DoubleClicked)
        close = IconButton(icon("close", theme.MUTED), "Close the history", commands["history"].trigger, 14)
        self._return = Button(
            "Return to it", "Go on from the version that you hear. Undo comes back", self._go_back, "link"
        )
        self._delete = IconButton(icon("trash-can-outline"), "Delete the version", self._remove, 16)
        heading = row(Label("History", "heading"), None, close, margins=(6, 0, 0, 0))
        foot = row(CommandButton(commands["name_version"], "Name this version"), None, self._return, self._delete)
        self.setLayout(
            column(heading, self.steps, self.versions, foot, margins=(8, 4, 8, 6), spacing=4, grow=self.steps)
        )
        self.steps.currentRowChanged.connect(self._go_to)
        self.versions.currentRowChanged.connect(self._hear)
        self.versions.itemChanged.connect(self._rename)
        context.editor.result_changed.connect(self._show_steps)
        context.editor.history_changed.connect(self._show_steps)
        versions.changed.connect(self._show_versions)
        versions.task.progressed.connect(lambda done: done is None and QTimer.singleShot(0, self, self._show_versions))
        versions.named.connect(self._ask_for_name)

    def showEvent(self, event: QShowEvent) -> None:
        self._show_steps()
        self._show_versions()

    def _go_to(self, place: int) -> None:
        if place >= 0:
            self._context.editor.go_to(place)

    def _hear(self, place: int) -> None:
        if place >= 0:
            self._versions.hear((None, *self._versions.all)[place])

    def _go_back(self) -> None:
        if version := self._versions.heard:
            self._versions.return_to(version)

    def _remove(self) -> None:
        """The one that is heard, or that was picked and cannot be."""
        if (place := self.versions.currentRow()) > 0:
            self._versions.remove(self._versions.all[place - 1])

    def _rename(self, item: QListWidgetItem) -> None:
        self._versions.rename(item.data(_NAME), item.text())
        self._context.canvas.setFocus()

    def _ask_for_name(self) -> None:
        self._context.commands["history"].setChecked(True)
        self._show_versions()
        item = self.versions.item(self.versions.count() - 1)
        self.versions.editItem(item)

    def _show_steps(self) -> None:
        if not self.isVisible():
            return
        steps, place = self._context.editor.steps()
        projects = [result.project for _, result in steps]
        texts = [_step_text(label, *projects[max(k - 1, 0) : k + 1]) for k, (label, _) in enumerate(steps)]
        self.steps.blockSignals(True)
        _set_texts(self.steps, texts)
        for index in range(len(texts)):
            self.steps.item(index).setForeground(QColor(theme.TEXT if index <= place else theme.DISABLED))
        self.steps.setCurrentRow(place)
        self.steps.blockSignals(False)

    def _show_versions(self) -> None:
        view, every, heard = self.versions, self._versions.all, self._versions.heard
        view.blockSignals(True)
        _set_texts(view, ["As it is now", *(version.name for version in every)])
        for index, version in enumerate(every, 1):
            item = view.item(index)
            item.setData(_NAME, version.name)
            item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
        if not self._versions.task.busy:
            picked = heard or self._versions.unplayable
            view.setCurrentRow(every.index(picked) + 1 if picked in every else 0)
        view.blockSignals(False)
        view.setMaximumHeight(min(view.count(), _MOST_VERSION_ROWS) * view.sizeHintForRow(0) + 4)
        view.setVisible(bool(every))
        self._return.setVisible(bool(every))
        self._delete.setVisible(bool(every))
        self._return.setEnabled(heard is not None)
        self._delete.setEnabled(view.currentRow() > 0)


def _set_texts(view: QListWidget, texts: list[str]) -> None:
    """Rows are kept, so that the list does not scroll, and a name that is being typed stays."""
    while view.count() > len(texts):
        view.takeItem(view.count() - 1)
    view.addItems(texts[view.count() :])
    for index, text in enumerate(texts):
        view.item(index).setText(text)


def _step_text(label: str, before: Project, after: Project | None = None) -> str:
    """A step that painted a mark says whose it is, and where."""
    if after is None:
        return "Opened"
    if len(after.marks) != len(before.marks) + 1 or after.marks[-2:-1] != before.marks[-1:]:
        return label
    mark = after.marks[-1]
    what = "" if mark.kind == "within" else f": {after.source(mark.source).name}, {KIND_TITLES[mark.kind].lower()}"
    return " ".join(f"{label}{what}, at {clock(raster.time_span(mark.shape)[0], 1)}".split())
