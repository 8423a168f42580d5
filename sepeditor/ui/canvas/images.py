"""Putting a lane's frame on the screen. docs/canvas.md says why this is not an `ImageItem`."""

from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QImage, QPainter, QTransform

from sepeditor.dsp.arrays import Array
from sepeditor.pictures.decorations import UNREAD_COLOUR
from sepeditor.pictures.request import Frame
from sepeditor.ui.canvas.viewport import Projection

_LEAST_OVERLAP = 1 / 3


class LaneImage:
    """A frame that was made for another view is stretched into place until its successor comes."""

    def __init__(self) -> None:
        self._placed = QRectF()

    def draw(self, painter: QPainter, frame: Frame | None, projection: Projection, density: float) -> None:
        whole = QRectF(0, 0, projection.width, projection.height)
        if frame:
            placed = _place(frame, projection, density)
            if placed.intersected(whole).width() > _LEAST_OVERLAP * whole.width() or self._placed.isEmpty():
                self._placed = placed  # After a jump the old picture stays put, which is calmer than a blank lane.
        if frame is None or not self._placed.contains(whole):
            painter.fillRect(whole, QColor(UNREAD_COLOUR))
        if frame:
            self._draw_pixels(painter, frame.picture, whole, QImage.Format.Format_RGB32)
        if frame and frame.overlay is not None:
            self._draw_pixels(painter, frame.overlay, whole, QImage.Format.Format_ARGB32_Premultiplied)

    def _draw_pixels(self, painter: QPainter, pixels: Array, within: QRectF, kind: QImage.Format) -> None:
        """Only the part `within` goes to Qt, whose scaling overflows on a vast one."""
        (height, width), place, seen = pixels.shape, self._placed, self._placed.intersected(within)
        if not seen.isEmpty():
            to_image = QTransform.fromScale(width / place.width(), height / place.height())
            part = to_image.mapRect(seen.translated(-place.topLeft()))
            painter.drawImage(seen, QImage(pixels.data, width, height, pixels.strides[0], kind), part)


def _place(frame: Frame, projection: Projection, density: float) -> QRectF:
    """On whole pixels of the screen, so that a frame of the present view is copied and not resampled."""
    columns, rows = frame.columns, frame.rows
    left, right = (round(projection.x(seconds) * density) / density for seconds in (columns.start, columns.end))
    top, bottom = 0.0, projection.height
    if (rows.scale, (rows.low, rows.high)) != (projection.view.scale, projection.view.heights):
        top, bottom = (round(projection.y(hz) * density) / density for hz in (rows.edges[-1], rows.edges[0]))
    return QRectF(left, top, right - left, bottom - top)
