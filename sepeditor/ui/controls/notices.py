"""Messages that float over the window's foot, and never get in the way of work."""

from collections.abc import Callable
from typing import Literal

from PySide6.QtCore import QEvent, QObject, Qt, QTimer
from PySide6.QtWidgets import QFrame, QWidget

from sepeditor.ui import theme
from sepeditor.ui.controls.buttons import Button, IconButton
from sepeditor.ui.controls.layout import row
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
_MOST_NOTICES, _MOST_LETTERS, _WIDEST, _FOOT, _NEWS_MS = 4, 600, 640, 84, 7000
_MS_PER_LETTER = 45
"""Long news stays until it can have been read."""


class Notices(QObject):
    """News goes by itself. Other notices stay until they are closed, withdrawn or pushed out."""

    def __init__(self, over: QWidget) -> None:
        super().__init__(over)
        self._over = over
        self._shown: dict[str, _Notice] = {}
        over.installEventFilter(self)

    @property
    def texts(self) -> list[str]:
        return [notice.text for notice in self._shown.values()]

    def show(self, text: str, level: Level = "news", remedy: Remedy | None = None, *, topic: str = "") -> None:
        """A notice replaces an earlier one on its topic, or with its text."""
        topic = topic or text
        self.withdraw(topic)
        if len(self._shown) >= _MOST_NOTICES:
            self.withdraw(next(iter(self._shown)))
        text = sentence(text if len(text) <= _MOST_LETTERS else text[:_MOST_LETTERS] + "…")
        self._shown[topic] = _Notice(self._over, text, level, remedy, lambda: self.withdraw(topic))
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
        if event.type() == QEvent.Type.Resize:
            self._arrange()
        return False

    def _arrange(self) -> None:
        foot = self._over.height() - _FOOT
        for notice in reversed(self._shown.values()):
            notice.fit(min(_WIDEST, self._over.width() - 40))
            foot -= notice.height() + 6
            notice.move((self._over.width() - notice.width()) // 2, foot)
            notice.show()
            notice.raise_()


class _Notice(QFrame):
    def __init__(
        self, over: QWidget, text: str, level: Level, remedy: Remedy | None, close: Callable[[], None]
    ) -> None:
        super().__init__(over)
        self.text = text
        set_look(self, "toast")
        self.setAccessibleName(text)
        sign, self._words = Label(), Label(text)
        sign.setPixmap(icon(*_SIGNS[level]).pixmap(20, 20))
        self._words.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._words.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        buttons = [Button(remedy[0], "", close, "link")] if remedy else []
        if remedy:
            buttons[0].clicked.connect(lambda: remedy[1]())
        dismiss = IconButton(icon("close", theme.MUTED), "Close this message", close, 14)
        self.setLayout(row(sign, self._words, *buttons, dismiss, margins=(12, 8, 8, 8), spacing=10, grow=self._words))
        self.timer = QTimer(self)
        self.timer.timeout.connect(close)
        if level == "news":
            self.timer.start(max(_NEWS_MS, _MS_PER_LETTER * len(text)))
        self.ensurePolished()
        self._natural = self.sizeHint().width() + 4
        self._words.setWordWrap(True)

    def fit(self, widest: int) -> None:
        width = min(self._natural, widest)
        self.resize(width, self.heightForWidth(width))
