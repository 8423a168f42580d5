"""The heat map of each source's share of each component."""

import math
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QColor, QFontMetrics, QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QGraphicsRectItem

from sepeditor.dsp.arrays import Array
from sepeditor.project.document import Source
from sepeditor.project.short_names import short_names
from sepeditor.ui import theme
from sepeditor.ui.controls.buttons import ENTER
from sepeditor.ui.controls.chart import Chart
from sepeditor.ui.controls.text import counted, tooltip

_TIP = "Each source's share (down) of each component (across). Click a component to hear it."
_NAME_PIXELS = 72
_MOST_PARTED_COLUMNS = 80
"""With more, the lines between them would hide the colours."""
_LEAST_SHARE_SHOWN = 0.005
_STEPS: dict[int, int] = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1}


class AllocationMap(Chart):
    """A row for each source, which has its colour as far as it owns each component. Signals give a column."""

    selected = Signal(int)
    played = Signal(int)

    def __init__(self) -> None:
        super().__init__("Allocation", _TIP)
        self._shares: Array = np.zeros((0, 0))
        """(columns, sources)."""
        self._order: Sequence[int] = ()
        self._sources: Sequence[Source] = ()
        self._selected = -1
        self.image, self._outline = pg.ImageItem(axisOrder="row-major"), QGraphicsRectItem()
        self._outline.setPen(pg.mkPen(theme.TEXT))
        self.plotItem.addItem(self.image)
        self._gaps = pg.PlotCurveItem(pen=theme.BACKGROUND)
        self.plotItem.addItem(self._gaps)
        self.plotItem.addItem(self._outline)
        self.plotItem.invertY()

    def show_shares(self, shares: Array | None, order: Sequence[int], sources: Sequence[Source]) -> None:
        """`shares` is (components, sources), and `order` has the component of each column."""
        self._order, self._sources = order, sources
        if shares is None or not order:
            self.image.clear()
            return
        self._shares = shares[list(order)].clip(0, 1)
        colours = np.array([QColor(source.colour).getRgb() for source in sources])[:, None, :3]
        dark = np.array(QColor(theme.RAISED).getRgb())[:3]
        self.image.setImage(
            np.rint(dark + self._shares.T[..., None] * (colours - dark)).astype(np.uint8), levels=(0, 255)
        )
        edges = np.arange(1, len(order) if len(order) <= _MOST_PARTED_COLUMNS else 1)
        self._gaps.setData(edges.repeat(2), np.tile([0, len(sources)], len(edges)), connect="pairs")
        metrics, names = QFontMetrics(self.label_font), short_names([source.name for source in sources])
        names = [metrics.elidedText(name, Qt.TextElideMode.ElideRight, _NAME_PIXELS) for name in names]
        self.plotItem.getAxis("left").setTicks([[(place + 0.5, name) for place, name in enumerate(names)]])
        self.plotItem.getAxis("left").setWidth(max(map(metrics.horizontalAdvance, names)) + 10)
        self.plotItem.setRange(xRange=(0, len(order)), yRange=(0, len(sources)), padding=0.01)

    def show_selected(self, place: int) -> None:
        """Outline a column, or with -1 none."""
        self._selected = place
        self._outline.setRect(QRectF(place, 0, 1, len(self._sources)))
        self._outline.setVisible(place >= 0)
        total = counted(len(self._order), "component")
        caption = f"Component {self._order[place] + 1} of {len(self._order)}" if place >= 0 else f"{total}: click one"
        self.plotItem.getAxis("bottom").setTicks([[(len(self._order) / 2, caption)]])
        self.setAccessibleDescription(self._describe(place) if place >= 0 else _TIP)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and (place := self._column_at(event)) is not None:
            self.played.emit(place)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        place = self._column_at(event)
        self.setToolTip(tooltip(_TIP if place is None else self._describe(place)))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in _STEPS and self._order:
            self.selected.emit(min(max(self._selected + _STEPS[event.key()], 0), len(self._order) - 1))
        elif event.key() in ENTER and self._order:
            self.played.emit(max(self._selected, 0))
        else:
            event.ignore()

    def _column_at(self, event: QMouseEvent) -> int | None:
        place = math.floor(self.to_values(event.position()).x())
        return place if 0 <= place < len(self._order) else None

    def _describe(self, place: int) -> str:
        owners = zip(self._shares[place], self._sources, strict=True)
        lines = [f"{share:.0%} {source.name}" for share, source in owners if share >= _LEAST_SHARE_SHOWN]
        return "\n".join([f"Component {self._order[place] + 1}", *lines])
