"""The select tool: picking marks, and moving and resizing them by their box."""

from dataclasses import replace
from functools import cached_property

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QPainter, QPainterPath, QPolygonF, QTransform

from sepeditor.pictures.request import Subject
from sepeditor.project import geometry
from sepeditor.project.marks import Box, Outline, Point, Stroke
from sepeditor.ui import theme
from sepeditor.ui.canvas import pens
from sepeditor.ui.canvas.gestures import Gesture, Press, draw_region
from sepeditor.ui.canvas.marking import Marking
from sepeditor.ui.canvas.viewport import Projection

Handle = tuple[int, int]
"""-1, 0 or 1 across and down. (0, 0) is the whole box."""

_SLACK = 4
"""In pixels."""
_MOST_OUTLINES = 50
_HANDLES = [(across, down) for across in (-1, 0, 1) for down in (-1, 0, 1) if across or down]
_CURSORS = {
    (0, 0): Qt.CursorShape.SizeAllCursor,
    (1, 0): Qt.CursorShape.SizeHorCursor,
    (0, 1): Qt.CursorShape.SizeVerCursor,
    (1, 1): Qt.CursorShape.SizeFDiagCursor,
    (1, -1): Qt.CursorShape.SizeBDiagCursor,
}


def marks_at(at: QPointF, projection: Projection, marking: Marking, subject: Subject) -> list[int]:
    """The smallest first."""
    return _marks_in(QRectF(at, at).adjusted(-2, -2, 2, 2), projection, marking, subject)


def handle_at(at: QPointF, rect: QRectF | None) -> Handle | None:
    """The edge or corner of a box that a point is on, or its inside. A small box is resized only from outside."""
    if rect is None or not rect.adjusted(-_SLACK, -_SLACK, _SLACK, _SLACK).contains(at):
        return None

    def side(place: float, low: float, high: float) -> int:
        inward = _SLACK if high - low > 4 * _SLACK else 0
        return (place > high - inward) - (place < low + inward)

    return side(at.x(), rect.left(), rect.right()), side(at.y(), rect.top(), rect.bottom())


def cursor_for(handle: Handle | None) -> Qt.CursorShape:
    if handle is None:
        return Qt.CursorShape.ArrowCursor
    return _CURSORS[handle if handle in _CURSORS else (-handle[0], -handle[1])]


def draw_handles(painter: QPainter, rect: QRectF) -> None:
    painter.setPen(pens.pen(theme.TEXT, 0.7, dashed=True))
    painter.setBrush(Qt.BrushStyle.NoBrush)
    painter.drawRect(rect)
    painter.setPen(pens.pen(theme.BACKGROUND))
    painter.setBrush(pens.qcolor(theme.TEXT))
    for across, down in _HANDLES:
        if (across or rect.width() > 20) and (down or rect.height() > 20):
            centre = rect.center() + QPointF(across * rect.width() / 2, down * rect.height() / 2)
            painter.drawRect(QRectF(centre, centre).adjusted(-3, -3, 3, 3))


def begin_selecting(press: Press, rect: QRectF | None, *, adding: bool) -> Gesture:
    """`rect` is the box of the marks that are selected already, if it is on this lane."""
    marking = press.marking
    handle = None if adding else handle_at(press.at, rect)
    hit = marks_at(press.at, press.projection, marking, press.subject)[:1]
    if handle is None and hit and not adding:
        marking.select(hit)
        handle = 0, 0
    old = marking.extent(press.projection.view.limits)
    return _MoveOrResize(press, old, handle, hit) if handle and old else _RubberBand(press, hit, adding=adding)


def _marks_in(rect: QRectF, projection: Projection, marking: Marking, subject: Subject) -> list[int]:
    view = projection.view
    return geometry.marks_in(marking.shown_on(subject), projection.box(rect), view.scale, view.limits)


def _polygon(points: tuple[Point, ...], projection: Projection) -> QPolygonF:
    return QPolygonF(
        [QPointF(projection.x(seconds), projection.y(hz)) for seconds, hz in points[:: len(points) // 200 + 1]]
    )


class _RubberBand(Gesture):
    """A drag selects every mark that its box touches."""

    def __init__(self, press: Press, hit: list[int], *, adding: bool) -> None:
        super().__init__(press)
        self._hit, self._kept = hit, set(press.marking.selected if adding else ())

    def finish(self) -> None:
        marking = self.press.marking
        if self.dragged:
            rect = self.rect.adjusted(-0.5, -0.5, 0.5, 0.5)
            marking.select(self._kept.union(_marks_in(rect, self.projection, marking, self.press.subject)))
        else:
            marking.select(self._kept.symmetric_difference(self._hit))

    def paint(self, painter: QPainter) -> None:
        if self.dragged:
            draw_region(painter, self.rect, theme.TEXT)


class _MoveOrResize(Gesture):
    def __init__(self, press: Press, old: Box, handle: Handle, hit: list[int]) -> None:
        super().__init__(press)
        self._old, self._handle, self._hit = old, handle, hit

    def finish(self) -> None:
        view, marking = self.projection.view, self.press.marking
        if self.dragged:
            stretch = geometry.Stretch(self._old, self._new, view.scale, view.limits)
            marking.stretch(stretch, "Move" if self._handle == (0, 0) else "Resize")
        elif self._handle == (0, 0):
            marking.select(self._hit)

    def paint(self, painter: QPainter) -> None:
        if self.dragged:
            old, new = self.projection.rect(self._old), self.projection.rect(self._new)
            stretch = QTransform.fromTranslate(new.x(), new.y())
            stretch.scale(new.width() / old.width(), new.height() / old.height()).translate(-old.x(), -old.y())
            painter.setPen(pens.pen(theme.TEXT))
            painter.setBrush(pens.qcolor(theme.TEXT, 0.16))
            painter.drawPath(stretch.map(self._outlines))

    @cached_property
    def _outlines(self) -> QPainterPath:
        """Of the selected marks on this lane, roughly."""
        path, projection = QPainterPath(), self.projection
        for shape in (mark.shape for mark in self.press.marking.selected_on(self.press.subject)[:_MOST_OUTLINES]):
            if isinstance(shape, Outline):
                for ring in shape.rings:
                    path.addPolygon(_polygon(ring, projection))
                    path.closeSubpath()
            else:
                path.addRect(projection.rect(geometry.extent([shape], projection.view.limits) or self._old))
                if isinstance(shape, Stroke):
                    line = _polygon(shape.points, projection)
                    path.addPolygon(QPolygonF([*line.toList(), *reversed(line.toList())]))
        return path

    @property
    def _new(self) -> Box:
        projection, view, old, step = self.projection, self.projection.view, self._old, self.at - self.press.at
        if self._handle == (0, 0):
            seconds, height = step.x() * projection.seconds_per_pixel, -step.y() * projection.height_per_pixel
            return geometry.shifted(old, seconds, height, view.scale, view.limits)
        (across, down), rect = self._handle, projection.rect(old)
        x, y = (min(-step.x() * across, rect.width() - 2), min(-step.y() * down, rect.height() - 2))
        pulled = projection.box(rect.adjusted(x * (across < 0), y * (down < 0), -x * (across > 0), -y * (down > 0)))
        held = {-1: "start", 1: "end"}.get(across), {-1: "high", 1: "low"}.get(down)
        new = replace(old, **{edge: getattr(pulled, edge) for edge in held if edge})
        return geometry.intersection(new, view.limits) or old
