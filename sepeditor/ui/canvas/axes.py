"""The time ruler, and each lane's frequency axis."""

from functools import lru_cache

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPolygonF, QWheelEvent
from PySide6.QtWidgets import QWidget

from sepeditor.project.marks import Box
from sepeditor.ui import theme
from sepeditor.ui.canvas import pens, ticks
from sepeditor.ui.canvas.marking import Marking
from sepeditor.ui.canvas.navigator import ARROWS, Navigator
from sepeditor.ui.canvas.viewport import Projection, Viewport
from sepeditor.ui.controls.text import describe

AXIS_WIDTH = 38
DRAG_PIXELS = 4
"""A press that moves less than this is a click."""


class Ruler(QWidget):
    """A click seeks, and a drag selects a range of time."""

    def __init__(self, navigator: Navigator, marking: Marking) -> None:
        super().__init__()
        self._navigator, self._marking = navigator, marking
        self._loop: tuple[float, float] | None = None
        self._anchor: float | None = None
        """The second at which a drag began."""
        self._dragged: Box | None = None
        self.setFixedHeight(22)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        describe(self, "Time ruler", "Click or use the arrows to seek. Drag or use Shift with the arrows to select.")
        for signal in navigator.moved, navigator.playhead_moved, marking.selection_changed:
            signal.connect(self._refresh)

    def set_loop(self, span: tuple[float, float] | None) -> None:
        self._loop = span
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        projection, height = self._projection, self.height()
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), pens.qcolor(theme.PANEL))
            if selection := self._dragged or self._marking.selection:
                rect = pens.near(projection.rect(Box(selection.start, selection.end)), self)
                painter.fillRect(QRectF(rect.left(), 0, max(rect.width(), 1), height), pens.qcolor(theme.ACCENT, 0.25))
            if self._loop:
                rect = pens.near(projection.rect(Box(*self._loop)), self)
                painter.fillRect(QRectF(rect.left(), height - 3, rect.width(), 3), pens.qcolor(theme.ACCENT))
            painter.setFont(pens.small_font(self))
            painter.setPen(pens.pen(theme.MUTED))
            line = pens.qcolor(theme.DISABLED)
            for x, label in ticks.time_ticks(projection):
                length = height - 6 if label else 3
                painter.fillRect(QRectF(round(x), height - length, 1, length), line)
                if label and 0 <= x + 4 <= self.width() - painter.fontMetrics().horizontalAdvance(label):
                    painter.drawText(QPointF(round(x) + 4, 15), label)
            if -6 < (x := round(projection.x(self._navigator.playhead)) + 0.5) < self.width() + 6:
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(pens.qcolor(theme.PLAYHEAD))
                corners = QPointF(x - 5, height - 7), QPointF(x + 5, height - 7), QPointF(x, height)
                painter.drawPolygon(QPolygonF(corners))
            pens.draw_focus(painter, self)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._anchor = self._seconds(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._anchor is not None:
            seconds = self._seconds(event)
            far = abs(seconds - self._anchor) >= DRAG_PIXELS * self._projection.seconds_per_pixel
            self._dragged = Box(*sorted((self._anchor, seconds))) if far else None
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self.mouseMoveEvent(event)
        anchor, dragged, self._anchor, self._dragged = self._anchor, self._dragged, None, None
        if dragged:
            self._marking.set_selection(dragged)
        elif anchor is not None:
            self._navigator.seek(anchor)

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._navigator.wheel(event, self._projection.seconds(event.position().x()))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        navigator, view = self._navigator, self._navigator.view
        step = ARROWS.get(Qt.Key(event.key()), (0, 0))[0] * view.seconds / 50
        if not step:
            event.ignore()
            return
        seconds = navigator.playhead + step
        if event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            old = self._marking.selection or Box(navigator.playhead, navigator.playhead)
            seconds = min(max(old.end + step, 0), view.duration)
            self._marking.set_selection(Box(*sorted((old.start, seconds))) if abs(seconds - old.start) > 1e-9 else None)
        else:
            navigator.seek(seconds)
        if not view.start <= seconds <= view.end:
            navigator.go(view.with_time(seconds - view.seconds / 2))

    @property
    def _projection(self) -> Projection:
        return Projection(self._navigator.view, self.width(), self.height())

    def _seconds(self, event: QMouseEvent) -> float:
        return self._projection.seconds(self._projection.inside(event.position()).x())

    def _refresh(self) -> None:
        self.update()


class FrequencyAxis(QWidget):
    """The wheel zooms, a drag pans and a double click shows everything."""

    def __init__(self, navigator: Navigator) -> None:
        super().__init__()
        self._navigator, self._note_names = navigator, False
        self._grabbed: tuple[float, Viewport] | None = None
        self._shown = self._frequencies
        self.setFixedWidth(AXIS_WIDTH)
        describe(self, "Frequency axis", "Frequency in Hz. Scroll to zoom, drag to pan, double-click to show all.")
        navigator.moved.connect(self._follow)

    def set_note_names(self, note_names: bool) -> None:
        self._note_names = note_names
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setFont(pens.small_font(self))
            painter.setPen(pens.pen(theme.MUTED))
            right = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextDontClip
            for y, label in _frequency_ticks(self._frequencies, self.height(), self._note_names):
                painter.fillRect(QRectF(AXIS_WIDTH - 3, int(y), 3, 1), pens.qcolor(theme.DISABLED))
                painter.drawText(QRectF(0, y - 8, AXIS_WIDTH - 6, 16), right, label)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._grabbed = event.position().y(), self._navigator.view

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._grabbed and event.buttons():
            y, view = self._grabbed
            moved = view.panned(0, (event.position().y() - y) / self.height())
            self._navigator.go(self._navigator.view.with_shares(moved.bottom, moved.top))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self._grabbed = None
        self._navigator.go(self._navigator.view.with_shares(0, 1))

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._navigator.wheel(event, 0, 1 - event.position().y() / self.height(), vertical=True)

    @property
    def _frequencies(self) -> Viewport:
        """The view without its times, which are nothing to this axis."""
        view = self._navigator.view
        return Viewport(nyquist=view.nyquist, scale=view.scale, bottom=view.bottom, top=view.top)

    def _follow(self) -> None:
        if self._shown != self._frequencies:
            self._shown = self._frequencies
            self.update()


@lru_cache(8)
def _frequency_ticks(view: Viewport, height: int, note_names: bool) -> list[tuple[float, str]]:
    return ticks.frequency_ticks(Projection(view, 1, height), notes=note_names)
