"""The pictures of all the lanes in view, as image items in one view box behind them."""

import math
from collections.abc import Hashable, Iterable

from PySide6.QtCore import QRectF

from sepeditor.pictures.decorations import UNREAD_COLOUR
from sepeditor.pictures.request import Frame
from sepeditor.ui.canvas.navigator import Navigator
from sepeditor.ui.canvas.panes import PackedImage, Pane, Playhead
from sepeditor.ui.canvas.viewport import Projection, Viewport

_LEAST_OVERLAP = 1 / 3
_MOST_STRETCH = 32
"""A frame that covers less of the view, or would be stretched further, stays where it is until its successor comes."""


class LaneImages(Pane):
    """Seconds run across, and pixels down. One view box for all costs a third as much as one for each lane."""

    def __init__(self, navigator: Navigator) -> None:
        super().__init__(UNREAD_COLOUR)
        self._navigator = navigator
        self._lanes: dict[Hashable, _LaneImage] = {}
        self.box.invertY()
        self.add(Playhead(navigator))
        self.link_time(navigator)
        navigator.moved.connect(self._place)

    def show_lanes(self, lanes: Iterable[tuple[Hashable, int, int, Frame]]) -> None:
        """Each lane is given by its key, the pixel at its top, its height and its frame."""
        self.box.setRange(yRange=(0, max(self.height(), 1)), disableAutoRange=False)
        old, self._lanes = self._lanes, {}
        for key, top, height, frame in lanes:
            if (lane := old.pop(key, None)) is None:
                lane = _LaneImage(frame)
                self.add(*lane.items)
            lane.top, lane.height, lane.frame = top, height, frame
            self._lanes[key] = lane
        for item in (item for lane in old.values() for item in lane.items):
            self.box.removeItem(item)
            item.deleteLater()  # Or the garbage collector might delete it from another thread.
        self._place()

    def _place(self) -> None:
        for lane in self._lanes.values():
            lane.place(self._navigator.view)


class _LaneImage:
    """A frame that was made for another view is stretched into place until its successor comes."""

    def __init__(self, frame: Frame) -> None:
        self.frame, self.top, self.height = frame, 0, 1
        self.items = PackedImage(opaque=True), PackedImage(opaque=False)
        self.items[1].setZValue(1)
        self._across = 0.0, 1.0
        """The shares of the view's width at which the frame's sides last lay."""
        self._shown: tuple[Frame, range] | None = None
        self._rect = QRectF()

    def place(self, view: Viewport) -> None:
        frame, start, end = self.frame, self.frame.columns.start, self.frame.columns.end
        left, right = (start - view.start) / view.seconds, (end - view.start) / view.seconds
        if min(right, 1) - max(left, 0) > _LEAST_OVERLAP and right - left < _MOST_STRETCH:
            self._across = left, right
        else:
            start, end = (view.start + share * view.seconds for share in self._across)
        rows, top, bottom = self._rows_in_view(view)
        rect = QRectF(start, self.top + top, end - start, bottom - top)
        if (frame, rows) == self._shown and rect.getRect() == self._rect.getRect():
            return
        for item, pixels in zip(self.items, (frame.picture, frame.overlay), strict=True):
            if (frame, rows) != self._shown:
                item.show_pixels(None if pixels is None else pixels[rows.start : rows.stop])
            if pixels is not None:
                item.setRect(rect)
        self._shown, self._rect = (frame, rows), rect

    def _rows_in_view(self, view: Viewport) -> tuple[range, float, float]:
        """The frame's rows that lie wholly within the lane, with the pixels at their top and bottom."""
        rows = self.frame.rows
        if rows != view.rows(rows.count):
            projection = Projection(view, 1, self.height)
            top = projection.y(rows.edges[-1])
            step = (projection.y(rows.edges[0]) - top) / rows.count
            inside = range(max(math.ceil(-top / step), 0), min(int((self.height - top) / step), rows.count))
            if len(inside) * step > _LEAST_OVERLAP * self.height:
                return inside, top + inside.start * step, top + inside.stop * step
        return range(rows.count), 0, self.height
