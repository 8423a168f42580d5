"""The waveform of the whole recording, with the part in view as a window that can be dragged."""

from collections.abc import Mapping

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QResizeEvent, QWheelEvent

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.display import Regrid
from sepeditor.engine.changes import Changes
from sepeditor.pictures.changes import change_outline
from sepeditor.pictures.colours import rgb
from sepeditor.pictures.waveform import outlines
from sepeditor.project.recording import Recording
from sepeditor.ui import theme
from sepeditor.ui.background import Background, Report
from sepeditor.ui.canvas.navigator import Navigator
from sepeditor.ui.canvas.panes import Pane, Playhead, region
from sepeditor.ui.controls.text import describe

_EDGE_PIXELS = 5
_SHADES = np.array([rgb(theme.BACKGROUND), rgb(theme.DISABLED), rgb(theme.MUTED)], np.uint8)


class Overview(Pane):
    failed = Signal(str)
    _outlined = Signal(object, object)

    def __init__(self, navigator: Navigator) -> None:
        super().__init__(theme.BACKGROUND)
        self._navigator, self._reader = navigator, Background(self, "overview")
        self._audio: Recording | None = None
        self._outline: Array | None = None
        self._image, self.window_region = (
            pg.ImageItem(axisOrder="row-major", lut=_SHADES),
            region(theme.ACCENT, 0.18, outlined=True),
        )
        self._changes: tuple[Changes, Mapping[int, str]] | None = None
        self.change_bars = pg.ImageItem(axisOrder="row-major")
        self.add(self._image, self.change_bars, self.window_region, Playhead(navigator, whole_recording=True))
        self._grip: tuple[bool, float] | None = None
        """Whether an edge is held, with the second of the other edge; or else the pointer's second within the view."""
        self.setFixedHeight(30)
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        describe(self, "Overview", "The whole recording. Drag to move the view, or drag an edge to zoom.")
        self._outlined.connect(self._take, Qt.ConnectionType.QueuedConnection)
        navigator.moved.connect(self._refresh)

    def set_audio(self, audio: Recording | None) -> None:
        self._audio, self._outline = audio, None
        self._draw_outline()
        if audio is None:
            self._reader.cancel()
            return

        def read(report: Report) -> None:
            for outline in outlines(audio, lambda: report(0)):
                self._outlined.emit(audio, outline)

        self._reader.run(read, lambda _: None, lambda error: self.failed.emit(str(error)))

    def set_changes(self, changes: Changes | None, colours: Mapping[int, str]) -> None:
        """Drawn over the waveform, in the sources' colours: gains above the middle, and losses below."""
        self._changes = (changes, colours) if changes else None
        self._draw_changes()

    def shutdown(self) -> None:
        self._reader.close()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._draw_outline()
        self._draw_changes()
        self._refresh()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        view, x = self._navigator.view, event.position().x()
        other = self._other_edge(x)
        if other is not None:
            self._grip = True, other
        elif view.seconds >= view.duration:  # There is nothing to move, so a drag picks out what to zoom to.
            self._grip = True, x * self._seconds_per_pixel
        else:
            within = self._window.left() <= x <= self._window.right()
            self._grip = False, x * self._seconds_per_pixel - view.start if within else view.seconds / 2
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        view, x = self._navigator.view, min(max(event.position().x(), 0), self.width())
        seconds = x * self._seconds_per_pixel
        if self._grip is None:
            on_edge = self._other_edge(x) is not None
            self.setCursor(Qt.CursorShape.SizeHorCursor if on_edge else Qt.CursorShape.OpenHandCursor)
        elif not self._grip[0]:
            self._navigator.go(view.with_time(seconds - self._grip[1]))
        elif (length := abs(seconds - self._grip[1])) >= _EDGE_PIXELS * self._seconds_per_pixel:
            self._navigator.go(view.with_time(min(seconds, self._grip[1]), length))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._grip = None

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self._navigator.go(self._navigator.view.with_time(0, self._navigator.view.duration))

    def wheelEvent(self, event: QWheelEvent) -> None:
        view = self._navigator.view
        self._navigator.wheel(event, min(max(event.position().x() * self._seconds_per_pixel, view.start), view.end))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        self._navigator.scroll_by_key(event)

    @property
    def _seconds_per_pixel(self) -> float:
        return self._navigator.view.duration / self.width()

    @property
    def _window(self) -> QRectF:
        view, step = self._navigator.view, self._seconds_per_pixel
        return QRectF(round(view.start / step), 0, max(round(view.seconds / step), 3), self.height())

    def _other_edge(self, x: float) -> float | None:
        """If the pointer is on an edge of the view, the second of the edge across from it."""
        view, window = self._navigator.view, self._window
        edges = (window.left(), view.end), (window.right(), view.start)
        wide = window.width() > 3 * _EDGE_PIXELS
        return next((other for edge, other in edges if wide and abs(x - edge) <= _EDGE_PIXELS), None)

    @property
    def _pixels(self) -> tuple[int, int]:
        density = self.devicePixelRatioF()
        return max(round(self.width() * density), 1), max(round(self.height() * density), 1)

    def _draw_changes(self) -> None:
        self._image.setOpacity(0.3 if self._changes else 1)
        if self._changes is None:
            self.change_bars.clear()
            return
        changes, colours = self._changes
        self.change_bars.setImage(change_outline(changes, colours, *self._pixels), levels=(0, 255))
        self.change_bars.setRect(QRectF(0, 0, len(changes.known) * changes.pitch, 1))

    def _draw_outline(self) -> None:
        if self._audio is None or self._outline is None:
            self._image.clear()
            return
        (width, height), count = self._pixels, self._outline.shape[1]
        peak, rms = Regrid(np.linspace(0, count, width + 1), count)(self._outline / (self._outline.max() or 1), 1)
        offsets = np.abs(np.linspace(-1.1, 1.1, height))[:, None] - 1.2 / height
        self._image.setImage((offsets <= peak).astype(np.uint8) + (offsets <= rms), levels=(0, len(_SHADES)))
        self._image.setRect(QRectF(0, 0, self._audio.length / self._audio.rate, 1))

    def _take(self, audio: Recording, outline: Array) -> None:
        if audio is self._audio:
            self._outline = outline
            self._draw_outline()

    def _refresh(self) -> None:
        view = self._navigator.view
        if self.box.viewRange()[0] != [0, view.duration]:
            self.box.setRange(xRange=(0, view.duration), yRange=(0, 1))
        self.window_region.setVisible(view.seconds < view.duration)
        self.window_region.setRegion((view.start, view.start + max(view.seconds, 2 * self._seconds_per_pixel)))
