"""The list of marks, and the controls that change the selected ones or the selection."""

import math
from typing import Any

from PySide6.QtCore import QAbstractListModel, QItemSelection, QItemSelectionModel, QSize, Qt
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QFrame, QListView, QStyle, QStyledItemDelegate, QStyleOptionViewItem

from sepeditor.project import geometry
from sepeditor.project.document import Project
from sepeditor.project.marks import Box, Mark, Stroke
from sepeditor.project.short_names import channel_name, short_names
from sepeditor.ui import theme
from sepeditor.ui.bars.tools import KINDS
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.marks import Marks
from sepeditor.ui.controls.buttons import IconButton, Segments
from sepeditor.ui.controls.fields import Choice, Slider, source_options
from sepeditor.ui.controls.layout import column, framed, row
from sepeditor.ui.controls.lists import Index, explain_when_empty
from sepeditor.ui.controls.text import clock, tooltip
from sepeditor.ui.panels.bounds import BoundsFields
from sepeditor.ui.style import icon

_ICON_SIZE, _MARGIN = 16, 6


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


class _MarksModel(QAbstractListModel):
    def __init__(self, parent: QFrame) -> None:
        super().__init__(parent)
        self.project, self.limits = Project(), Box()
        self.names: dict[int, str] = {}
        """The sources' short names, by id."""
        self.why_hints_unused = ""

    def rowCount(self, parent: Index | None = None) -> int:
        return len(self.project.marks)

    def texts(self, place: int) -> tuple[str, str, str, str]:
        """A mark's source; its kind, strength and channel; its times; and its frequencies."""
        mark = self.project.marks[place]
        if mark.kind == "within":
            details = ["removal" if mark.target is None else f"removal from {self.names[mark.target]}"]
        else:
            details = [KINDS[mark.kind][0].lower(), "forced" if mark.strength >= 1 else f"{mark.strength:.0%}"]
        if mark.channel is not None:
            details.append(f"{channel_name(self.project, mark.channel)} only")
        box = geometry.extent([mark.shape], self.limits) or geometry.bounds(mark.shape)
        times = f"{clock(box.start)} to {clock(box.end) if math.isfinite(box.end) else 'the end'}"
        everywhere = box.low <= 0 and box.high >= self.limits.high
        band = "all frequencies" if everywhere else f"{box.low:.0f} to {min(box.high, self.limits.high):.0f} Hz"
        return self.names[mark.source], ", ".join(details), times, band

    def why_unused(self, place: int) -> str:
        mark = self.project.marks[place]
        if mark.source in self.project.locked_stem_ids:
            return "Its source is locked."
        return self.why_hints_unused if mark.strength < 1 and not self.project.source(mark.source).removal else ""

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role not in (Qt.ItemDataRole.AccessibleTextRole, Qt.ItemDataRole.ToolTipRole):
            return None
        text = "{}: {}\n{}, {}\n{}".format(*self.texts(index.row()), self.why_unused(index.row())).strip()
        return tooltip(text) if role == Qt.ItemDataRole.ToolTipRole else text


class _MarkDelegate(QStyledItemDelegate):
    """Draws a mark's four texts in the corners of two lines. Those on the left give way."""

    def __init__(self, model: _MarksModel) -> None:
        super().__init__(model)
        self._model = model

    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        return QSize(100, 2 * option.fontMetrics.height() + _MARGIN)

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        option.widget.style().drawPrimitive(
            QStyle.PrimitiveElement.PE_PanelItemViewItem, option, painter, option.widget
        )
        model, metrics, mark = self._model, option.fontMetrics, self._model.project.marks[index.row()]
        room = option.rect.adjusted(2 * _MARGIN + _ICON_SIZE, _MARGIN // 2, -_MARGIN, -_MARGIN // 2)
        picture = icon(_picture(mark), model.project.source(mark.source).colour)
        picture.paint(painter, option.rect.left() + _MARGIN, room.top(), _ICON_SIZE, room.height())
        name, details, times, band = model.texts(index.row())
        shade = theme.DISABLED if model.why_unused(index.row()) else theme.MUTED if mark.hidden else theme.TEXT
        align, flat = Qt.AlignmentFlag, Qt.TextFlag.TextSingleLine
        painter.save()
        for left, right, colour, line in (
            (name, details, shade, align.AlignTop),
            (times, band, theme.MUTED, align.AlignBottom),
        ):
            right = metrics.elidedText(right, Qt.TextElideMode.ElideRight, 3 * room.width() // 4)
            spare = room.width() - metrics.horizontalAdvance(right) - _MARGIN
            painter.setPen(colour)
            painter.drawText(room, line | flat, metrics.elidedText(left, Qt.TextElideMode.ElideRight, spare))
            painter.drawText(room, line | align.AlignRight | flat, right)
        painter.restore()


class MarksPanel(QFrame):
    def __init__(self, context: AppContext, marks: Marks) -> None:
        super().__init__()
        self._context, self._marks, self._following = context, marks, False
        self._model, self.list = _MarksModel(self), QListView()
        self.list.setAccessibleName("Marks")
        self.list.setModel(self._model)
        self.list.setItemDelegate(_MarkDelegate(self._model))
        self.list.setUniformItemSizes(True)
        self.list.setMinimumHeight(40)
        self.list.setSelectionMode(QListView.SelectionMode.ExtendedSelection)
        self.list.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        explain_when_empty(
            self.list, "Paint where a source is silent or alone, or over a sound to remove. Your marks are listed here."
        )
        self._source, self._kind = Choice("Source of the selected marks"), Segments("Selected marks", KINDS)
        self._strength = strength = Slider("Strength", "At full strength a mark is forced", 5, 100, 50)
        strength.setAccessibleName("Strength of the selected marks")
        buttons = IconButton.of(context.commands["hide"], 18), IconButton.of(context.commands["delete"], 18)
        self._controls = framed(
            column(row(self._source, self._kind, grow=self._source), row(strength, *buttons, grow=strength), spacing=4)
        )
        self.setLayout(column(self.list, self._controls, BoundsFields(context, marks), margins=(8, 4, 8, 6), spacing=4))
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
        model.limits, model.why_hints_unused = self._marks.limits, self._context.why_unused("marks")
        model.names = dict(zip(project.source_ids, short_names([s.name for s in project.sources]), strict=True))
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
        marks = [mark for mark in marks if mark.kind != "within"]
        for control in (self._source, self._kind, self._strength):
            control.setVisible(bool(marks))
        if marks:
            alike = all(mark.source == marks[0].source for mark in marks), all(m.kind == marks[0].kind for m in marks)
            self._source.show_value(marks[0].source if alike[0] else None)
            self._kind.show_value(marks[0].kind if alike[1] else None)
            self._strength.show_value(100 * marks[0].strength)
