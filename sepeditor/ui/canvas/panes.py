"""The pyqtgraph parts that the ruler, the overview, the axes and the spectrum share."""

import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QFocusEvent, QResizeEvent
from PySide6.QtWidgets import QGraphicsScene, QWidget

from sepeditor.ui import theme
from sepeditor.ui.canvas import pens
from sepeditor.ui.canvas.navigator import Navigator


class Pane(QWidget):
    """A `ViewBox` that fills a widget. It only draws: input goes to the widget, and from there to the `Navigator`."""

    def __init__(self, background: str | None) -> None:
        super().__init__()
        self.graphics = pg.GraphicsView(self, background=background)
        self.graphics.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.graphics.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.graphics.viewport().setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.graphics.setInteractive(False)
        self.graphics.setAcceptDrops(False)
        self.graphics.setCacheMode(pg.GraphicsView.CacheModeFlag.CacheNone)
        self.graphics.scene().setItemIndexMethod(QGraphicsScene.ItemIndexMethod.NoIndex)  # Its few items all move.
        self.box = pg.ViewBox(enableMouse=False, enableMenu=False, defaultPadding=0)
        self.box.disableAutoRange()
        self.graphics.setCentralItem(self.box)

    def add(self, *items: pg.GraphicsObject) -> None:
        for item in items:
            self.box.addItem(item, ignoreBounds=True)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.graphics.setGeometry(self.rect())

    def focusInEvent(self, event: QFocusEvent) -> None:
        self.box.setBorder(pg.mkPen(theme.ACCENT, width=2) if pens.has_keyboard_focus(self) else None)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        self.box.setBorder(None)


class Playhead(pg.InfiniteLine):
    """Follows the navigator's. It hides when out of view, where a close zoom would put it beyond Qt's integers."""

    def __init__(self, navigator: Navigator, *, whole_recording: bool = False) -> None:
        super().__init__(0.0, pen=pg.mkPen(pens.qcolor(theme.PLAYHEAD, 0.9)))
        self._navigator, self._whole_recording = navigator, whole_recording
        self.setZValue(10)
        navigator.playhead_moved.connect(self._follow)
        navigator.moved.connect(self._follow)

    def _follow(self) -> None:
        view, seconds = self._navigator.view, self._navigator.playhead
        self.setVisible(self._whole_recording or view.start <= seconds <= view.end)
        if self.isVisible():
            self.setValue(seconds)


def region(colour: str, opacity: float, *, outlined: bool = False) -> pg.LinearRegionItem:
    """A shaded span of time, hidden at first."""
    item = pg.LinearRegionItem(brush=pens.qcolor(colour, opacity), pen=pg.mkPen(colour), movable=False)
    for line in item.lines:
        line.setVisible(outlined)
    item.hide()
    return item


def style_axis(axis: pg.AxisItem, tick_length: int) -> None:
    """Give an axis the window's look."""
    axis.enableAutoSIPrefix(False)
    axis.setPen(pg.mkPen(None))
    axis.setTickPen(theme.DISABLED)
    axis.setTextPen(theme.MUTED)
    axis.setStyle(tickFont=pens.small_font(), tickLength=tick_length, tickAlpha=255, maxTextLevel=0)
    axis.setStyle(tickTextOffset=2, hideOverlappingLabels=True, autoExpandTextSpace=False)
