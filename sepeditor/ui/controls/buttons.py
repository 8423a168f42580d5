"""Buttons. Space always plays, so Enter presses them; a click leaves the keyboard's focus where it was."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from PySide6.QtCore import QRect, QSize, Qt, Signal
from PySide6.QtGui import QAction, QIcon, QKeyEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QFrame, QMenu, QPushButton, QSizePolicy, QToolButton, QWidget

from sepeditor.ui import theme
from sepeditor.ui.controls.layout import row
from sepeditor.ui.controls.text import describe, literal, tooltip
from sepeditor.ui.style import chevron, icon, set_look

ENTER = (Qt.Key.Key_Return, Qt.Key.Key_Enter)


class Button(QPushButton):
    def __init__(self, text: str, tip: str = "", on_click: Callable[[], object] | None = None, look: str = "") -> None:
        super().__init__(literal(text))
        describe(self, text.rstrip("…"), tip)
        set_look(self, look)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setAutoDefault(False)
        if on_click:
            self.clicked.connect(lambda: on_click())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in ENTER:
            self.click()
        else:
            super().keyPressEvent(event)


class CommandButton(Button):
    """A button in words, for a command."""

    def __init__(self, action: QAction, text: str, look: str = "") -> None:
        super().__init__(text, "", action.trigger, look)
        self.setToolTip(action.toolTip())
        self.setEnabled(action.isEnabled())
        action.enabledChanged.connect(self.setEnabled)


class NameButton(Button):
    """A flat button for a user's text of any length."""

    def __init__(self) -> None:
        super().__init__("", look="flat")
        self.name, self._short, self._colour, self._chevron = "", "", theme.TEXT, False
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)

    @property
    def shown_text(self) -> str:
        """As much of the name as there is room for."""
        metrics, width = self.fontMetrics(), self._text_rect().width()
        text = self.name if metrics.horizontalAdvance(self.name) <= width else self._short
        return metrics.elidedText(text, Qt.TextElideMode.ElideRight, width)

    def show_name(self, name: str, colour: str = theme.TEXT, *, chevron: bool = False, short: str = "") -> None:
        """`short` stands in for the name where that does not fit."""
        self.name, self._short, self._colour, self._chevron = name, short or name, colour, chevron
        self.updateGeometry()
        self.update()

    def sizeHint(self) -> QSize:
        return QSize(self.fontMetrics().horizontalAdvance(self.name) + 24, super().sizeHint().height())

    def minimumSizeHint(self) -> QSize:
        return QSize(40, super().minimumSizeHint().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        room, text = self._text_rect(), self.shown_text
        side = Qt.AlignmentFlag.AlignRight if self._chevron else Qt.AlignmentFlag.AlignLeft
        with QPainter(self) as painter:
            painter.setPen(self._colour)
            painter.drawText(room, side | Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextSingleLine, text)
            if self._chevron:
                painter.drawPixmap(self.width() - 16, 0, chevron(self.height(), self.devicePixelRatioF()))

    def _text_rect(self) -> QRect:
        return self.rect().adjusted(4, 0, -18 if self._chevron else -2, 0)


class Check(Button):
    """A tick box. `clicked` tells of the user's changes only."""

    def __init__(self, text: str, tip: str = "") -> None:
        super().__init__(text, tip, look="check")
        self.setCheckable(True)
        self.setIconSize(QSize(18, 18))
        self.toggled.connect(self._show)
        self._show(False)

    @classmethod
    def of(cls, action: QAction) -> "Check":
        """For a command that is on or off."""
        check = cls(action.iconText())
        check.setToolTip(action.toolTip())
        check.setChecked(action.isChecked())
        check.clicked.connect(action.trigger)
        action.toggled.connect(check.setChecked)
        return check

    def _show(self, checked: bool) -> None:
        self.setIcon(icon("checkbox-marked" if checked else "checkbox-blank-outline", theme.MUTED))


class IconButton(QToolButton):
    def __init__(self, picture: QIcon, name: str, on_click: Callable[[], object] | None = None, size: int = 18) -> None:
        super().__init__()
        self.setIcon(picture)
        self.setIconSize(QSize(size, size))
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        describe(self, name)
        if on_click:
            self.clicked.connect(lambda: on_click())

    @classmethod
    def of(cls, action: QAction, size: int = 20) -> "IconButton":
        """For a command."""
        button = cls(action.icon(), action.iconText(), size=size)
        button.setDefaultAction(action)
        return button

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in ENTER:
            self.click()
        else:
            super().keyPressEvent(event)


class Segments(QFrame):
    """A few choices side by side, each a value with its text and tooltip. `chosen` tells of the user's choice only."""

    chosen = Signal(object)

    def __init__(self, name: str, choices: Mapping[Any, tuple[str, str]]) -> None:
        super().__init__()
        set_look(self, "well")
        self.buttons: dict[Any, Button] = {}
        for value, (text, tip) in choices.items():
            button = self.buttons[value] = Button(text, tip, partial(self._choose, value), "segment")
            button.setAccessibleName(f"{name}: {text}")
            button.setCheckable(True)
        self.setLayout(row(*self.buttons.values(), margins=2, spacing=0))
        self.setFixedHeight(28)

    def show_value(self, value: object) -> None:
        for key, button in self.buttons.items():
            button.setChecked(key == value)

    def _choose(self, value: object) -> None:
        self.show_value(value)
        self.chosen.emit(value)


def drop_menu(anchor: QWidget, fill: Callable[[QMenu], None]) -> None:
    """Open a menu under a widget. It is made for the occasion, so it is never out of date."""
    menu = QMenu(anchor.window())
    menu.setToolTipsVisible(True)
    menu.aboutToHide.connect(menu.deleteLater)
    fill(menu)
    menu.popup(anchor.mapToGlobal(anchor.rect().bottomLeft()))


def add_entry(menu: QMenu, text: str, on_click: Callable[[], object], *, checked: bool | None = None) -> QAction:
    """An entry whose text may be the user's."""
    action = menu.addAction(literal(text))
    action.setCheckable(checked is not None)
    action.setChecked(bool(checked))
    action.triggered.connect(lambda: on_click())
    return action


def offer_entry(menu: QMenu, text: str, on_click: Callable[[], object], why_not: str) -> QAction:
    """An entry that is greyed out while there is a reason, which is then its tip."""
    action = add_entry(menu, text, on_click)
    action.setEnabled(not why_not)
    action.setToolTip(tooltip(why_not))
    return action
