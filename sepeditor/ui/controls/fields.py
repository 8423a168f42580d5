"""Controls that hold a value. The wheel passes over them, to scroll the panel behind."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from PySide6.QtCore import QRectF, QSignalBlocker, QSize, Qt, Signal
from PySide6.QtGui import QColor, QIcon, QMouseEvent, QPainter, QPaintEvent, QValidator, QWheelEvent
from PySide6.QtWidgets import QComboBox, QDoubleSpinBox, QSizePolicy, QSlider, QStyledItemDelegate

from sepeditor.project.document import Project
from sepeditor.project.edits import amount_for_depth
from sepeditor.ui import theme
from sepeditor.ui.controls.text import clock, describe, parse_clock
from sepeditor.ui.style import chevron, dot

Option = tuple[Any, str] | tuple[Any, str, QIcon]
_HEIGHT = 26
_FULL_DEPTH = 41
"""The last step of a depth. Those below it are in dB."""


class Choice(QComboBox):
    """A drop-down list of values with their text. `chosen` tells of the user's choice only."""

    chosen = Signal(object)

    def __init__(self, name: str, tip: str = "", options: Iterable[Option] = ()) -> None:
        super().__init__()
        describe(self, name, tip)
        self._options: list[Option] = []
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setItemDelegate(QStyledItemDelegate(self))
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(5)
        self.setMaxVisibleItems(16)
        self.offer(options)
        self.activated.connect(lambda: self.chosen.emit(self.value))

    @property
    def value(self) -> Any:
        return self._options[self.currentIndex()][0] if self.currentIndex() >= 0 else None

    def offer(self, options: Iterable[Option]) -> None:
        """Replace the list, and keep the value if it is still there."""
        options, value = list(options), self.value
        if options != self._options:
            self._options = options
            self.clear()
            for _, text, *picture in options:
                self.addItem(picture[0] if picture else QIcon(), text)
            self.show_value(value)
            self.setCurrentIndex(max(self.currentIndex(), 0))

    def show_value(self, value: object) -> None:
        """Blank for a value that is not on offer."""
        self.setCurrentIndex(next((k for k, option in enumerate(self._options) if option[0] == value), -1))

    def showPopup(self) -> None:
        self.view().setMinimumWidth(min(self.view().sizeHintForColumn(0) + 16, 480))
        super().showPopup()

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        with QPainter(self) as painter:
            painter.drawPixmap(self.width() - 20, 0, chevron(self.height(), self.devicePixelRatioF()))


def source_options(project: Project | None) -> list[Option]:
    return [(source.id, source.name, dot(source.colour)) for source in (project.sources if project else ())]


class Number(QDoubleSpinBox):
    """A number to type. `valueChanged` waits for Enter, and tells of the user's changes only."""

    def __init__(self, name: str, tip: str, low: float, high: float, decimals: int) -> None:
        super().__init__()
        describe(self, name, tip)
        self.setDecimals(decimals)
        self.setRange(low, high)
        self.setKeyboardTracking(False)
        self.setButtonSymbols(QDoubleSpinBox.ButtonSymbols.NoButtons)
        self.setCorrectionMode(QDoubleSpinBox.CorrectionMode.CorrectToNearestValue)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def show_value(self, value: float) -> None:
        if value != self.value():
            with QSignalBlocker(self):
                self.setValue(value)

    def textFromValue(self, value: float) -> str:
        text = super().textFromValue(value)
        return text.rstrip("0").rstrip(self.locale().decimalPoint()) if self.decimals() else text

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class TimeField(Number):
    """Seconds, shown as on the transport and typed that way or as a plain number. Other text is dropped."""

    def __init__(self, name: str, tip: str, low: float, high: float, decimals: int = 3) -> None:
        super().__init__(name, tip, low, high, decimals)
        self.setCorrectionMode(QDoubleSpinBox.CorrectionMode.CorrectToPreviousValue)

    def textFromValue(self, value: float) -> str:
        return "-" * (value < 0) + clock(abs(value), self.decimals())

    def valueFromText(self, text: str) -> float:
        seconds = parse_clock(text)
        return self.value() if seconds is None else round(seconds, self.decimals())

    def validate(self, text: str, position: int) -> tuple[QValidator.State, str, int]:
        state = QValidator.State.Intermediate if parse_clock(text) is None else QValidator.State.Acceptable
        return state, text, position

    def fixup(self, text: str) -> str:
        return text


class Slider(QSlider):
    """A bar with its name and value written in it. A double click restores the default.

    `valueChanged` tells of the user's changes only. `gesture` is the same object for all the changes of one drag.
    """

    def __init__(
        self, name: str, tip: str, low: int, high: int, default: int, wording: Callable[[int], str] = "{}%".format
    ) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        describe(self, name, tip)
        self._caption, self.default, self._wording = name, default, wording
        self.gesture, self.colour = object(), theme.ACCENT
        self.setRange(low, high)
        self.setValue(default)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setCursor(Qt.CursorShape.SizeHorCursor)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)

    def show_value(self, value: float) -> None:
        with QSignalBlocker(self):
            self.setValue(round(min(max(value, self.minimum()), self.maximum())))

    def sizeHint(self) -> QSize:
        return QSize(max(118, self.minimumSizeHint().width()), _HEIGHT)

    def minimumSizeHint(self) -> QSize:
        texts = (f"{self._caption} {self._wording(value)}" for value in (self.minimum(), self.maximum()))
        return QSize(max(map(self.fontMetrics().horizontalAdvance, texts)) + 14, _HEIGHT)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self.gesture = object()
            self.setSliderDown(True)
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.isSliderDown():
            share = event.position().x() / self.width()
            self.setValue(round(self.minimum() + share * (self.maximum() - self.minimum())))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self.setSliderDown(False)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.setValue(self.default)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()

    def paintEvent(self, event: QPaintEvent) -> None:
        whole, enabled = QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5), self.isEnabled()
        filled = self.width() * (self.value() - self.minimum()) / (self.maximum() - self.minimum())
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(theme.TEXT if self.hasFocus() else theme.BORDER)
            painter.setBrush(QColor(theme.BACKGROUND))
            painter.drawRoundedRect(whole, 5, 5)
            painter.setClipRect(QRectF(0, 0, filled, self.height()))
            painter.setOpacity(0.3)
            painter.setBrush(QColor(self.colour if enabled else theme.DISABLED))
            painter.drawRoundedRect(whole, 5, 5)
            painter.setClipping(False)
            painter.setOpacity(1)
            room, middle = whole.adjusted(7, 0, -7, 0), Qt.AlignmentFlag.AlignVCenter
            painter.setPen(theme.TEXT if enabled else theme.DISABLED)
            painter.drawText(room, middle, self._caption)
            painter.drawText(room, middle | Qt.AlignmentFlag.AlignRight, self._wording(self.value()))


class DepthSlider(Slider):
    """How far something is turned down, in dB or fully."""

    def __init__(self, tip: str) -> None:
        super().__init__(
            "Depth", tip, 0, _FULL_DEPTH, _FULL_DEPTH, lambda db: "Full" if db == _FULL_DEPTH else f"{db} dB"
        )

    @property
    def amount(self) -> float:
        """The share that is taken out."""
        return 1.0 if self.value() == _FULL_DEPTH else amount_for_depth(self.value())

    def show_amount(self, amount: float) -> None:
        self.show_value(_FULL_DEPTH if amount >= 1 else min(-20 * math.log10(1 - amount), _FULL_DEPTH - 1))
