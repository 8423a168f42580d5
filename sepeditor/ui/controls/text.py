"""Text that stays text. Qt reads markup in labels and tooltips, and ampersands in buttons and menus."""

import html
import re

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QLabel, QWidget

from sepeditor.project.clock import clock as clock
from sepeditor.ui.style import set_look

_FILE_FIRST = re.compile(r"[^:]*\.\w{2,7}: ")
_TIME = re.compile(r"(-?)((?:\d+:){0,2}(?:\d+\.?\d*|\.\d+)) ?s?", re.ASCII)
_CENTRE_PERCENT = 3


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


def grey_out(widget: QWidget, reason: str, tip: str, *, keep_enabled: bool = False) -> None:
    """Disable a control while there is a reason to, and give that reason in place of its usual tip.

    `keep_enabled` is for a control that is still needed to take back what was set with it.
    """
    widget.setEnabled(keep_enabled or not reason)
    describe(widget, widget.accessibleName(), reason or tip)


def literal(text: str) -> str:
    """For a button or a menu, where an ampersand would mark a shortcut and a tab would start one."""
    return " ".join(text.replace("&", "&&").split())


def sentence(message: str) -> str:
    """An error's message, made to stand alone. A file name at its start keeps its case."""
    first = message.split(" ", 1)[0]
    if first.isalpha() and not _FILE_FIRST.match(message):
        message = message[:1].upper() + message[1:]
    return message if message.endswith((".", "?", "!", "…")) else message + "."


def parse_clock(text: str) -> float | None:
    """The seconds in text such as 83.5, 1:23.5 or -1:02:03, or None if it is not a time."""
    match = _TIME.fullmatch(text.strip().replace(",", ".").replace("−", "-"))
    if match is None:
        return None
    seconds = sum(float(part) * 60**place for place, part in enumerate(reversed(match[2].split(":"))))
    return -seconds if match[1] else seconds


def decibels(gain_db: float) -> str:
    return f"{gain_db:+g} dB" if gain_db else "0 dB"


def pan_text(position: float) -> str:
    """A position from -1 to 1 as a console's pan pot reads, from L100 to R100."""
    pan = round(100 * position)
    return "centre" if abs(pan) < _CENTRE_PERCENT else f"{'L' if pan < 0 else 'R'}{abs(pan)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def instrument_title(name: str | None) -> str:
    return name.replace("-", " ") if name else "no instrument"
