"""The bleed map: how loud each source is in each track."""

import math
from typing import Any

import numpy as np
from PySide6.QtCore import QAbstractTableModel, QRect, QSize, Qt
from PySide6.QtGui import QColor, QFont, QKeyEvent, QPainter, QResizeEvent
from PySide6.QtWidgets import QDialog, QFrame, QHeaderView, QStyledItemDelegate, QStyleOptionViewItem, QTableView

from sepeditor.dsp.arrays import Array
from sepeditor.project import edits
from sepeditor.project.document import Project
from sepeditor.project.short_names import short_names
from sepeditor.ui import theme
from sepeditor.ui.context import AppContext
from sepeditor.ui.controls.buttons import ENTER, Button, IconButton
from sepeditor.ui.controls.layout import column, row
from sepeditor.ui.controls.lists import Index
from sepeditor.ui.controls.text import Label, tooltip
from sepeditor.ui.jobs import features
from sepeditor.ui.style import icon

_FAINTEST_DB = -60
_HEAT = {-55: (35, 39, 52), -35: (62, 38, 104), -18: (140, 44, 112), -6: (204, 66, 72), 0: (214, 92, 38)}
_CAPTION = "Each source (across) in each track (down), in dB. Click a cell to leave that bleed in."
_SMALLEST_CELL, _READABLE_CELL, _TALLEST_ROW = 12, 25, 44
_NAME_LENGTH, _ENLARGED_NAME_LENGTH = 80, 180
_NAME_GAP, _MARGIN = 6, 10
"""These sizes are in pixels."""
_ROLE = Qt.ItemDataRole


class _BleedModel(QAbstractTableModel):
    """A row for each track, and a column for each source."""

    def __init__(self, parent: QFrame) -> None:
        super().__init__(parent)
        self.project = Project()
        self.bleed: Array | None = None
        self.labels: dict[Qt.Orientation, list[tuple[str, str, str]]] = {side: [] for side in Qt.Orientation}
        """The short name, the name and the colour of each column and row."""

    def show(self, project: Project, bleed: Array | None) -> None:
        shape = len(project.tracks), len(project.sources)
        reshaped = shape != (self.rowCount(), self.columnCount())
        if reshaped:
            self.beginResetModel()
        self.project, self.bleed = project, bleed if bleed is not None and bleed.shape == shape else None
        self.labels = {
            Qt.Orientation.Horizontal: _column_labels(project),
            Qt.Orientation.Vertical: _row_labels(project),
        }
        if reshaped:
            self.endResetModel()
        elif all(shape):
            self.dataChanged.emit(self.index(0, 0), self.index(shape[0] - 1, shape[1] - 1))
            self.headerDataChanged.emit(Qt.Orientation.Horizontal, 0, shape[1] - 1)
            self.headerDataChanged.emit(Qt.Orientation.Vertical, 0, shape[0] - 1)

    def rowCount(self, parent: Index | None = None) -> int:
        return len(self.project.tracks)

    def columnCount(self, parent: Index | None = None) -> int:
        return len(self.project.sources)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _ROLE.DisplayRole) -> Any:
        short, name, _ = self.labels[orientation][section]
        return tooltip(name) if role == _ROLE.ToolTipRole else short if role == _ROLE.DisplayRole else None

    def data(self, index: Index, role: int = _ROLE.DisplayRole) -> Any:
        track, source = self.project.tracks[index.row()], self.project.sources[index.column()]
        if role == _ROLE.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignCenter
        if track.source == source.id:
            return f"{track.name} records {source.name}" if role == _ROLE.AccessibleTextRole else None
        amplitude = math.nan if self.bleed is None else abs(float(self.bleed[index.row(), index.column()]))
        level = 20 * math.log10(amplitude) if 10 ** (_FAINTEST_DB / 20) < amplitude < math.inf else None
        kept = (index.row(), source.id) in self.project.kept_bleed or track.role != "close"
        if role == _ROLE.DisplayRole:
            return ("kept" if kept else "·") if level is None else f"{round(level)}".replace("-", "−")
        if role == _ROLE.BackgroundRole:
            return QColor(theme.BACKGROUND) if kept else _heat(level)
        if role == _ROLE.ForegroundRole:
            return QColor(theme.MUTED if kept else theme.TEXT)
        if role == _ROLE.FontRole and kept and level is not None:
            font = QFont()
            font.setStrikeOut(True)
            return font
        if role in (_ROLE.ToolTipRole, _ROLE.AccessibleTextRole):
            amount = "none found" if level is None else f"{level:.1f} dB against its own microphone"
            state = "Left in. Click to remove it." if kept else "Removed. Click to leave it in."
            state = state if track.role == "close" else "Only close microphones are cleaned."
            text = f"{source.name} in {track.name}: {amount}\n{state}"
            return tooltip(text) if role == _ROLE.ToolTipRole else text
        return None


