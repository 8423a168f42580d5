"""The list of marks, and the controls that change the selected ones."""

import math
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QItemSelection, QItemSelectionModel, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QFrame, QHeaderView, QTreeView

from sepeditor.project.document import Project
from sepeditor.project.marks import Box, Mark, Stroke
from sepeditor.ui import theme
from sepeditor.ui.bars.tools import KINDS
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.marks import Marks
from sepeditor.ui.controls.buttons import IconButton, Segments
from sepeditor.ui.controls.fields import Choice, Slider, source_options
from sepeditor.ui.controls.layout import column, framed, row
from sepeditor.ui.controls.lists import Index, explain_when_empty
from sepeditor.ui.controls.text import clock, tooltip
from sepeditor.ui.style import icon

_WIDEST = ("", "silent", "00:00.0", "forced")
"""The text that each column has room for. The first takes what is left."""
_PADDING = 14


def _picture(mark: Mark) -> str:
    """The icon of the tool that makes such marks."""
    shape = mark.shape
    if mark.hidden:
        return "eye-off-outline"
    if isinstance(shape, Box):
        if shape.low <= 0 and math.isinf(shape.high):
            return "arrow-expand-horizontal"
        return "arrow-expand-vertical" if math.isinf(shape.end) else "selection"
    return ("waves" if shape.harmonics > 1 else "brush") if isinstance(shape, Stroke) else "lasso"


def _start(mark: Mark) -> float:
    shape = mark.shape
    if isinstance(shape, Box):
        return shape.start
    return min(time for time, _ in (shape.points if isinstance(shape, Stroke) else shape.rings[0]))


class _Model(QAbstractTableModel):
    def __init__(self, parent: QFrame) -> None:
        super().__init__(parent)
        self.project = Project()

    def rowCount(self, parent: Index | None = None) -> int:
        return 0 if parent is not None and parent.isValid() else len(self.project.marks)

    def columnCount(self, parent: Index | None = None) -> int:
        return len(_WIDEST)

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        mark, roles, place = self.project.marks[index.row()], Qt.ItemDataRole, index.column()
        if role == roles.DecorationRole and not place:
            return icon(_picture(mark), self.project.source(mark.source).colour)
        if role == roles.ForegroundRole:
            return QColor(theme.MUTED if place or mark.hidden else theme.TEXT)
        if role not in (roles.DisplayRole, roles.ToolTipRole):
            return None
        strength = "forced" if mark.strength >= 1 else f"{mark.strength:.0%}"
        cells = self.project.source(mark.source).name, mark.kind, clock(_start(mark), 1), strength
        channel = "" if mark.channel is None else f", on channel {mark.channel + 1}"
        return cells[place] if role == roles.DisplayRole else tooltip("{} {} from {}, {}".format(*cells) + channel)


class MarksPanel(QFrame):
    def __init__(self, context: AppContext, marks: Marks) -> None:
        super().__init__()
        self._context, self._marks, self._following = context, marks, False
        self._model, self.list = _Model(self), QTreeView(headerHidden=True, rootIsDecorated=False)
        self.list.setAccessibleName("Marks")
        self.list.setModel(self._model)
        self.list.setUniformRowHeights(True)
        self.list.setSelectionMode(QTreeView.SelectionMode.ExtendedSelection)
        self.list.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        header = self.list.header()
        header.setStretchLastSection(False)
        self.list.ensurePolished()
        for place, text in enumerate(_WIDEST):
            header.resizeSection(place, self.list.fontMetrics().horizontalAdvance(text) + _PADDING)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        explain_when_empty(self.list, "Paint where a source is silent, or alone. Your marks are listed here.")
        self._source, self._kind = Choice("Source of the selected marks"), Segments("Selected marks", KINDS)
        self._strength = strength = Slider("Strength", "At full strength a mark is forced", 5, 100, 50)
        strength.setAccessibleName("Strength of the selected marks")
        buttons = IconButton.of(context.commands["hide"], 18), IconButton.of(context.commands["delete"], 18)
        self._controls = framed(
            column(row(self._source, self._kind, grow=self._source), row(strength, *buttons, grow=strength))
        )
        self.setLayout(column(self.list, self._controls, margins=8))
        self._source.chosen.connect(lambda source: marks.change(source=source))
        self._kind.chosen.connect(lambda kind: marks.change(kind=kind))
        strength.valueChanged.connect(lambda percent: marks.change(strength.gesture, strength=percent / 100))
        self.list.selectionModel().selectionChanged.connect(self._select)
        self.list.clicked.connect(self._select)
        self.list.customContextMenuRequested.connect(lambda place: marks.show_menu(self.list.mapToGlobal(place)))
        context.editor.project_changed.connect(self._show)
        context.canvas.marks_selected.connect(self._show_selection)

    def _rows(self) -> list[int]:
        return sorted({index.row() for index in self.list.selectionModel().selectedIndexes()})

    def _select(self) -> None:
        if not self._following:
            rows = self._rows()
            self._context.canvas.select_marks(rows)
            if len(rows) == 1:
                self._context.canvas.reveal(self._model.project.marks[rows[0]].shape)

    def _show(self) -> None:
        project, model = self._context.editor.project, self._model
        if len(project.marks) == len(model.project.marks):
            model.project = project
            self.list.viewport().update()
        else:
            model.beginResetModel()
            model.project = project
            model.endResetModel()
        self._source.offer(source_options(project))
        self._show_selection()

    def _show_selection(self) -> None:
        rows = sorted(k for k in self._context.canvas.selected_marks if k < self._model.rowCount())
        if rows != self._rows():
            self._following, selection, flags = True, QItemSelection(), QItemSelectionModel.SelectionFlag
            chosen = set(rows)
            firsts, lasts = [k for k in rows if k - 1 not in chosen], [k for k in rows if k + 1 not in chosen]
            for first, last in zip(firsts, lasts, strict=True):
                selection.select(self._model.index(first, 0), self._model.index(last, 0))
            self.list.selectionModel().select(selection, flags.ClearAndSelect | flags.Rows)
            if rows:
                self.list.scrollTo(self._model.index(rows[-1], 0))
            self._following = False
        marks = self._marks.selected
        self._controls.setVisible(bool(marks))
        if marks:
            alike = all(mark.source == marks[0].source for mark in marks), all(m.kind == marks[0].kind for m in marks)
            self._source.show_value(marks[0].source if alike[0] else None)
            self._kind.show_value(marks[0].kind if alike[1] else None)
            self._strength.show_value(100 * marks[0].strength)
