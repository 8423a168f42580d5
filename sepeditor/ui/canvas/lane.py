"""One row of the canvas: its header, its frequency axis and its plot."""

from PySide6.QtCore import QPoint, Qt, Signal
from PySide6.QtGui import QContextMenuEvent, QMouseEvent
from PySide6.QtWidgets import QWidget

from sepeditor.pictures.request import DisplaySettings, Frame
from sepeditor.ui.canvas.axes import AXIS_WIDTH, FrequencyAxis
from sepeditor.ui.canvas.header import HEADER_WIDTH, HeaderRequests, LaneHeader
from sepeditor.ui.canvas.headings import Heading
from sepeditor.ui.canvas.plot import Plot
from sepeditor.ui.controls.layout import column, row

GUTTER = HEADER_WIDTH + AXIS_WIDTH
"""From the canvas's left edge to the pictures."""
COLLAPSED_HEIGHT = 26
_GRIP_HEIGHT = 3


class Lane(QWidget):
    clicked = Signal(object)
    """With the subject."""
    collapse_toggled = Signal()
    menu_requested = Signal(QPoint)

    def __init__(self, heading: Heading, axis: FrequencyAxis, plot: Plot, requests: HeaderRequests) -> None:
        super().__init__()
        self.heading, self.axis, self.plot = heading, axis, plot
        self.collapsed, self._display = heading.minor, DisplaySettings()
        self.header, self.grip = LaneHeader(heading, requests, self.toggle), Grip()
        body = row(self.header, axis, plot, spacing=0, grow=plot)
        self.setLayout(column(body, self.grip, spacing=0, grow=body))
        self.set_heading(heading)

    def set_heading(self, heading: Heading) -> None:
        self.heading, self.plot.subject = heading, heading.subject
        name = " ".join(filter(None, [heading.name, heading.channel]))
        self.header.show_heading(heading, collapsed=self.collapsed)
        self.header.setMinimumWidth(HEADER_WIDTH)
        self.header.setMaximumWidth(100 * GUTTER if self.collapsed else HEADER_WIDTH)
        for widget in self.axis, self.plot:
            widget.setVisible(not self.collapsed)
        self.plot.setAccessibleName(f"Spectrogram of {name}")
        self.setAccessibleName(f"Lane of {name}")

    def set_look(self, display: DisplaySettings, *, active: bool) -> None:
        self._display = display
        self.header.set_active(active)
        self._show_axis()
        self.plot.refresh()

    def set_frame(self, frame: Frame | None) -> None:
        self.plot.set_frame(frame)
        if self._display.picture == "waveform":
            self._show_axis()

    def toggle(self) -> None:
        if self.plot.hasFocus():
            self.header.arrow.setFocus()
        self.collapsed = not self.collapsed
        self.set_heading(self.heading)
        self.collapse_toggled.emit()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        (self.header.arrow if self.collapsed else self.plot).setFocus(Qt.FocusReason.MouseFocusReason)
        self.clicked.emit(self.heading.subject)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.toggle()

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        self.menu_requested.emit(event.globalPos())

    def _show_axis(self) -> None:
        frame, waveform = self.plot.frame, self._display.picture == "waveform"
        full_scale = (frame.full_scale if frame else 1.0) if waveform else None
        self.axis.set_look(self.header.background, note_names=self._display.note_names, full_scale=full_scale)


class Grip(QWidget):
    """The gap under a lane, which drags to resize it."""

    dragged = Signal(int)
    """With the height that the lane should have."""
    reset = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._offset = 0.0
        self.setFixedHeight(_GRIP_HEIGHT)
        self.setCursor(Qt.CursorShape.SplitVCursor)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._offset = self.geometry().bottom() + 1 - event.globalPosition().y()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.dragged.emit(round(event.globalPosition().y() + self._offset))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.reset.emit()