def _column_labels(project: Project) -> list[tuple[str, str, str]]:
    shorts = short_names([source.name for source in project.sources])
    return [(short, source.name, source.colour) for short, source in zip(shorts, project.sources, strict=True)]


def _row_labels(project: Project) -> list[tuple[str, str, str]]:
    """A source's only track goes by the source's name, which the user may have changed."""
    of_source = dict(zip(project.source_ids, _column_labels(project), strict=True))
    owners, labels = [track.source for track in project.tracks], []
    for short, track in zip(short_names([track.name for track in project.tracks]), project.tracks, strict=True):
        if track.source is None:
            labels.append((short, track.name, theme.MUTED))
        else:
            label = of_source[track.source]
            labels.append(label if owners.count(track.source) == 1 else (short, track.name, label[2]))
    return labels


def _heat(level: float | None) -> QColor:
    """Lighter as it is louder, and always dark enough to read white on."""
    levels, colours = list(_HEAT), np.array(list(_HEAT.values()))
    return QColor(*(round(np.interp(_FAINTEST_DB if level is None else level, levels, part)) for part in colours.T))


class _NameHeader(QHeaderView):
    """Names in their sources' colours. Over columns that are too narrow for them, they run upwards."""

    def __init__(self, orientation: Qt.Orientation, model: _BleedModel, longest: int) -> None:
        super().__init__(orientation)
        self._model, self._longest = model, longest
        self.turned = False
        self.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.setMinimumSectionSize(_SMALLEST_CELL)
        font = self.font()
        font.setPixelSize(11)
        self.setFont(font)

    @property
    def name_length(self) -> int:
        """The pixels that the longest name takes, with its gap."""
        lengths = [self.fontMetrics().horizontalAdvance(short) for short, *_ in self._model.labels[self.orientation()]]
        return min(max(lengths, default=0) + 1, self._longest) + _NAME_GAP

    def sizeHint(self) -> QSize:
        if self.orientation() == Qt.Orientation.Vertical:
            return QSize(self.name_length, 0)
        return QSize(0, self.name_length if self.turned else self.fontMetrics().height() + _NAME_GAP)

    def paintSection(self, painter: QPainter, rect: QRect, index: int) -> None:
        short, _, colour = self._model.labels[self.orientation()][index]
        painter.save()
        painter.setFont(self.font())
        painter.setPen(colour)
        side = Qt.AlignmentFlag.AlignHCenter
        if self.turned:
            painter.translate(rect.left(), rect.bottom() + 1)
            painter.rotate(-90)
            rect, side = QRect(_NAME_GAP, 0, rect.height() - _NAME_GAP, rect.width()), Qt.AlignmentFlag.AlignLeft
        elif self.orientation() == Qt.Orientation.Vertical:
            rect, side = rect.adjusted(0, 0, -_NAME_GAP, 0), Qt.AlignmentFlag.AlignRight
        text = self.fontMetrics().elidedText(short, Qt.TextElideMode.ElideRight, rect.width())
        painter.drawText(rect, side | Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextSingleLine, text)
        painter.restore()


class _CellDelegate(QStyledItemDelegate):
    """A cell that is too narrow for its text has only its colour, and the level in its tooltip."""

    def initStyleOption(self, option: QStyleOptionViewItem, index: Index) -> None:
        super().initStyleOption(option, index)
        if option.rect.width() < max(map(option.fontMetrics.horizontalAdvance, ("−00", option.text))):
            option.text = ""


