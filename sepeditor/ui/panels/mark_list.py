"""The rows of the list of marks: their order, their words and their look."""

import math
from typing import Any

from PySide6.QtCore import QAbstractListModel, QSize, Qt
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QFrame, QStyle, QStyledItemDelegate, QStyleOptionViewItem

from sepeditor.project import geometry, raster
from sepeditor.project.document import Project
from sepeditor.project.marks import Box, Mark, Stroke
from sepeditor.project.short_names import channel_name, short_names
from sepeditor.ui import theme
from sepeditor.ui.canvas.settings import KIND_TITLES
from sepeditor.ui.controls.lists import Index
from sepeditor.ui.controls.text import clock, tooltip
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


class MarksModel(QAbstractListModel):
    """A project's marks in order of time."""

    def __init__(self, parent: QFrame) -> None:
        super().__init__(parent)
        self.project, self.limits = Project(), Box()
        self.order: list[int] = []
        """For each row, the index of its mark in the project."""
        self.why_hints_unused = ""
        self._names: dict[int, str] = {}
        self._starts: dict[int, tuple[Mark, float]] = {}
        """By the identity of a mark, since finding a long stroke's start, or hashing it, is slow."""

    def show_marks(self, project: Project, source: int | None) -> None:
        """All, or only those of a source, with the sounds that are removed from it."""
        known, marks = self._starts, project.marks
        self._starts = {id(m): known.get(id(m)) or (m, max(raster.time_span(m.shape)[0], 0)) for m in marks}
        self._names = dict(zip(project.source_ids, short_names([s.name for s in project.sources]), strict=True))
        shown = (index for index, mark in enumerate(marks) if source is None or source in (mark.source, mark.target))
        order = sorted(shown, key=lambda index: self._starts[id(marks[index])][1])
        if order == self.order:
            self.project = project
        else:
            self.beginResetModel()
            self.project, self.order = project, order
            self.endResetModel()

    def rowCount(self, parent: Index | None = None) -> int:
        return len(self.order)

    def mark(self, place: int) -> Mark:
        return self.project.marks[self.order[place]]

    def texts(self, place: int) -> tuple[str, str, str, str]:
        """A mark's start and source; its kind, strength and channel; its number and length; and its frequencies."""
        mark = self.mark(place)
        if mark.kind == "within":
            details = ["removal" if mark.target is None else f"removal from {self._names[mark.target]}"]
        else:
            details = [KIND_TITLES[mark.kind].lower(), "forced" if mark.strength >= 1 else f"{mark.strength:.0%}"]
        if mark.channel is not None:
            details.append(f"{channel_name(self.project, mark.channel)} only")
        box = geometry.extent([mark.shape], self.limits) or geometry.bounds(mark.shape)
        seconds = box.end - box.start
        length = (
            "to the end" if math.isinf(seconds) else f"{seconds:.2f} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"
        )
        everywhere = box.low <= 0 and box.high >= self.limits.high
        band = "all frequencies" if everywhere else f"{box.low:.0f} to {min(box.high, self.limits.high):.0f} Hz"
        title = f"{clock(box.start, 3)}  {self._names[mark.source]}"
        return title, ", ".join(details), f"No. {self.order[place] + 1}, {length}", band

    def why_unused(self, place: int) -> str:
        mark = self.mark(place)
        if mark.source in self.project.locked_stem_ids:
            return "Its source is locked."
        return self.why_hints_unused if mark.strength < 1 and not self.project.source(mark.source).removal else ""

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role not in (Qt.ItemDataRole.AccessibleTextRole, Qt.ItemDataRole.ToolTipRole):
            return None
        text = "{}: {}\n{}, {}\n{}".format(*self.texts(index.row()), self.why_unused(index.row())).strip()
        return tooltip(text) if role == Qt.ItemDataRole.ToolTipRole else text


class MarkDelegate(QStyledItemDelegate):
    """Draws a mark's four texts in the corners of two lines. Those on the left give way."""

    def __init__(self, model: MarksModel) -> None:
        super().__init__(model)
        self._model = model

    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        return QSize(100, 2 * option.fontMetrics.height() + _MARGIN)

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        option.widget.style().drawPrimitive(
            QStyle.PrimitiveElement.PE_PanelItemViewItem, option, painter, option.widget
        )
        model, metrics, mark = self._model, option.fontMetrics, self._model.mark(index.row())
        room = option.rect.adjusted(2 * _MARGIN + _ICON_SIZE, _MARGIN // 2, -_MARGIN, -_MARGIN // 2)
        picture = icon(_picture(mark), model.project.source(mark.source).colour)
        picture.paint(
            painter, option.rect.left() + _MARGIN, room.center().y() - _ICON_SIZE // 2, _ICON_SIZE, _ICON_SIZE
        )
        title, details, length, band = model.texts(index.row())
        shade = theme.DISABLED if model.why_unused(index.row()) else theme.MUTED if mark.hidden else theme.TEXT
        align, flat = Qt.AlignmentFlag, Qt.TextFlag.TextSingleLine
        painter.save()
        for left, right, colour, line in (
            (title, details, shade, align.AlignTop),
            (length, band, theme.MUTED, align.AlignBottom),
        ):
            right = metrics.elidedText(right, Qt.TextElideMode.ElideRight, 3 * room.width() // 5)
            spare = room.width() - metrics.horizontalAdvance(right) - _MARGIN
            painter.setPen(colour)
            painter.drawText(room, line | flat, metrics.elidedText(left, Qt.TextElideMode.ElideRight, spare))
            painter.drawText(room, line | align.AlignRight | flat, right)
        painter.restore()
