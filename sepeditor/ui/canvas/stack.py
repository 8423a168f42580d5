"""The lanes, one under another: their heights, their scrolling and the keys that move between them."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QAbstractScrollArea, QFrame, QWidget

from sepeditor.ui.canvas.lane import COLLAPSED_HEIGHT, Heading, Lane
from sepeditor.ui.controls.layout import discard

_USUAL_HEIGHT, _LEAST_HEIGHT, _MOST_HEIGHT = 84, 64, 1600


class LaneStack(QAbstractScrollArea):
    """Under a fixed header, lanes have at least the heights that they were given, and share any room that is left."""

    arranged = Signal()
    """Lanes moved, came, went or changed size."""

    def __init__(self, header: QWidget, make_lane: Callable[[Heading], Lane]) -> None:
        super().__init__()
        self.lanes: list[Lane] = []
        self._header, self._make_lane = header, make_lane
        self._heights: dict[Hashable, int] = {}
        header.setParent(self)
        self.setViewportMargins(0, header.sizeHint().height(), 0, 0)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setAccessibleName("Lanes")
        self.verticalScrollBar().setAccessibleName("Scroll the lanes")
        self.verticalScrollBar().setSingleStep(20)

    def set_headings(self, headings: Sequence[Heading], after: QWidget) -> None:
        """Lanes that are still called for keep their state. They follow `after` in the order of the Tab key."""
        if list(headings) == [lane.heading for lane in self.lanes]:
            return
        old = {lane.heading.subject.key: lane for lane in self.lanes}
        self.lanes = [old.pop(h.subject.key) if h.subject.key in old else self._add(h) for h in headings]
        for lane in old.values():
            discard(lane)
        for lane, heading in zip(self.lanes, headings, strict=True):
            lane.set_heading(heading)
            for widget in lane.arrow, lane.version, lane.plot:
                QWidget.setTabOrder(after, widget)
                after = widget
        self._arrange()

    def in_view(self) -> list[Lane]:
        height = self.viewport().height()
        return [lane for lane in self.lanes if not lane.collapsed and -lane.height() < lane.y() < height]

    def reveal(self, lane: Lane) -> None:
        bar, below = self.verticalScrollBar(), lane.geometry().bottom() + 1 - self.viewport().height()
        bar.setValue(bar.value() + min(max(below, 0), lane.y()))

    def even_out(self) -> None:
        self._heights.clear()
        self._arrange()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def scrollContentsBy(self, dx: int, dy: int) -> None:
        self._arrange()

    def wheelEvent(self, event: QWheelEvent) -> None:
        # Some platforms turn the wheel sideways while Alt is down.
        bar, turn = self.verticalScrollBar(), event.angleDelta().y() or event.angleDelta().x()
        bar.setValue(bar.value() - turn // 2)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, keys = event.key(), event.modifiers()
        lane = next((lane for lane in self.lanes if lane.isAncestorOf(self.focusWidget())), None)
        step = {Qt.Key.Key_Up: -1, Qt.Key.Key_Down: 1}.get(Qt.Key(key))
        if lane and step and keys & Qt.KeyboardModifier.ControlModifier:
            lane = self.lanes[min(max(self.lanes.index(lane) + step, 0), len(self.lanes) - 1)]
            self.window().setAttribute(Qt.WidgetAttribute.WA_KeyboardFocusChange)
            (lane.arrow if lane.collapsed else lane.plot).setFocus(Qt.FocusReason.TabFocusReason)
            lane.clicked.emit(lane.heading.subject)
            self.reveal(lane)
        elif lane and step and keys & Qt.KeyboardModifier.AltModifier:
            self._resize(lane, lane.height() + 24 * step)
        elif lane and key == Qt.Key.Key_C and not keys:
            lane.toggle()
            if not lane.collapsed:
                lane.plot.setFocus()
        elif key in (Qt.Key.Key_PageUp, Qt.Key.Key_PageDown):
            super().keyPressEvent(event)
        else:
            event.ignore()

    def focusNextPrevChild(self, forwards: bool) -> bool:
        moved = super().focusNextPrevChild(forwards)
        for lane in self.lanes:
            if lane.isAncestorOf(self.window().focusWidget()):
                self.reveal(lane)
        return moved

    def _add(self, heading: Heading) -> Lane:
        lane = self._make_lane(heading)
        lane.setParent(self.viewport())
        lane.collapse_toggled.connect(self._arrange)
        lane.grip.dragged.connect(partial(self._resize, lane))
        lane.grip.reset.connect(self.even_out)
        lane.show()
        return lane

    def _resize(self, lane: Lane, height: int) -> None:
        """The lanes above stay as they are, so that the edge follows the pointer. Those below give way, then scroll."""
        if lane.collapsed:
            return
        place = self.lanes.index(lane)
        for other in self.lanes[:place]:
            if not other.collapsed:
                self._heights[other.heading.subject.key] = other.height()
        self._heights[lane.heading.subject.key] = min(max(height, _LEAST_HEIGHT), _MOST_HEIGHT)
        self._arrange()

    def _arrange(self) -> None:
        room, bar = self.viewport().size(), self.verticalScrollBar()
        keys = [lane.heading.subject.key for lane in self.lanes]
        wanted = [
            COLLAPSED_HEIGHT if lane.collapsed else self._heights.get(key, _USUAL_HEIGHT)
            for lane, key in zip(self.lanes, keys, strict=True)
        ]
        expanded = [index for index, lane in enumerate(self.lanes) if not lane.collapsed]
        growing = [index for index in expanded if keys[index] not in self._heights] or expanded[-1:]
        spare = max(room.height() - sum(wanted), 0)
        for index in growing:
            wanted[index] += spare // len(growing)
        bar.setPageStep(room.height())
        bar.setRange(0, max(sum(wanted) - room.height(), 0))
        self._header.setGeometry(0, 0, self.viewport().width(), self.viewport().y())
        y = -bar.value()
        for lane, height in zip(self.lanes, wanted, strict=True):
            lane.setGeometry(0, y, self.viewport().width(), height)
            y += height
        self.arranged.emit()
