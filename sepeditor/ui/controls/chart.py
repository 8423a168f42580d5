"""The base of the side bar's plots."""

import pyqtgraph as pg
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QKeyEvent, QMouseEvent, QWheelEvent

from sepeditor.ui import theme
from sepeditor.ui.controls.text import describe

LABEL_PIXELS = 11


class Chart(pg.PlotWidget):
    """A plot with a fixed view, in the window's colours. It ignores input, which subclasses handle themselves."""

    def __init__(self, name: str, tip: str) -> None:
        super().__init__(background=theme.BACKGROUND, enableMenu=False)
        describe(self, name, tip)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setFrameShape(pg.PlotWidget.Shape.StyledPanel)
        self.setMinimumHeight(60)
        self.label_font = self.font()
        self.label_font.setPixelSize(LABEL_PIXELS)
        self.plotItem.hideButtons()
        self.plotItem.setMouseEnabled(False, False)
        self.plotItem.disableAutoRange()
        for side in ("left", "bottom"):
            axis = self.plotItem.getAxis(side)
            axis.setPen(theme.BORDER)
            axis.setTextPen(theme.MUTED)
            axis.setStyle(tickFont=self.label_font, tickLength=0, hideOverlappingLabels=False)

    def to_values(self, pixel: QPointF) -> QPointF:
        return self.plotItem.vb.mapSceneToView(self.mapToScene(pixel.toPoint()))

    def to_pixel(self, x: float, y: float) -> QPointF:
        return QPointF(self.mapFromScene(self.plotItem.vb.mapViewToScene(QPointF(x, y))))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        event.accept()

    mouseMoveEvent = mouseReleaseEvent = mouseDoubleClickEvent = mousePressEvent

    def keyPressEvent(self, event: QKeyEvent) -> None:
        event.ignore()

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()
