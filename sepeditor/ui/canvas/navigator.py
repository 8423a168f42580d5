"""The view and the playhead, which the lanes, the ruler and the overview all follow."""

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QKeyEvent, QWheelEvent

from sepeditor.ui.canvas.viewport import Viewport

ARROWS = {Qt.Key.Key_Left: (-1, 0), Qt.Key.Key_Right: (1, 0), Qt.Key.Key_Up: (0, 1), Qt.Key.Key_Down: (0, -1)}
_ZOOM_PER_NOTCH = 1.3
_SCROLL_PER_NOTCH = 0.1


class Navigator(QObject):
    moved = Signal()
    frequencies_moved = Signal()
    """Along with `moved`, unless only the times changed."""
    playhead_moved = Signal(float)
    """With where it was."""
    seek_requested = Signal(float)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.view = Viewport()
        self.playhead = 0.0
        self.following = False
        self.held = False
        """While a tool is down, the picture must not move from under it."""
        self._page_due = False

    def go(self, view: Viewport) -> None:
        if view != self.view and not self.held:
            old, self.view = self.view, view
            self.moved.emit()
            if (old.scale, old.heights) != (view.scale, view.heights):
                self.frequencies_moved.emit()

    def seek(self, seconds: float) -> None:
        self.seek_requested.emit(min(max(seconds, 0.0), self.view.duration))

    def set_playhead(self, seconds: float, follow: bool) -> None:
        """Following turns the page when the playhead leaves it, but lets the user look elsewhere meanwhile."""
        was, view, began = self.playhead, self.view, follow and not self.following
        self.playhead, self.following = seconds, follow
        if follow and not view.start <= seconds <= view.end:
            jumped = not 0 <= seconds - was < 0.5
            self._page_due |= began or jumped or view.start <= was <= view.end
        if self._page_due and not self.held:
            self._page_due = False
            self.go(view.with_time(seconds - 0.02 * view.seconds))
        if seconds != was:
            self.playhead_moved.emit(was)

    def wheel(self, event: QWheelEvent, seconds: float, height: float = 0.5, *, vertical: bool = False) -> None:
        """Zoom about a second, or about a share of the view's height. A sideways turn, or one with Shift, scrolls."""
        keys, across, up = event.modifiers(), event.angleDelta().x() / 120, event.angleDelta().y() / 120
        if keys & Qt.KeyboardModifier.AltModifier:
            event.ignore()  # It goes on to scroll the lanes.
        elif keys & Qt.KeyboardModifier.ShiftModifier or abs(across) > abs(up):
            self.go(self.view.panned(-(across if abs(across) > abs(up) else up) * _SCROLL_PER_NOTCH))
        elif vertical or keys & Qt.KeyboardModifier.ControlModifier:
            self.go(self.view.zoomed_vertically(_ZOOM_PER_NOTCH**up, height))
        else:
            self.go(self.view.zoomed(_ZOOM_PER_NOTCH**up, seconds))

    def scroll_by_key(self, event: QKeyEvent) -> None:
        """The event is ignored unless it is an arrow."""
        across, up = ARROWS.get(Qt.Key(event.key()), (0, 0))
        step = 0.9 if event.modifiers() & Qt.KeyboardModifier.ShiftModifier else _SCROLL_PER_NOTCH
        self.go(self.view.panned(across * step, up * step))
        event.setAccepted(bool(across or up))