class _BleedTable(QTableView):
    def __init__(self, model: _BleedModel, longest_name: int) -> None:
        super().__init__()
        self._columns = _NameHeader(Qt.Orientation.Horizontal, model, longest_name)
        self._rows = _NameHeader(Qt.Orientation.Vertical, model, longest_name)
        self.setHorizontalHeader(self._columns)
        self.setVerticalHeader(self._rows)
        self.setAccessibleName("Bleed map")
        self.setModel(model)
        self.setItemDelegate(_CellDelegate(self))
        self.setSelectionMode(QTableView.SelectionMode.NoSelection)
        self.setTabKeyNavigation(False)
        self.setCornerButtonEnabled(False)
        self.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.setWordWrap(False)
        self.viewport().setCursor(Qt.CursorShape.PointingHandCursor)
        model.modelReset.connect(self._fit_names)
        model.headerDataChanged.connect(self._fit_names)

    @property
    def width_wanted(self) -> int:
        """What it takes to show every level in full."""
        return self._rows.name_length + _READABLE_CELL * self.model().columnCount()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit_names()
        super().resizeEvent(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in ENTER and self.currentIndex().isValid():
            self.clicked.emit(self.currentIndex())
        else:
            super().keyPressEvent(event)

    def _fit_names(self) -> None:
        columns = self._columns
        columns.turned = columns.name_length * self.model().columnCount() > self.width() - self._rows.name_length
        self.updateGeometries()


class BleedPanel(QFrame):
    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context, self._editor, self._model = context, context.editor, _BleedModel(self)
        self.table = self._make_table(_NAME_LENGTH)
        self._enlarged: QDialog | None = None
        enlarge = IconButton(icon("arrow-expand-all", theme.MUTED), "Enlarge the bleed map", self._enlarge, 16)
        caption = Label(_CAPTION, "caption", wrap=True)
        foot = row(caption, enlarge, grow=caption)
        layout = column(self.table, foot, margins=(_MARGIN, 2, _MARGIN, 4), spacing=4, grow=self.table)
        layout.addStretch(0)
        self.setLayout(layout)
        self._editor.project_changed.connect(self._show)
        self._editor.findings_changed.connect(self._show)
        self._editor.opened.connect(lambda: self._enlarged and self._enlarged.close())

    @property
    def width_wanted(self) -> int:
        return self.table.width_wanted + 2 * _MARGIN

    def _make_table(self, longest_name: int) -> _BleedTable:
        table = _BleedTable(self._model, longest_name)
        table.clicked.connect(self._switch)
        return table

    def _show(self) -> None:
        project, bleed = self._editor.project, self._editor.findings.bleed
        if bleed is not None and bleed.shape[1] == len(project.sources):
            bleed = bleed[:, [source in project.parts() for source in project.source_ids]]
        self._model.show(project.only(project.parts()) if "Bleed map" in features(project).panels else Project(), bleed)
        self.table.setMaximumHeight(30 + _TALLEST_ROW * len(project.tracks))

    def _enlarge(self) -> None:
        """Show the map in a window of its own, beside which work goes on."""
        if self._enlarged is None:
            self._enlarged = dialog = QDialog(self.window())
            dialog.setWindowTitle("Bleed map")
            table, caption = self._make_table(_ENLARGED_NAME_LENGTH), Label(_CAPTION, "muted", wrap=True)
            foot = row(caption, Button("Close", "", dialog.close), grow=caption)
            dialog.setLayout(column(table, foot, margins=16, spacing=10, grow=table))
            dialog.addActions([self._context.commands[name] for name in ("play", "original", "undo", "redo")])
            dialog.resize(self.window().size() * 0.8)
        self._enlarged.show()
        self._enlarged.raise_()
        self._enlarged.activateWindow()

    def _switch(self, index: Index) -> None:
        project, place = self._editor.project, index.row()
        track, source = project.tracks[place], self._model.project.sources[index.column()].id
        if track.source != source and track.role == "close":
            keep = (place, source) not in project.kept_bleed
            self._editor.apply(edits.keep_bleed(project, place, source, keep), "Keep bleed" if keep else "Remove bleed")
