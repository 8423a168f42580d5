"""Messages that never cover a lane, and never stop the work."""

from collections.abc import Callable, Sequence
from typing import Literal

from PySide6.QtCore import QEvent, QObject, QPoint, QRect, QSize, Qt, QTimer
from PySide6.QtWidgets import QFrame, QSizePolicy, QWidget

from sepeditor.ui import theme
from sepeditor.ui.controls.buttons import Button, IconButton
from sepeditor.ui.controls.layout import column, row
from sepeditor.ui.controls.text import Label, sentence
from sepeditor.ui.style import icon, set_look

Level = Literal["news", "waiting", "warning", "error"]
Remedy = tuple[str, Callable[[], object]]
"""A button's text, and what it does."""

_SIGNS = {
    "news": ("information-outline", theme.ACCENT),
    "waiting": ("timer-sand", theme.ACCENT),
    "warning": ("alert-outline", theme.WARNING),
    "error": ("alert-circle-outline", theme.DANGER),
}
_MOST_NOTICES, _MOST_LETTERS, _NEWS_MS = 4, 600, 7000
_WIDEST, _FOOT, _GAP = 640, 84, 6
"""Pixels. `_WIDEST` and `_FOOT` place notices where there is no tray."""
_MOVES = QEvent.Type.Resize, QEvent.Type.Move, QEvent.Type.Show, QEvent.Type.Hide
_MS_PER_LETTER = 45
"""Long news stays until it can have been read."""


class Tray(QWidget):
    """Keeps room for the notices in a layout. If it gets too little, they reach over what is above it."""

    def __init__(self) -> None:
        super().__init__()
        self._height = 0
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Maximum)

    def sizeHint(self) -> QSize:
        return QSize(0, self._height)

    def keep_room(self, height: int) -> None:
        if height != self._height:
            self._height = height
            self.updateGeometry()


class Notices(QObject):
    """News goes by itself. Other notices stay until they are closed, withdrawn or pushed out."""

    def __init__(self, over: QWidget) -> None:
        super().__init__(over)
        self._over = over
        self._shown: dict[str, _Notice] = {}
        self._trays: list[Tray] = []
        over.installEventFilter(self)

    def add_tray(self) -> Tray:
        """Notices lie in the first tray that is visible. With none, they float over the window's foot."""
        self._trays.append(tray := Tray())
        tray.installEventFilter(self)
        return tray

    @property
    def texts(self) -> list[str]:
        return [notice.text for notice in self._shown.values()]

    def show(
        self,
        text: str,
        level: Level = "news",
        remedy: Remedy | None = None,
        *,
        topic: str = "",
        others: Sequence[Remedy] = (),
    ) -> None:
        """A notice replaces an earlier one on its topic, or with its text. `others` are further remedies."""
        topic = topic or text
        self.withdraw(topic)
        if len(self._shown) >= _MOST_NOTICES:
            self.withdraw(next(iter(self._shown)))
        text = sentence(text if len(text) <= _MOST_LETTERS else text[:_MOST_LETTERS] + "…")
        remedies = [*filter(None, [remedy]), *others]
        self._shown[topic] = _Notice(self._over, text, level, remedies, lambda: self.withdraw(topic))
        self._arrange()

    def withdraw(self, topic: str) -> None:
        if notice := self._shown.pop(topic, None):
            notice.timer.stop()
            notice.hide()
            notice.deleteLater()
            self._arrange()

    def clear(self) -> None:
        for topic in list(self._shown):
            self.withdraw(topic)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in _MOVES and self._shown:
            self._arrange()
        return False

    def _arrange(self) -> None:
        over, tray = self._over, next((tray for tray in self._trays if tray.isVisible()), None)
        width = min(_WIDEST, over.width())
        room = QRect((over.width() - width) // 2, 0, width, over.height() - _FOOT)
        room = QRect(tray.mapTo(over, QPoint()), tray.size()) if tray else room
        taken, width = 0, room.width() - 2 * _GAP
        for notice in reversed(self._shown.values()):
            height = notice.heightForWidth(width)
            taken += height + _GAP
            notice.setGeometry(room.left() + _GAP, room.bottom() + 1 - taken, width, height)
            notice.show()
            notice.raise_()
        for each in self._trays:
            each.keep_room(taken + _GAP if taken and each is tray else 0)


class _Notice(QFrame):
    def __init__(
        self, over: QWidget, text: str, level: Level, remedies: Sequence[Remedy], close: Callable[[], None]
    ) -> None:
        super().__init__(over)
        self.text = text
        set_look(self, "toast")
        self.setAccessibleName(text)
        sign, self._words = Label(), Label(text, wrap=True)
        sign.setPixmap(icon(*_SIGNS[level]).pixmap(20, 20))
        self._words.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._words.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        buttons = [Button(label, "", close, "link") for label, _ in remedies]
        for button, (_, action) in zip(buttons, remedies, strict=True):
            button.clicked.connect(lambda _=False, action=action: action())
        dismiss = IconButton(icon("close", theme.MUTED), "Close this message", close, 14)
        message = row(sign, self._words, dismiss, spacing=8, grow=self._words)
        actions = [row(None, *buttons, spacing=0)] if buttons else []
        self.setLayout(column(message, *actions, margins=(10, 6, 4, 6), spacing=0))
        self.timer = QTimer(self)
        self.timer.timeout.connect(close)
        if level == "news":
            self.timer.start(max(_NEWS_MS, _MS_PER_LETTER * len(text)))
        self.ensurePolished()
