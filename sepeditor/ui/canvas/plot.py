"""A lane's picture: it shows the latest frame, and turns input into gestures."""

from collections.abc import Iterator
from functools import partial

from PySide6.QtCore import QEvent, QPoint, QPointF, QRect, QRectF, Qt, Signal
from PySide6.QtGui import QHelpEvent, QKeyEvent, QMouseEvent, QNativeGestureEvent, QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import QApplication, QToolTip, QWidget

from sepeditor.pictures.request import Frame, Subject
from sepeditor.pictures.wand import wand_outline
from sepeditor.project import geometry
from sepeditor.project.marks import Box, Mark
from sepeditor.ui import theme
from sepeditor.ui.background import Background
from sepeditor.ui.canvas import captions, gestures, handling, pens, pointer, ticks
from sepeditor.ui.canvas.images import LaneImage
from sepeditor.ui.canvas.marking import Marking
from sepeditor.ui.canvas.navigator import ARROWS, Navigator
from sepeditor.ui.canvas.viewport import Projection, Viewport
from sepeditor.ui.controls.text import clock, tooltip

_BRUSHES = ("brush", "harmonic", "eraser")
_NOT_MARKING = ("select", "listen", "eraser")
_PLAYHEAD = pens.qcolor(theme.PLAYHEAD, 0.9)
_Button, _Modifier = Qt.MouseButton, Qt.KeyboardModifier


