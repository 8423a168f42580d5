"""What a drag does with each tool. A gesture lasts from the press until the picture shows what it did."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRect, QRectF, Qt
from PySide6.QtGui import QImage, QPainter, QPen, QPolygonF, QRegion

from sepeditor.dsp.regions import simplify
from sepeditor.pictures.request import Subject
from sepeditor.project import geometry, limits
from sepeditor.project.marks import Box, Mark, Outline, Point, Stroke
from sepeditor.ui import theme
from sepeditor.ui.canvas import pens
from sepeditor.ui.canvas.axes import DRAG_PIXELS
from sepeditor.ui.canvas.marking import Marking
from sepeditor.ui.canvas.settings import ToolSettings
from sepeditor.ui.canvas.viewport import Projection

_PATH_TOLERANCE = 0.4
"""In pixels."""
_FULL_HEIGHT_LANES = 8
"""On a waveform the eraser is this many lanes tall, so that its edge is straight within the lane."""
_HARMONIC_REACH = 1.2
_LOWEST_FUNDAMENTAL = 25.0


@dataclass(frozen=True)
class Press:
    """Where a gesture began."""

    at: QPointF
    projection: Projection
    density: float
    subject: Subject
    marking: Marking

    @property
    def tool(self) -> ToolSettings:
        return self.marking.tool


class Gesture:
    def __init__(self, press: Press) -> None:
        self.press, self.projection = press, press.projection
        self.at = press.at
        self.dragged = False

    def move(self, at: QPointF) -> None:
        self.at = at
        self.dragged |= QLineF(self.press.at, at).length() >= DRAG_PIXELS

    def finish(self) -> Iterator[None] | None:
        """Do what the drag asked for. Work that takes long is returned, as steps still to be taken."""
        raise NotImplementedError

    def paint(self, painter: QPainter) -> None:
        raise NotImplementedError

    @property
    def rect(self) -> QRectF:
        """From the press to the pointer, within the lane."""
        return QRectF(self.press.at, self.projection.inside(self.at)).normalized()


def draw_region(painter: QPainter, rect: QRectF, colour: str) -> None:
    painter.setPen(pens.pen(colour))
    painter.setBrush(pens.qcolor(colour, 0.16))
    painter.drawRect(rect)


def draw_selection(painter: QPainter, rect: QRectF, projection: Projection) -> None:
    """The region to hear. It is left as it is while the rest dims, so that it cannot be taken for a mark."""
    lane = QRect(0, 0, int(projection.width), int(projection.height))
    painter.setClipRegion(QRegion(lane).subtracted(rect.toRect()))
    painter.fillRect(lane, pens.qcolor("#000000", 0.3))
    painter.setClipping(False)
    painter.setBrush(Qt.BrushStyle.NoBrush)
    for pen in pens.pen("#000000", 0.7), pens.pen(theme.PLAYHEAD, dashed=True):
        painter.setPen(pen)
        painter.drawRect(rect)


def half_height_at(at: QPointF, projection: Projection, marking: Marking) -> float:
    """Of the brush, in pixels. The harmonic one is flattened until its partials stay apart."""
    tool = marking.tool
    if not marking.frequencies_visible:
        return _FULL_HEIGHT_LANES * projection.height
    if tool.tool != "harmonic":
        return tool.size / 2
    hz = max(projection.point(at)[1], _LOWEST_FUNDAMENTAL)
    return min(tool.size / 2, projection.y(hz) - projection.y(hz * _HARMONIC_REACH))


def footprints(
    at: QPointF, half_height: float, projection: Projection, tool: ToolSettings
) -> list[tuple[QPointF, float]]:
    """The centre and half height of the brush, and of each harmonic that it paints."""
    above, hz, below = (projection.point(at + QPointF(0, side * half_height))[1] for side in (-1, 0, 1))
    reach, found = (above - below) / 2, [(at, half_height)]
    for multiple in range(2, tool.harmonics + 1) if tool.tool == "harmonic" else ():
        top, bottom = projection.y(multiple * hz + reach), projection.y(multiple * hz - reach)
        if bottom < 0:
            break
        found.append((QPointF(at.x(), (top + bottom) / 2), (bottom - top) / 2))
    return found


def draw_brush(painter: QPainter, places: list[tuple[QPointF, float]], tool: ToolSettings, colour: str) -> None:
    """The cursor: its `footprints`, where its softness begins, and its centre."""
    (at, half_height), radius, core = places[0], tool.size / 2, 1 - tool.softness
    painter.setBrush(Qt.BrushStyle.NoBrush)
    for pen in pens.pen("#000000", 0.75, 3), pens.pen(colour, width=1.5 if len(places) == 1 else 1):
        painter.setPen(pen)
        for centre, height in places:
            painter.drawEllipse(centre, radius, height)
    if half_height * tool.softness > 5:
        painter.setPen(pens.pen(colour, 0.7, dashed=True))
        painter.drawEllipse(at, radius * core, half_height * core)
    painter.setPen(pens.pen("#000000", 0.75))
    painter.setBrush(pens.qcolor(theme.PLAYHEAD))
    painter.drawEllipse(at, 2, 2)


class BoxDrag(Gesture):
    """The time span, the box and the band."""

    def __init__(self, press: Press, template: Mark) -> None:
        super().__init__(press)
        self._template, self._tool, self._colour = (
            template,
            press.marking.tool_in_use,
            press.marking.colour_of(template),
        )

    @property
    def rect(self) -> QRectF:
        rect = super().rect
        if self._tool == "span":
            return QRectF(rect.left(), -1, rect.width(), self.projection.height + 2)
        if self._tool == "band":
            spare = max(DRAG_PIXELS - rect.height(), 0) / 2  # A click is enough for a hum.
            return QRectF(-1, rect.top() - spare, self.projection.width + 2, rect.height() + 2 * spare)
        return rect

    def finish(self) -> None:
        box = geometry.opened(self.projection.box(self.rect), self.projection.view.limits)
        if self._tool == "band":
            self.press.marking.add(self._template, Box(low=box.low, high=box.high), "Mark band")
        elif self.dragged and not self.rect.isEmpty():
            shape, name = (Box(box.start, box.end), "time span") if self._tool == "span" else (box, "box")
            self.press.marking.add(self._template, shape, f"Mark {name}")

    def paint(self, painter: QPainter) -> None:
        draw_region(painter, self.rect, self._colour)


class RegionDrag(Gesture):
    """A drag selects a region to hear, and a click seeks."""

    def __init__(self, press: Press, seek: Callable[[float], None]) -> None:
        super().__init__(press)
        self._seek = seek

    def finish(self) -> None:
        box = geometry.opened(self.projection.box(self.rect), self.projection.view.limits)
        if self.dragged and self.rect.width():
            self.press.marking.set_selection(box if self._tall else replace(box, low=0.0, high=math.inf))
        else:
            self.press.marking.set_selection(None)
            self._seek(box.start)

    def paint(self, painter: QPainter) -> None:
        rect = self.rect if self._tall else QRectF(self.rect.left(), -1, self.rect.width(), self.projection.height + 2)
        if self.dragged:
            draw_selection(painter, rect, self.projection)

    @property
    def _tall(self) -> bool:
        """A level drag takes every frequency."""
        return self.rect.height() >= DRAG_PIXELS and self.press.marking.frequencies_visible


class _PathDrag(Gesture):
    def __init__(self, press: Press, template: Mark | None) -> None:
        super().__init__(press)
        self._template, self._colour, self._tool = template, press.marking.colour_of(template), press.tool
        self._path = [press.at]

    def move(self, at: QPointF) -> None:
        super().move(at)
        at = self.projection.inside(at, self._tool.size if isinstance(self, BrushDrag) else 0)
        if at != self._path[-1] and len(self._path) < limits.POINTS:
            self._path.append(at)

    def _points(self) -> tuple[Point, ...]:
        path = simplify(np.array([(at.x(), at.y()) for at in self._path]), _PATH_TOLERANCE)
        return tuple(self.projection.point(QPointF(x, y)) for x, y in path)


class LassoDrag(_PathDrag):
    def finish(self) -> None:
        points = self._points()
        if self._template and self.dragged and len(points) > 2:
            self.press.marking.add(self._template, Outline((points,), self.projection.view.scale), "Lasso")

    def paint(self, painter: QPainter) -> None:
        painter.setPen(pens.pen(self._colour))
        painter.setBrush(pens.qcolor(self._colour, 0.2))
        painter.drawPolygon(QPolygonF(self._path))


class BrushDrag(_PathDrag):
    """Both brushes, and with no mark to make, the eraser."""

    def __init__(self, press: Press, template: Mark | None) -> None:
        super().__init__(press, template)
        self._half_height = half_height_at(press.at, self.projection, press.marking)
        # The trail is kept as pixels, so a long stroke is as quick to extend as a short one.
        width, height = (math.ceil(side * press.density) for side in (self.projection.width, self.projection.height))
        self._trail = QImage(width, height, QImage.Format.Format_ARGB32_Premultiplied)
        self._trail.setDevicePixelRatio(press.density)
        self._trail.fill(0)
        self._drawn = 0

    def finish(self) -> Iterator[None]:
        tool, projection, marking = self._tool, self.projection, self.press.marking
        half_width = tool.size / 2 * projection.seconds_per_pixel
        half_height = self._half_height * projection.height_per_pixel
        harmonics = tool.harmonics if tool.tool == "harmonic" else 1
        stroke = Stroke(self._points(), half_width, half_height, projection.view.scale, tool.softness, harmonics)
        if self._template is None:
            yield from marking.erase(self.press.subject, stroke, projection.view.limits)
        else:
            marking.add(self._template, stroke, "Harmonic brush" if harmonics > 1 else "Brush")

    def paint(self, painter: QPainter) -> None:
        self._extend_trail()
        painter.setOpacity(0.4 if self._template else 0.25)
        painter.drawImage(0, 0, self._trail)
        painter.setOpacity(1)

    def _extend_trail(self) -> None:
        first, self._drawn = max(self._drawn - 1, 0), len(self._path)
        places = [footprints(at, self._half_height, self.projection, self._tool) for at in self._path[first:]]
        radius = self._tool.size / 2
        with QPainter(self._trail) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(pens.qcolor(self._colour), 2 * radius, c=Qt.PenCapStyle.RoundCap))
            for before, after in zip([places[0], *places], places, strict=False):
                for (a, _), (b, half_height) in zip(before, after, strict=False):
                    squash = max(half_height, 0.4) / radius
                    painter.resetTransform()
                    painter.scale(1, squash)
                    painter.drawLine(QPointF(a.x(), a.y() / squash), QPointF(b.x() + 0.01, b.y() / squash))
