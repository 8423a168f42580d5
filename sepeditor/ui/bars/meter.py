"""Peak meters with a clip light."""

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QLinearGradient, QPainter, QPaintEvent

from sepeditor.dsp.arrays import Array
from sepeditor.ui import theme
from sepeditor.ui.controls.buttons import Button
from sepeditor.ui.controls.text import describe

_FLOOR_DB, _FALL_DB, _LIGHT = -60.0, 0.8, 12
"""The bars fall by `_FALL_DB` at each update."""


class Meter(Button):
    """The light stays lit until the meter is pressed."""

    def __init__(self) -> None:
        super().__init__("", "", self._clear_clip, "flat")
        self.setFixedSize(120, 24)
        self.levels_db: Array = np.full(2, _FLOOR_DB)
        self.over_db = 0.0
        self._clear_clip()

    def show_peaks(self, peaks: Array) -> None:
        """With none, the bars empty."""
        levels = 20 * np.log10(np.maximum(peaks if len(peaks) else np.zeros(2), 10 ** (_FLOOR_DB / 20)))
        self.levels_db = np.maximum(levels, self.levels_db - _FALL_DB) if len(peaks) == len(self.levels_db) else levels
        if levels.max() > self.over_db:
            self.over_db = float(levels.max())
            describe(self, "Output level", f"The output clipped by {self.over_db:.1f} dB. Click to put the light out.")
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        bars = QRectF(self.rect()).adjusted(4, 5, -_LIGHT - 7, -4)
        shades = QLinearGradient(bars.topLeft(), bars.topRight())
        shades.setStops([(0.7, QColor(theme.GOOD)), (0.88, QColor(theme.WARNING)), (1.0, QColor(theme.DANGER))])
        step = bars.height() / len(self.levels_db)
        with QPainter(self) as painter:
            for place, level in enumerate(self.levels_db):
                bar = QRectF(bars.left(), bars.top() + place * step, bars.width(), max(step - 1, step / 2))
                painter.fillRect(bar, QColor(theme.BACKGROUND))
                bar.setWidth(bars.width() * min(1 - float(level) / _FLOOR_DB, 1))
                painter.fillRect(bar, shades)
            light = QRectF(bars.right() + 3, bars.top(), _LIGHT, bars.height() - 1)
            painter.fillRect(light, QColor(theme.DANGER if self.over_db else theme.BACKGROUND))

    def _clear_clip(self) -> None:
        self.over_db = 0.0
        describe(self, "Output level", "Peak level, from -60 dB to full scale. The light shows clipping.")
        self.update()
