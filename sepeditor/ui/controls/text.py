"""Text that stays text. Qt reads markup in labels and tooltips, and ampersands in buttons and menus."""

import html
import re

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QLabel, QWidget

from sepeditor.ui.style import set_look

_FILE_FIRST = re.compile(r"[^:]*\.\w{2,7}: ")


class Label(QLabel):
    def __init__(self, text: str = "", look: str = "", *, wrap: bool = False) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setText(text)
        self.setWordWrap(wrap)
        set_look(self, look)


class Line(Label):
    """A label that gives way when there is no room, and then has the rest in its tooltip."""

    def setText(self, text: str) -> None:
        if text != self.text():
            super().setText(text)
            self.setToolTip(tooltip(text))

    def minimumSizeHint(self) -> QSize:
        return QSize(0, self.fontMetrics().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        with QPainter(self) as painter:
            painter.drawText(self.rect(), self.alignment() | Qt.TextFlag.TextSingleLine, text)


def tooltip(text: str) -> str:
    """Markup that shows exactly this text. Only long lines wrap."""
    spacing = "pre" if max(map(len, text.split("\n"))) < 60 else "pre-wrap"
    return f'<p style="white-space:{spacing}">{html.escape(text)}</p>' if text else ""


def describe(widget: QWidget, name: str, tip: str = "") -> None:
    """Name a control for screen readers, and explain it to everyone."""
    widget.setAccessibleName(name)
    widget.setAccessibleDescription(tip)
    widget.setToolTip(tooltip(tip or name))


def literal(text: str) -> str:
    """For a button or a menu, where an ampersand would mark a shortcut and a tab would start one."""
    return " ".join(text.replace("&", "&&").split())


def sentence(message: str) -> str:
    """An error's message, made to stand alone. A file name at its start keeps its case."""
    first = message.split(" ", 1)[0]
    if first.isalpha() and not _FILE_FIRST.match(message):
        message = message[:1].upper() + message[1:]
    return message if message.endswith((".", "?", "!", "…")) else message + "."


def clock(seconds: float, decimals: int = 2) -> str:
    """Such as 1:23.50, with hours only when there are some."""
    minutes, rest = divmod(round(max(seconds, 0), decimals), 60)
    hours, minutes = divmod(int(minutes), 60)
    tail = f"{rest:0{decimals + 2 + bool(decimals)}.{decimals}f}"
    return f"{hours}:{minutes:02}:{tail}" if hours else f"{minutes}:{tail}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def instrument_title(name: str | None) -> str:
    return name.replace("-", " ") if name else "no instrument"