class Plot(QWidget):
    pressed = Signal(object)
    """With the subject."""
    hovered = Signal(str)
    aimed = Signal(object)
    """With the mark that a stroke from the pointer would make, but for its shape, or with None."""
    menu_requested = Signal(QPoint)

    def __init__(self, subject: Subject, navigator: Navigator, marking: Marking, wand: Background) -> None:
        super().__init__()
        self.subject, self._navigator, self._marking, self._wand = subject, navigator, marking, wand
        self.frame: Frame | None = None
        self.pointer: QPointF | None = None
        self.caption = ""
        """Names what is shown in place of the result."""
        self.pointer_text = ""
        """What a stroke from the pointer would do. It is empty during one."""
        self._label = QRect()
        self._aim: Mark | None = None
        self._opposite = False
        """Whether Shift is held, or a stroke of the opposite kind is under way."""
        self._image = LaneImage()
        self._extent: Box | None = None
        """Of the selected marks, if any is on this lane."""
        self._gesture: gestures.Gesture | None = None
        self._released: list[gestures.Gesture] = []
        """Gestures whose edits are still to be made."""
        self._finished: list[tuple[gestures.Gesture, tuple[Mark, ...]]] = []
        """Gestures that no frame shows yet, each with the marks that it left."""
        self._pressed: tuple[Qt.MouseButton, QPointF, Viewport] | None = None
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        navigator.moved.connect(self._view_moved)
        navigator.playhead_moved.connect(self._playhead_moved)

    @property
    def projection(self) -> Projection:
        return Projection(self._navigator.view, max(self.width(), 1), max(self.height(), 1))

    def set_frame(self, frame: Frame | None) -> None:
        if frame is not self.frame:
            self.frame = frame
            if frame is None or frame.marks is self._marking.project.marks:
                self._finished.clear()
            self._finished = [pair for pair in self._finished if frame and pair[1] is not frame.marks]
            self._report()
            self.update()

    def refresh(self) -> None:
        """Follow a change of the tool, the marks or what is selected."""
        marking = self._marking
        self._extent = marking.extent(self._navigator.view.limits) if marking.selected_on(self.subject) else None
        self._set_cursor()
        self.update()

    def set_shift(self, held: bool) -> None:
        if held != self._opposite and not self._pressed:
            self._opposite = held
            self.refresh()

    def cancel(self) -> bool:
        """Drop the drag that is under way, and say whether there was one."""
        pressed, self._pressed, self._gesture = self._pressed, None, None
        if pressed:
            self._navigator.held = False
            self.refresh()
        return pressed is not None

    def forget_drags(self) -> None:
        """Drop the drag that is under way, and the trails of those that have ended."""
        self.cancel()
        self._released, self._finished = [], []

    def paintEvent(self, event: QPaintEvent) -> None:
        marking, frame, projection, density = self._marking, self.frame, self.projection, self.devicePixelRatioF()
        with QPainter(self) as painter:
            self._image.draw(painter, frame, projection, density)
            if -1 <= (x := projection.x(self._navigator.playhead)) <= projection.width:
                painter.fillRect(round(x), 0, 1, self.height(), _PLAYHEAD)
            captions.draw_locks(painter, marking.project, self.subject, projection)
            if marking.selection and not isinstance(self._gesture, gestures.RegionDrag):
                gestures.draw_selection(painter, pens.near(projection.rect(marking.selection), self), projection)
            if self._extent and marking.tool.tool == "select" and not (self._gesture and self._gesture.dragged):
                handling.draw_handles(painter, pens.near(projection.rect(self._extent), self))
            pens.draw_focus(painter, self)
            if frame:
                captions.draw(painter, frame, self.subject, projection, density)
            if self.caption:
                captions.draw_comparison(painter, self.caption, density)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for gesture in filter(None, [*(gesture for gesture, _ in self._finished), *self._released, self._gesture]):
                gesture.paint(painter)
            if self.pointer is not None and marking.tool_in_use in _BRUSHES:
                self._draw_brush(painter, self.pointer, projection)
            if self.pointer_text:
                pointer.draw(painter, self.pointer_text, self._label, marking.colour_of(self._template))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self._pressed:
            return
        self._marking.deferred.add(lambda: self.pressed.emit(self.subject))
        self._opposite = bool(event.modifiers() & _Modifier.ShiftModifier)
        self._pressed = event.button(), event.position(), self._navigator.view
        if event.button() == _Button.MiddleButton:
            self.setCursor(Qt.CursorShape.ClosedHandCursor)
        elif event.button() == _Button.LeftButton:
            self._begin(event.position(), adding=self._opposite)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.pointer = at = event.position()
        if self._pressed and not event.buttons() & self._pressed[0]:
            self.cancel()  # The release went elsewhere, as when a dialog opened.
        if self._pressed:
            button, start, view = self._pressed
            if button == _Button.MiddleButton:
                self._navigator.go(
                    view.panned((start.x() - at.x()) / self.width(), (at.y() - start.y()) / self.height())
                )
            elif button == _Button.RightButton and not self._gesture and (at - start).manhattanLength() > 6:
                self._opposite = True
                self._begin(start)
        else:
            self._opposite = bool(event.modifiers() & _Modifier.ShiftModifier)
            self._set_cursor()
        if self._gesture:
            self._gesture.move(at)
        if self._gesture or self._marking.tool_in_use in _BRUSHES:
            self.update()
        self._report()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if not self._pressed or event.button() != self._pressed[0]:
            return
        gesture, self._opposite = self._gesture, bool(event.modifiers() & _Modifier.ShiftModifier)
        self.cancel()
        if gesture:
            gesture.move(event.position())
            self._released.append(gesture)
            self._marking.deferred.add(partial(self._finish, gesture))
        elif event.button() == _Button.RightButton:
            hit = handling.marks_at(event.position(), self.projection, self._marking, self.subject)
            if not set(hit) & set(self._marking.selected):
                self._marking.select(hit[:1])
            self.menu_requested.emit(event.globalPosition().toPoint())

    def leaveEvent(self, event: QEvent) -> None:
        if not QApplication.activePopupWidget():  # "Paste" in the menu still means here.
            self.pointer = None
            self._show_effect()
            self.hovered.emit("")
            self.update()

    def wheelEvent(self, event: QWheelEvent) -> None:
        at = event.position()
        self._navigator.wheel(event, self.projection.seconds(at.x()), 1 - at.y() / self.height())

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QNativeGestureEvent) and event.gestureType() == Qt.NativeGestureType.ZoomNativeGesture:
            about = self.projection.seconds(event.position().x())
            self._navigator.go(self._navigator.view.zoomed(max(1 + event.value(), 0.1), about))
            return True
        if isinstance(event, QHelpEvent) and event.type() == QEvent.Type.ToolTip:
            text = captions.explanation(QPointF(event.pos()), self.projection, self._marking, self.subject, self.frame)
            QToolTip.showText(event.globalPos(), tooltip(text), self)
            return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, marking, view = Qt.Key(event.key()), self._marking, self._navigator.view
        if key == Qt.Key.Key_Escape:
            if not self.cancel():
                marking.select(())
                marking.set_selection(None)
        elif key in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and marking.selection:
            self._opposite = bool(event.modifiers() & _Modifier.ShiftModifier)
            if template := self._checked_template():
                marking.deferred.add(partial(marking.add, template, marking.selection, "Mark selection"))
        elif key == Qt.Key.Key_Menu:
            self.menu_requested.emit(self.mapToGlobal(self.rect().center()))
        elif event.modifiers() & (_Modifier.ControlModifier | _Modifier.AltModifier):
            event.ignore()
        elif key in ARROWS and self._extent:
            pixels = 20 if event.modifiers() & _Modifier.ShiftModifier else 2
            (across, up), projection = ARROWS[key], self.projection
            steps = pixels * across * projection.seconds_per_pixel, pixels * up * projection.height_per_pixel
            new = geometry.shifted(self._extent, *steps, view.scale, view.limits)
            stretch = geometry.Stretch(self._extent, new, view.scale, view.limits)
            marking.deferred.add(partial(marking.stretch, stretch, "Move"))
        else:
            self._navigator.scroll_by_key(event)

    def hideEvent(self, event: QEvent) -> None:
        self.pointer = None
        self.cancel()
        self._show_effect()

    @property
    def _handled(self) -> QRectF | None:
        return self.projection.rect(self._extent) if self._extent else None

    @property
    def _template(self) -> Mark | None:
        return self._marking.template(self.subject, opposite=self._opposite)

    def _checked_template(self) -> Mark | None:
        if (template := self._template) is None:
            self._marking.failed.emit(self._marking.why_no_mark(self.subject))
        return template

    def _begin(self, at: QPointF, *, adding: bool = False) -> None:
        marking, projection, tool = self._marking, self.projection, self._marking.tool_in_use
        press = gestures.Press(at, projection, self.devicePixelRatioF(), self.subject, marking)
        if tool == "select":
            self._gesture = handling.begin_selecting(press, self._handled, adding=adding)
        elif tool == "listen":
            self._gesture = gestures.RegionDrag(press, self._navigator.seek)
        elif tool == "eraser":
            self._gesture = gestures.BrushDrag(press, None)
        elif (template := self._checked_template()) is None or tool == "wand":
            self._pressed = None
            if template and self.frame:
                find = partial(
                    wand_outline, self.frame, projection.view.box, projection.point(at), marking.tool.tolerance_db
                )
                done = partial(marking.add, template, label="Magic wand")
                self._wand.run(lambda _: find(), done, lambda error: marking.failed.emit(str(error)))
        elif tool in _BRUSHES:
            self._gesture = gestures.BrushDrag(press, template)
        else:
            self._gesture = (
                gestures.LassoDrag(press, template) if tool == "lasso" else gestures.BoxDrag(press, template)
            )
        self._navigator.held = self._gesture is not None
        self._show_effect()
        self.update()

    def _finish(self, gesture: gestures.Gesture) -> Iterator[None]:
        """Make a gesture's edit. Its trail stays until a frame shows the marks that it left."""
        before = self._marking.proposed
        yield from gesture.finish() or ()
        self._released = [other for other in self._released if other is not gesture]
        if self._marking.proposed is not before:
            self._finished.append((gesture, self._marking.proposed))
        self.update()

    def _draw_brush(self, painter: QPainter, at: QPointF, projection: Projection) -> None:
        tool = self._marking.tool
        colour = self._marking.colour_of(None if tool.tool == "eraser" else self._template)
        half_height = gestures.half_height_at(
            self._gesture.press.at if self._gesture else at, projection, self._marking
        )
        gestures.draw_brush(painter, gestures.footprints(at, half_height, projection, tool), tool, colour)

    def _show_effect(self) -> None:
        marking, tool, at = self._marking, self._marking.tool_in_use, self.pointer
        self.update(self._label)
        self.pointer_text, self._label = "", QRect()
        aiming = self.isEnabled() and tool not in _NOT_MARKING
        if (aim := self._template if aiming and at is not None else None) != self._aim:
            self._aim = aim
            self.aimed.emit(aim)
        if aiming and at is not None and not self._pressed:
            self.pointer_text = pointer.effect(marking.project, self._template)
            clear = marking.tool.size / 2 if tool in _BRUSHES else 0
            self._label = pointer.place(self.pointer_text, at, clear, self.size())
            self.update(self._label)

    def _set_cursor(self) -> None:
        tool, size = self._marking.tool_in_use, self._marking.tool.size
        self._show_effect()
        if self._pressed:
            return
        if tool == "select":
            handle = None if self.pointer is None else handling.handle_at(self.pointer, self._handled)
            self.setCursor(handling.cursor_for(handle))
        elif tool in _BRUSHES and size < 40 and self.frame:
            self.setCursor(Qt.CursorShape.BlankCursor)  # A cross would hide so small a footprint.
        else:
            self.setCursor(Qt.CursorShape.IBeamCursor if tool == "span" else Qt.CursorShape.CrossCursor)

    def _report(self) -> None:
        if self.pointer is None:
            return
        frame, (seconds, hz) = self.frame, self.projection.point(self.projection.inside(self.pointer))
        cell = frame.cell((seconds, hz)) if frame else None
        if frame and not frame.audio_span[0] <= seconds <= frame.audio_span[1] + 1e-9:
            self.hovered.emit(f"{clock(seconds, 3)}   no audio")
        elif not self._marking.frequencies_visible:
            self.hovered.emit(f"{clock(seconds, 5)}   sample {int(seconds * 2 * self._navigator.view.nyquist):,}")
        else:
            level = float(frame.levels[cell]) if frame and cell and not frame.pending[cell[0]] else None
            self.hovered.emit(ticks.readout(seconds, hz, level))

    def _view_moved(self) -> None:
        self._finished.clear()
        self.update()

    def _playhead_moved(self, was: float) -> None:
        for x in map(self.projection.x, (was, self._navigator.playhead)):
            if -2 < x < self.width() + 2:
                self.update(round(x) - 1, 0, 3, self.height())
