"""The lanes, one under another: their heights, their scrolling and the keys that move between them."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial

from PySide6.QtCore import QPoint, Qt, Signal
from PySide6.QtGui import QKeyEvent, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QAbstractScrollArea, QFrame, QMenu, QWidget

from sepeditor.ui.canvas.headings import Heading
from sepeditor.ui.canvas.lane import COLLAPSED_HEIGHT, Lane
from sepeditor.ui.controls.buttons import add_entry
from sepeditor.ui.controls.layout import discard

_USUAL_HEIGHT, _LEAST_HEIGHT, _MOST_HEIGHT = 84, 52, 1600
"""Pixels. Lanes are lower than usual only if that lets them all be seen at once."""
_ENLARGED_SHARE = 0.8
"""The least of the height that an enlarged lane has."""


class LaneStack(QAbstractScrollArea):
    """Under a fixed header, lanes have at least the heights that they were given, and share any room that is left."""

    arranged = Signal()
    """Lanes moved, came, went or changed size."""

    def __init__(self, header: QWidget, make_lane: Callable[[Heading], Lane]) -> None:
        super().__init__()
        self.lanes: list[Lane] = []
        self._header, self._make_lane = header, make_lane
        self._heights: dict[Hashable, int] = {}
        self.enlarged: Lane | None = None
        self._scrolled = 0
        """Where the lanes were scrolled to before one was enlarged."""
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
            if heading != lane.heading:
                lane.set_heading(heading)
            header = lane.header
            for widget in header.arrow, lane.plot, header.mute, header.solo, header.role, header.version:
                QWidget.setTabOrder(after, widget)
                after = widget
        self._arrange()

    def in_view(self) -> list[Lane]:
        """The lanes whose pictures can be seen."""
        return [lane for lane in self.headers_in_view() if not lane.collapsed]

    def headers_in_view(self) -> list[Lane]:
        height = self.viewport().height()
        return [lane for lane in self.lanes if -lane.height() < lane.y() < height]

    def reveal(self, lane: Lane) -> None:
        bar, below = self.verticalScrollBar(), lane.geometry().bottom() + 1 - self.viewport().height()
        bar.setValue(bar.value() + min(max(below, 0), lane.y()))

    def enlarge(self, lane: Lane | None) -> None:
        """Give one lane most of the height. None brings back the heights and the scrolling of before."""
        bar = self.verticalScrollBar()
        if lane and lane.collapsed:
            lane.toggle()
        if self.enlarged is None:
            self._scrolled = bar.value()
        self.enlarged = lane
        self._arrange()
        bar.setValue(
            bar.value() + lane.y() - (self.viewport().height() - lane.height()) // 2 if lane else self._scrolled
        )

    def even_out(self) -> None:
        self._heights.clear()
        self.enlarged = None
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
            (lane.header.arrow if lane.collapsed else lane.plot).setFocus(Qt.FocusReason.TabFocusReason)
            lane.clicked.emit(lane.heading.subject)
            self.reveal(lane)
        elif lane and step and keys & Qt.KeyboardModifier.AltModifier:
            self._resize(lane, lane.height() + 24 * step)
        elif lane and key == Qt.Key.Key_C and keys == Qt.KeyboardModifier.ShiftModifier:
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
        lane.menu_requested.connect(partial(self._show_menu, lane))
        lane.grip.dragged.connect(partial(self._resize, lane))
        lane.grip.reset.connect(self.even_out)
        lane.show()
        return lane

    def _show_menu(self, lane: Lane, place: QPoint) -> None:
        def collapse(which: list[Lane], collapsed: bool) -> None:
            for other in which:
                if other.collapsed != collapsed:
                    other.toggle()

        menu = QMenu(self.window(), toolTipsVisible=True)
        menu.aboutToHide.connect(menu.deleteLater)
        lane.header.fill_menu(menu)
        menu.addSeparator()
        add_entry(menu, "Expand" if lane.collapsed else "Collapse", lane.toggle)
        add_entry(
            menu,
            "Enlarge",
            lambda: self.enlarge(None if lane is self.enlarged else lane),
            checked=lane is self.enlarged,
        )
        add_entry(menu, "Collapse the others", partial(collapse, [x for x in self.lanes if x is not lane], True))
        add_entry(menu, "Expand all", partial(collapse, self.lanes, False))
        add_entry(menu, "Even out the heights", self.even_out)
        menu.popup(place)

    def _resize(self, lane: Lane, height: int) -> None:
        """The lanes above stay as they are, so that the edge follows the pointer. Those below give way, then scroll."""
        if lane.collapsed:
            return
        place, self.enlarged = self.lanes.index(lane), None
        for other in self.lanes[:place]:
            if not other.collapsed:
                self._heights[other.heading.subject.key] = other.height()
        self._heights[lane.heading.subject.key] = min(max(height, _LEAST_HEIGHT), _MOST_HEIGHT)
        self._arrange()

    def _arrange(self) -> None:
        room, bar = self.viewport().size(), self.verticalScrollBar()
        keys = [lane.heading.subject.key for lane in self.lanes]

        def heights(default: int) -> list[int]:
            pairs = zip(self.lanes, keys, strict=True)
            return [COLLAPSED_HEIGHT if lane.collapsed else self._heights.get(key, default) for lane, key in pairs]

        wanted = heights(_LEAST_HEIGHT if sum(heights(_LEAST_HEIGHT)) <= room.height() else _USUAL_HEIGHT)
        expanded = [index for index, lane in enumerate(self.lanes) if not lane.collapsed]
        growing = [index for index in expanded if keys[index] not in self._heights] or expanded[-1:]
        if self.enlarged not in [self.lanes[index] for index in expanded]:
            self.enlarged = None
        if self.enlarged:
            wanted = [min(height, _LEAST_HEIGHT) for height in wanted]
            growing = [self.lanes.index(self.enlarged)]
            wanted[growing[0]] = round(_ENLARGED_SHARE * room.height())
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
