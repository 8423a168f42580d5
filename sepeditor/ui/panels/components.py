"""The parts that the model builds its sources from: to see, to hear alone, and to give to a source."""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import QAbstractListModel, QMimeData, QModelIndex, QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QHideEvent, QPainter, QPolygonF
from PySide6.QtWidgets import QFrame, QListView, QMenu, QStyledItemDelegate, QStyleOptionViewItem

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.project import edits
from sepeditor.project.document import Pin, Source
from sepeditor.separators.base import Components
from sepeditor.ui import theme
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.listening import Listening
from sepeditor.ui.controls.buttons import Button, Segments, drop_menu, offer_entry
from sepeditor.ui.controls.layout import column, row
from sepeditor.ui.controls.lists import Index, explain_when_empty
from sepeditor.ui.controls.text import counted, grey_out, tooltip
from sepeditor.ui.editor import Editor
from sepeditor.ui.panels.allocation import AllocationMap
from sepeditor.ui.style import dot

COMPONENT_TYPE = "application/x-sepeditor-component"
_VIEWS = {
    "spectra": ("Spectra", "Each component's spectrum, and when it sounds"),
    "allocation": ("Allocation", "Each source's share of each component. Click one to hear it."),
}
_GIVE_TIP = "Give the selected component to a source"
_POINTS, _LOWEST_HZ, _RANGE_DB = 64, 50.0, 40.0


def dragged_pin(data: QMimeData, source: int) -> Pin:
    spectrum, top = json.loads(bytes(data.data(COMPONENT_TYPE).data()))
    return Pin(source, tuple(spectrum), top)


def give_component(editor: Editor, pin: Pin) -> None:
    editor.edit("Give component", lambda project: edits.pin_component(project, pin))


class _ComponentsModel(QAbstractListModel):
    """Components by source, the loudest first."""

    def __init__(self, parent: QFrame) -> None:
        super().__init__(parent)
        self.components: Components | None = None
        self.order: list[int] = []
        self._sources: Sequence[Source] = ()

    def show(self, components: Components | None, sources: Sequence[Source]) -> None:
        self.beginResetModel()
        self.components, self._sources, self.order = components, sources, []
        if components is not None:
            loudness = components.spectra.sum(1) * components.activity.sum(1)
            self.order = np.lexsort((-loudness, components.shares.argmax(1))).tolist()
        self.endResetModel()

    def owner(self, place: int) -> Source:
        assert self.components is not None
        return self._sources[int(self.components.shares[self.order[place]].argmax())]

    def rowCount(self, parent: Index | None = None) -> int:
        return len(self.order)

    def flags(self, index: Index) -> Qt.ItemFlag:
        return super().flags(index) | Qt.ItemFlag.ItemIsDragEnabled

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        text = f"Component {self.order[index.row()] + 1}, of {self.owner(index.row()).name}"
        if role == Qt.ItemDataRole.ToolTipRole:
            return tooltip(f"{text}\nIts spectrum, and when it sounds. Drag it to a source.")
        return text if role == Qt.ItemDataRole.AccessibleTextRole else None

    def mimeTypes(self) -> list[str]:
        return [COMPONENT_TYPE]

    def mimeData(self, indexes: Sequence[QModelIndex]) -> QMimeData:
        """The spectrum itself travels, as a better model may arrive in mid-drag."""
        assert self.components is not None
        data, spectrum = QMimeData(), self.components.spectra[self.order[indexes[0].row()]]
        data.setData(COMPONENT_TYPE, json.dumps([spectrum.tolist(), float(self.components.top)]).encode())
        return data


class _Thumbnails(QStyledItemDelegate):
    def __init__(self, model: _ComponentsModel) -> None:
        super().__init__(model)
        self._model = model

    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        return QSize(100, 28)

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        super().paint(painter, option, index)
        components, which = self._model.components, self._model.order[index.row()]
        assert components is not None
        room, colour = QRectF(option.rect).adjusted(4, 4, -6, -4), QColor(self._model.owner(index.row()).colour)
        spectrum, activity = components.spectra[which], components.activity[which]
        edges = np.geomspace(min(_LOWEST_HZ / components.top, 0.5), 1, _POINTS, endpoint=False)
        level_db = 20 * np.log10(_outline(spectrum, edges) + TINY)
        half = (room.width() - 34) / 2
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(theme.MUTED)
        painter.drawText(room, Qt.AlignmentFlag.AlignVCenter, str(which + 1))
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(colour)
        _fill_under(painter, QRectF(room.left() + 26, room.top(), half, room.height()), 1 + level_db / _RANGE_DB)
        painter.setOpacity(0.6)
        heights = _outline(activity, np.arange(_POINTS) / _POINTS)
        _fill_under(painter, QRectF(room.right() - half, room.top(), half, room.height()), heights)
        painter.restore()


def _outline(values: Array, edges: Array) -> Array:
    """The peak from each edge, a share of the length, to the next, as a share of the highest."""
    peaks = np.maximum.reduceat(values, (edges * len(values)).astype(int)) if len(values) else 0 * edges
    return peaks / (peaks.max() or 1)


