"""Colours, pens and images as the canvas's widgets paint with them."""

from functools import cache

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QFont, QImage, QPainter, QPen, QTransform
from PySide6.QtWidgets import QWidget

from sepeditor.dsp.arrays import Array
from sepeditor.ui import theme


def qcolor(colour: str, opacity: float = 1.0) -> QColor:
    result = QColor(colour)
    result.setAlphaF(opacity)
    return result


def pen(colour: str, opacity: float = 1.0, width: float = 1.0, *, dashed: bool = False) -> QPen:
    return QPen(qcolor(colour, opacity), width, Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine)


def small_font(widget: QWidget) -> QFont:
    font = widget.font()
    font.setPixelSize(11)
    return font


def draw_pixels(painter: QPainter, pixels: Array, place: QRectF, within: QRectF, *, opaque: bool) -> None:
    """Stretch an image over a place. Only the part `within` goes to Qt, whose scaling overflows on a vast one."""
    (height, width), seen = pixels.shape, place.intersected(within)
    if not seen.isEmpty():
        kind = QImage.Format.Format_RGB32 if opaque else QImage.Format.Format_ARGB32_Premultiplied
        to_image = QTransform.fromScale(width / place.width(), height / place.height())
        part = to_image.mapRect(seen.translated(-place.topLeft()))
        painter.drawImage(seen, QImage(pixels.data, width, height, pixels.strides[0], kind), part)


def near(rect: QRectF, widget: QWidget) -> QRectF:
    """A rectangle cut down to just beyond a widget. Zoomed in, it could be millions of pixels wide."""
    left, right = (min(max(x, -20.0), widget.width() + 20.0) for x in (rect.left(), rect.right()))
    top, bottom = (min(max(y, -20.0), widget.height() + 20.0) for y in (rect.top(), rect.bottom()))
    return QRectF(left, top, right - left, bottom - top)


def draw_playhead(painter: QPainter, x: float, widget: QWidget) -> None:
    if -1 <= x <= widget.width():
        painter.fillRect(QRectF(round(x), 0, 1, widget.height()), qcolor(theme.PLAYHEAD, 0.9))


def draw_focus(painter: QPainter, widget: QWidget) -> None:
    """Only for those who came by keyboard."""
    if widget.hasFocus() and widget.window().testAttribute(Qt.WidgetAttribute.WA_KeyboardFocusChange):
        painter.setPen(pen(theme.ACCENT, 0.8))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawRect(QRectF(widget.rect()).adjusted(0.5, 0.5, -0.5, -0.5))


@cache
def palette(name: str) -> bytes:
    """A perceptual colour map as 256 triples. Its darkest end fades to black, so that silence looks empty."""
    if name == "grey":
        colours = np.repeat(np.arange(256.0)[:, None], 3, 1)
    else:
        from pyqtgraph import colormap  # It is slow to import, and the empty window does not need it.

        colours = colormap.get(name).getLookupTable(nPts=256, alpha=False)
    # The curve keeps the quiet ground dark, so that partials and marks stand out from it.
    places = np.linspace(0, 1, 256) ** 1.4
    curved = np.transpose([np.interp(places, np.linspace(0, 1, 256), channel) for channel in colours.T])
    return (curved - curved[0] * np.maximum(1 - 5 * places, 0)[:, None]).clip(0).astype(np.uint8).tobytes()
