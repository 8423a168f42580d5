"""Colours and pens as the canvas's widgets paint with them."""

from functools import cache

import numpy as np
from pyqtgraph import colormap
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QFont, QPainter, QPen
from PySide6.QtWidgets import QWidget

from sepeditor.ui import theme


def qcolor(colour: str, opacity: float = 1.0) -> QColor:
    result = QColor(colour)
    result.setAlphaF(opacity)
    return result


def pen(colour: str, opacity: float = 1.0, width: float = 1.0, *, dashed: bool = False) -> QPen:
    return QPen(qcolor(colour, opacity), width, Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine)


def small_font() -> QFont:
    font = QFont()
    font.setPixelSize(11)
    return font


def near(rect: QRectF, widget: QWidget) -> QRectF:
    """A rectangle cut down to just beyond a widget. Zoomed in, it could be millions of pixels wide."""
    left, right = (min(max(x, -20.0), widget.width() + 20.0) for x in (rect.left(), rect.right()))
    top, bottom = (min(max(y, -20.0), widget.height() + 20.0) for y in (rect.top(), rect.bottom()))
    return QRectF(left, top, right - left, bottom - top)


def has_keyboard_focus(widget: QWidget) -> bool:
    """Focus is shown only to those who came by keyboard."""
    return widget.hasFocus() and widget.window().testAttribute(Qt.WidgetAttribute.WA_KeyboardFocusChange)


def draw_focus(painter: QPainter, widget: QWidget) -> None:
    if has_keyboard_focus(widget):
        painter.setPen(pen(theme.ACCENT, 0.8))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawRect(QRectF(widget.rect()).adjusted(0.5, 0.5, -0.5, -0.5))


@cache
def palette(name: str) -> bytes:
    """A perceptual colour map as 256 triples. Its darkest end fades to black, so that silence looks empty."""
    if name == "grey":
        colours = np.repeat(np.arange(256.0)[:, None], 3, 1)
    else:
        colours = colormap.get(name).getLookupTable(nPts=256, alpha=False)
    # The curve keeps the quiet ground dark, so that partials and marks stand out from it.
    places = np.linspace(0, 1, 256) ** 1.4
    curved = np.transpose([np.interp(places, np.linspace(0, 1, 256), channel) for channel in colours.T])
    return (curved - curved[0] * np.maximum(1 - 5 * places, 0)[:, None]).clip(0).astype(np.uint8).tobytes()
