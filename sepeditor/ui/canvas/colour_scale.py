"""The key to the spectrograms' colours."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF
from PySide6.QtGui import QResizeEvent

from sepeditor.ui import theme
from sepeditor.ui.canvas import ticks
from sepeditor.ui.canvas.panes import Pane, style_axis
from sepeditor.ui.controls.text import Label, describe

_BAR_HEIGHT, _AXIS_HEIGHT, _MARGIN = 9, 19, 14
_UNIT_WIDTH = 32
_MOST_LABELS = 4.5


class ColourScale(Pane):
    """The colour map over an axis in dBFS. Each track is scaled to its own peak, so it is for one lane at a time."""

    def __init__(self) -> None:
        super().__init__(theme.PANEL)
        self.levels: tuple[float, float] | None = None
        """At the black end and the bright end."""
        self._shown: object = None
        self._bar, self._axis = pg.ImageItem(np.arange(256, dtype=np.uint8)[:, None]), pg.AxisItem("bottom")
        style_axis(self._axis, 3)
        self._axis.setStyle(hideOverlappingLabels=False)
        self._axis.setHeight(_AXIS_HEIGHT)
        for item in self._bar, self._axis:
            self.graphics.addItem(item)
        self._unit = Label("dB", "caption")
        self._unit.setParent(self.graphics)
        self.setFixedHeight(_BAR_HEIGHT + _AXIS_HEIGHT)

    def show_levels(self, palette: bytes, levels: tuple[float, float] | None, lane_name: str) -> None:
        """Without levels it is blank."""
        if (palette, levels, lane_name) == self._shown:
            return
        self._shown, self.levels = (palette, levels, lane_name), levels
        self.graphics.setVisible(levels is not None)
        tip = f"The colours of {lane_name}, in dB below a full-scale sine. Range and Boost, under View, change them."
        describe(self, "Colour scale", tip if levels else "")
        if levels:
            low, high = levels
            step = next(step for step in (5, 10, 20, 30, 40, 60) if (high - low) / step < _MOST_LABELS or step == 60)
            values = range(step * int(np.ceil(low / step)), int(np.floor(high)) + 1, step)
            self._bar.setLookupTable(np.frombuffer(palette, np.uint8).reshape(256, 3))
            self._axis.setRange(low, high)
            self._axis.setTicks([[(db, ticks.minus(str(db))) for db in values]])

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        width = self.width() - _MARGIN - _UNIT_WIDTH
        self._unit.setGeometry(self.width() - _UNIT_WIDTH + 8, 0, _UNIT_WIDTH - 8, self._unit.sizeHint().height())
        self._bar.setRect(QRectF(_MARGIN, 0, width, _BAR_HEIGHT))
        self._axis.setGeometry(QRectF(_MARGIN, _BAR_HEIGHT, width, _AXIS_HEIGHT))
