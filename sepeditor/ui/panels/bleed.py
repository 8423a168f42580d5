"""The heat map of who bleeds into whom."""

import math
import re
from typing import Any

import numpy as np
from PySide6.QtCore import QAbstractTableModel, Qt
from PySide6.QtGui import QColor, QFont, QKeyEvent
from PySide6.QtWidgets import QFrame, QHeaderView, QTableView

from sepeditor.dsp.arrays import Array
from sepeditor.project import edits
from sepeditor.project.document import Project
from sepeditor.ui import theme
from sepeditor.ui.controls.buttons import ENTER
from sepeditor.ui.controls.layout import column
from sepeditor.ui.controls.lists import Index
from sepeditor.ui.controls.text import Label, tooltip
from sepeditor.ui.editor import Editor

_FAINTEST_DB = -60
_HEAT = {-55: (35, 39, 52), -35: (62, 38, 104), -18: (140, 44, 112), -6: (204, 66, 72), 0: (214, 92, 38)}
_WORD_GAP = re.compile(r"(?<=\w)[\W_]+(?=\w)")
_TALLEST_ROW = 44
_ROLE = Qt.ItemDataRole


class _Model(QAbstractTableModel):
    """A row for each track, and a column for each source."""

    def __init__(self, parent: QFrame) -> None:
        super().__init__(parent)
        self.project = Project()
        self.bleed: Array | None = None

    def show(self, project: Project, bleed: Array | None) -> None:
        shape = len(project.tracks), len(project.sources)
        reshaped = shape != (self.rowCount(), self.columnCount())
        if reshaped:
            self.beginResetModel()
        self.project, self.bleed = project, bleed if bleed is not None and bleed.shape == shape else None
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
        project = self.project
        if orientation == Qt.Orientation.Horizontal:
            source = project.sources[section]
            name = source.name
            if role == _ROLE.DisplayRole and len(project.sources) > 3:
                return _short_name(name, [other.name for other in project.sources])
        else:
            source, name = project.source(project.tracks[section].source or 0), project.tracks[section].name
            name = name if sum(track.source == source.id for track in project.tracks) > 1 else source.name
        values: dict[int, Any] = {
            _ROLE.DisplayRole: name,
            _ROLE.ToolTipRole: tooltip(name),
            _ROLE.ForegroundRole: QColor(source.colour),
        }
        return values.get(role)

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


def _short_name(name: str, names: list[str]) -> str:
    """For a narrow column: the last word if that tells it from the rest, as in "tom floor", or else the first."""
    lasts = [_WORD_GAP.split(other)[-1] for other in names]
    words = _WORD_GAP.split(name)
    word = words[-1] if lasts.count(words[-1]) == 1 else words[0]
    word = name if len(name) <= 6 else word
    return word if len(word) <= 6 else word[:3]


def _heat(level: float | None) -> QColor:
    """Lighter as it is louder, and always dark enough to read white on."""
    levels, colours = list(_HEAT), np.array(list(_HEAT.values()))
    return QColor(*(round(np.interp(_FAINTEST_DB if level is None else level, levels, part)) for part in colours.T))


class _Table(QTableView):
    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in ENTER and self.currentIndex().isValid():
            self.clicked.emit(self.currentIndex())
        else:
            super().keyPressEvent(event)


class BleedPanel(QFrame):
    def __init__(self, editor: Editor) -> None:
        super().__init__()
        self._editor, self._model, self.table = editor, _Model(self), _Table()
        table = self.table
        table.setAccessibleName("Bleed of each source into each track")
        table.setModel(self._model)
        table.setSelectionMode(QTableView.SelectionMode.NoSelection)
        table.setTabKeyNavigation(False)
        table.setCornerButtonEnabled(False)
        table.setTextElideMode(Qt.TextElideMode.ElideNone)
        table.setWordWrap(False)
        table.viewport().setCursor(Qt.CursorShape.PointingHandCursor)
        for header, least in ((table.horizontalHeader(), 30), (table.verticalHeader(), 20)):
            header.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
            header.setMinimumSectionSize(least)
            header.setSectionsClickable(False)
        table.verticalHeader().setTextElideMode(Qt.TextElideMode.ElideMiddle)
        table.verticalHeader().setMaximumWidth(76)
        caption = Label(
            "Each source (across) in each track (down), in dB.\nClick a cell to leave that bleed in.",
            "caption",
            wrap=True,
        )
        layout = column(table, caption, margins=(12, 4, 12, 8), grow=table)
        layout.addStretch(0)
        self.setLayout(layout)
        table.clicked.connect(self._switch)
        editor.project_changed.connect(self._show)
        editor.findings_changed.connect(self._show)

    def _show(self) -> None:
        project = self._editor.project
        self._model.show(project if project.job == "debleed" else Project(), self._editor.findings.bleed)
        self.table.setMaximumHeight(30 + _TALLEST_ROW * len(project.tracks))

    def _switch(self, index: Index) -> None:
        project, place = self._editor.project, index.row()
        track, source = project.tracks[place], project.sources[index.column()].id
        if track.source != source and track.role == "close":
            keep = (place, source) not in project.kept_bleed
            self._editor.apply(edits.keep_bleed(project, place, source, keep), "Keep bleed" if keep else "Remove bleed")