def _fill_under(painter: QPainter, room: QRectF, heights: Array) -> None:
    xs, ys = np.linspace(room.left(), room.right(), len(heights)), room.bottom() - room.height() * heights.clip(0.04, 1)
    painter.drawPolygon(QPolygonF([room.bottomLeft(), *map(QPointF, xs.tolist(), ys.tolist()), room.bottomRight()]))


class ComponentsPanel(QFrame):
    def __init__(self, context: AppContext, listening: Listening) -> None:
        super().__init__()
        self._context, self._editor, self._listening = context, context.editor, listening
        self._model, self.list = _ComponentsModel(self), QListView()
        self.list.setAccessibleName("Components")
        self.list.setModel(self._model)
        self.list.setItemDelegate(_Thumbnails(self._model))
        self.list.setUniformItemSizes(True)
        self.list.setDragDropMode(QListView.DragDropMode.DragOnly)
        explain_when_empty(self.list, "Components appear here once a method that has them has made a fit.")
        self.allocation, self._view = AllocationMap(), Segments("Show", _VIEWS)
        self._view.show_value("spectra")
        self._view.chosen.connect(self._show_view)
        self._chosen_view = "spectra"
        self.allocation.selected.connect(self._select)
        self.allocation.played.connect(self._play)
        self._hear = Button("Hear alone", "Play only the selected component", self._listen)
        self._hear.setCheckable(True)
        self._give = Button("Give to", _GIVE_TIP, lambda: drop_menu(self._give, self._fill))
        self._unpin = Button("Clear", "", self._clear_pins, "link")
        buttons = row(self._hear, self._give, None, self._unpin)
        self.setLayout(
            column(row(self._view, None), self.list, self.allocation, buttons, margins=(8, 4, 8, 8), spacing=4)
        )
        self.list.selectionModel().currentChanged.connect(self._listen)
        self.list.doubleClicked.connect(self._hear.click)
        self._editor.findings_changed.connect(self._show)
        self._editor.project_changed.connect(self._show)
        self._editor.source_changed.connect(self._scroll_to_source)
        self._shown: tuple[object, ...] = ()

    def hideEvent(self, event: QHideEvent) -> None:
        self._hear.setChecked(False)
        self._listen()

    def _show(self) -> None:
        project, components = self._editor.project, self._editor.findings.components
        self._unpin.setText(f"Clear {counted(len(project.pins), 'pin')}")
        self._unpin.setToolTip("Let the fit decide again about the components that you gave away")
        self._unpin.setVisible(bool(project.pins))
        self.list.setDragEnabled(not self._context.why_unused("pins"))
        fitted = [k for k, source in enumerate(project.source_ids) if not self._context.why_not_fitted(source)]
        components = components if fitted else None
        shown = components, fitted, [(source.name, source.colour) for source in project.sources]
        if shown != self._shown:
            place, scrolled = self.list.currentIndex().row(), self.list.verticalScrollBar().value()
            which = self._model.order[place] if place >= 0 else None
            self._shown = shown
            self._model.show(components, project.sources)
            shares = None if components is None else components.shares[:, fitted]
            self.allocation.show_shares(shares, self._model.order, [project.sources[k] for k in fitted])
            self._show_view(self._chosen_view)
            if which in self._model.order:
                self.list.setCurrentIndex(self._model.index(self._model.order.index(which)))
            self.list.doItemsLayout()
            self.list.verticalScrollBar().setValue(scrolled)
        self._listen()

    def _show_view(self, view: str) -> None:
        """Without components the list stays, to say why it is empty."""
        self._chosen_view, as_map = view, view == "allocation" and bool(self._model.order)
        self.list.setVisible(not as_map)
        self.allocation.setVisible(as_map)

    def _select(self, place: int) -> None:
        self.list.setCurrentIndex(self._model.index(place))

    def _play(self, place: int) -> None:
        self._select(place)
        self._hear.setChecked(True)
        self._listen()
        if not self._listening.playing:
            self._listening.toggle()

    def _scroll_to_source(self) -> None:
        places = [k for k in range(self._model.rowCount()) if self._model.owner(k).id == self._editor.source]
        if places:
            self.list.scrollTo(self._model.index(places[0]), QListView.ScrollHint.PositionAtTop)

    def _listen(self) -> None:
        place, components = self.list.currentIndex().row(), self._model.components
        chosen = (components, self._model.order[place]) if components is not None and place >= 0 else None
        self._hear.setEnabled(chosen is not None)
        self.allocation.show_selected(place)
        grey_out(self._give, self._context.why_unused("pins"), _GIVE_TIP)
        self._give.setEnabled(self._give.isEnabled() and chosen is not None)
        self._hear.setChecked(self._hear.isChecked() and chosen is not None)
        wanted = chosen if self._hear.isChecked() else None
        if wanted != self._listening.component:
            self._listening.hear_component(wanted)

    def _fill(self, menu: QMenu) -> None:
        data = self._model.mimeData([self.list.currentIndex()])
        for source in self._editor.project.sources:
            give = partial(give_component, self._editor, dragged_pin(data, source.id))
            offer_entry(menu, source.name, give, self._context.why_not_fitted(source.id)).setIcon(dot(source.colour))

    def _clear_pins(self) -> None:
        self._editor.edit("Clear pins", lambda project: replace(project, pins=()))
