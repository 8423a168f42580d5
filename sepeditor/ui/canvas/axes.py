"""The time ruler, and each lane's frequency axis."""

import math
from functools import lru_cache

import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QKeyEvent, QMouseEvent, QResizeEvent, QWheelEvent

from sepeditor.project.marks import Box
from sepeditor.ui import theme
from sepeditor.ui.canvas import ticks
from sepeditor.ui.canvas.marking import Marking
from sepeditor.ui.canvas.navigator import ARROWS, Navigator
from sepeditor.ui.canvas.panes import Pane, Playhead, region, style_axis
from sepeditor.ui.canvas.viewport import Projection, Viewport
from sepeditor.ui.controls.text import describe

AXIS_WIDTH = 38
DRAG_PIXELS = 4
"""A press that moves less than this is a click."""
_RULER_HEIGHT = 22


class TimeAxis(pg.AxisItem):
    """Ticks at the steps of a clock."""

    def __init__(self, navigator: Navigator) -> None:
        super().__init__("top")
        self._navigator = navigator

    def tickValues(self, minVal: float, maxVal: float, size: float) -> list[tuple[float, list[float]]]:
        step = ticks.time_step(maxVal, (maxVal - minVal) / size)
        places = range(math.floor(minVal / step), math.ceil(maxVal / step) + 1)
        return [(step, [k * step for k in places]), (step / 2, [(k + 0.5) * step for k in places])]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [ticks.time_label(seconds, spacing, self._navigator.view.duration) for seconds in values]


class Ruler(Pane):
    """A click seeks, and a drag selects a range of time."""

    def __init__(self, navigator: Navigator, marking: Marking) -> None:
        super().__init__(theme.PANEL)
        self._navigator, self._marking = navigator, marking
        self._loop: tuple[float, float] | None = None
        self._anchor: float | None = None
        """The second at which a drag began."""
        self._dragged: Box | None = None
        self.setFixedHeight(_RULER_HEIGHT)
        self.axis = TimeAxis(navigator)
        style_axis(self.axis, 5)
        self.axis.setHeight(_RULER_HEIGHT)
        self.axis.linkToView(self.box)
        self.graphics.addItem(self.axis)
        self.selected, self.looped = region(theme.ACCENT, 0.25), region(theme.ACCENT, 1.0)
        self.looped.setSpan(0, 3 / _RULER_HEIGHT)
        playhead = Playhead(navigator)
        playhead.setSpan(0, 0.3)
        playhead.addMarker("v", 1.0, 11)
        self.add(self.selected, self.looped, playhead)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        describe(self, "Time ruler", "Click or use the arrows to seek. Drag or use Shift with the arrows to select.")
        for signal in navigator.moved, marking.selection_changed:
            signal.connect(self._refresh)

    def set_loop(self, span: tuple[float, float] | None) -> None:
        self._loop = span
        self._refresh()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self.axis.setGeometry(QRectF(self.rect()))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._anchor = self._seconds(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._anchor is not None:
            seconds = self._seconds(event)
            far = abs(seconds - self._anchor) >= DRAG_PIXELS * self._projection.seconds_per_pixel
            self._dragged = Box(*sorted((self._anchor, seconds))) if far else None
            self._refresh()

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
        view, box = self._navigator.view, self._dragged or self._marking.selection
        self.box.setRange(xRange=(view.start, view.end), disableAutoRange=False)
        for item, span in (self.selected, (box.start, box.end) if box else None), (self.looped, self._loop):
            item.setVisible(span is not None and span[0] < view.end and span[1] > view.start)
            if span and item.isVisible():
                start = max(span[0], view.start)
                item.setRegion((start, max(min(span[1], view.end), start + self._projection.seconds_per_pixel)))


class FrequencyAxis(Pane):
    """The wheel zooms, a drag pans and a double click shows everything. Beside a waveform it shows amplitude."""

    def __init__(self, navigator: Navigator) -> None:
        super().__init__(theme.PANEL)
        self._navigator, self._note_names = navigator, False
        self._full_scale: float | None = None
        self._grabbed: tuple[float, Viewport] | None = None
        self.labels: list[tuple[float, str]] = []
        """Each with its pixel from the top."""
        self._axis = pg.AxisItem("left")
        style_axis(self._axis, 3)
        self._axis.setWidth(AXIS_WIDTH)
        self.graphics.setCentralItem(self._axis)
        self.setFixedWidth(AXIS_WIDTH)
        describe(self, "Frequency axis", "Frequency in Hz. Scroll to zoom, drag to pan, double-click to show all.")
        navigator.frequencies_moved.connect(self._follow)

    def set_look(self, background: str, *, note_names: bool, full_scale: float | None) -> None:
        """`full_scale` is the amplitude at the top, if the lane shows only its waveform."""
        if self.graphics.backgroundBrush().color().name() != background:
            self.graphics.setBackground(background)
        self._note_names, self._full_scale = note_names, full_scale
        self._follow()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._follow()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._grabbed = event.position().y(), self._navigator.view

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._grabbed and event.buttons() and not self._full_scale:
            y, view = self._grabbed
            moved = view.panned(0, (event.position().y() - y) / self.height())
            self._navigator.go(self._navigator.view.with_shares(moved.bottom, moved.top))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self._grabbed = None
        self._navigator.go(self._navigator.view.with_shares(0, 1))

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._navigator.wheel(event, 0, 1 - event.position().y() / self.height(), vertical=True)

    def _follow(self) -> None:
        view, height = self._navigator.view, max(self.height(), 1)
        if self._full_scale:
            half = ticks.minus(f"{20 * math.log10(self._full_scale / 2):.0f}")
            labels = [(height / 4, half), (3 * height / 4, half), *[(height / 2, "−∞")] * (height >= 64)]
        else:
            frequencies = Viewport(nyquist=view.nyquist, scale=view.scale, bottom=view.bottom, top=view.top)
            labels = _frequency_ticks(frequencies, height, self._note_names)
        if labels != self.labels or self._axis.range[0] != height:
            self.labels = labels
            self._axis.setRange(height, 0)
            self._axis.setTicks([labels])


@lru_cache(8)
def _frequency_ticks(view: Viewport, height: int, note_names: bool) -> list[tuple[float, str]]:
    return ticks.frequency_ticks(Projection(view, 1, height), notes=note_names)
