"""A lane's header: its name, mute and solo, its role, its meter and its menu."""

import re
from collections.abc import Callable
from functools import partial
from typing import get_args

from PySide6.QtCore import QObject, QRect, Qt, Signal
from PySide6.QtGui import QGuiApplication, QIcon, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QMenu, QWidget

from sepeditor.engine.sounds import Version
from sepeditor.project.document import Role
from sepeditor.ui import theme
from sepeditor.ui.canvas import pens
from sepeditor.ui.canvas.headings import Heading
from sepeditor.ui.canvas.metering import LaneMeter
from sepeditor.ui.controls.buttons import Button, IconButton, NameButton, add_entry, drop_menu
from sepeditor.ui.controls.text import Label, Line, describe, tooltip
from sepeditor.ui.style import icon

HEADER_WIDTH = 142
ROLES: dict[Role, tuple[str, str]] = {
    "close": ("Close mic", "Cleaned of the other sources"),
    "reference": ("Reference", "Used to clean the others, but not changed"),
    "direct": ("Direct", "A direct input: it has no bleed, and is not changed"),
    "mix": ("Mix", "A sum of other tracks: neither used nor changed"),
}
_ROW, _LEFT, _BUTTON_WIDTH = 16, 22, 18
"""Pixels: the height of a row, and the left of the name."""
_RIGHT = HEADER_WIDTH - 7


class HeaderRequests(QObject):
    """What the user asks of a source or a track from any lane's header."""

    mute = Signal(int)
    solo = Signal(int, bool)
    """With the source, and whether those that are soloed already stay so."""
    lock = Signal(int)
    role = Signal(int, str)
    version = Signal(int, str)
    ungroup = Signal(int)


class LaneHeader(QWidget):
    """Three short rows beside a lane, or one long row in place of a collapsed lane."""

    def __init__(self, heading: Heading, requests: HeaderRequests, toggle: Callable[[], None]) -> None:
        super().__init__()
        self._heading, self._requests = heading, requests
        self._collapsed = self._active = False
        self.arrow = IconButton(QIcon(), "", toggle, 14)
        self.mute, self.solo = Button("M", "", self._press_mute, "mute"), Button("S", "", self._press_solo, "solo")
        self.role, self.version, self.meter = NameButton(), NameButton(), LaneMeter()
        self._name, self.note = _Name(), Line(look="caption")
        self.role.clicked.connect(lambda: drop_menu(self.role, self._offer_roles))
        self.version.clicked.connect(lambda: drop_menu(self.version, self._offer_versions))
        self.mute.setCheckable(True)
        self.solo.setCheckable(True)
        for child in self.arrow, self._name, self.mute, self.solo, self.role, self.note, self.version, self.meter:
            child.setParent(self)
        self.setStyleSheet("QAbstractButton { padding: 0; min-height: 0; border-radius: 3px; font-size: 11px }")
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    @property
    def background(self) -> str:
        return theme.RAISED if self._active else theme.PANEL

    def show_heading(self, heading: Heading, *, collapsed: bool) -> None:
        self._heading, self._collapsed = heading, collapsed
        name, kind = " ".join(filter(None, [heading.name, heading.channel])), heading.subject.sound.kind
        self._name.setEnabled(heading.audible)
        self._name.setToolTip(tooltip(heading.name))
        self.meter.audible = heading.audible
        self.arrow.setIcon(icon("chevron-right" if collapsed else "chevron-down", theme.MUTED))
        describe(self.arrow, f"{'Expand' if collapsed else 'Collapse'} {name}")
        describe(self.mute, f"Mute the lane of {name}", "Mute")
        describe(self.solo, f"Solo the lane of {name}", "Solo. With Shift, as well as the others.")
        describe(self.meter, f"Level of {name}", "Peak level before the fader, from −60 dB to full scale")
        self._show_switches()
        title, tip = ROLES[heading.role] if heading.role else ("", "")
        self.role.show_name(title, theme.MUTED if heading.role == "close" else theme.ACCENT, chevron=True)
        describe(self.role, f"Role on the lane of {name}", tip)
        self.version.show_name(kind.capitalize(), theme.MUTED if kind == "cleaned" else theme.WARNING, chevron=True)
        describe(
            self.version, f"Version of {name}", "See and hear the original, the cleaned track, or what was removed"
        )
        group = f"Grouped with {', '.join(heading.group)}" if heading.group else ""
        self.note.setText(
            ". ".join(filter(None, [heading.channel, group])) if collapsed else heading.channel or "Group" * bool(group)
        )
        self.note.setToolTip(tooltip(group))
        self._arrange()
        self.update()

    def set_active(self, active: bool) -> None:
        if active != self._active:
            self._active = active
            self.update()

    def fill_menu(self, menu: QMenu) -> None:
        heading, subject = self._heading, self._heading.subject
        if subject.source is not None:
            add_entry(menu, "Mute", self._press_mute, checked=heading.muted)
            add_entry(menu, "Solo", self._press_solo, checked=heading.soloed)
        if heading.locked is not None:
            add_entry(menu, "Lock", partial(self._requests.lock.emit, subject.source), checked=heading.locked)
        for offer, wanted in (self._offer_versions, self._has_versions), (self._offer_roles, heading.role):
            if wanted:
                menu.addSeparator()
                offer(menu)
        if heading.group:
            menu.addSeparator()
            add_entry(menu, "Take out of its group", partial(self._requests.ungroup.emit, subject.track))

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), pens.qcolor(self.background))
            painter.fillRect(QRect(0, 0, 3, self.height()), pens.qcolor(self._heading.colour))

    @property
    def _has_versions(self) -> bool:
        """A track that is never changed has none, unless it was left on `removed` and needs a way back."""
        return self._heading.role == "close" or self._heading.subject.sound.kind == "removed"

    def _arrange(self) -> None:
        heading, has_source = self._heading, self._heading.subject.source is not None
        rows = 1 + has_source + (heading.role is not None or not has_source)
        tall = not self._collapsed and self.height() >= (rows + 1) * _ROW + 6
        lines = self._name.show_name(heading.short_name, _RIGHT - _LEFT, two_lines=tall)
        gap = 2 * (self.height() >= (rows + lines - 1) * _ROW + 8)
        top = (self.height() - _ROW) // 2 if self._collapsed else gap
        self.arrow.setGeometry(4, top, _ROW + 1, _ROW)
        self._name.setGeometry(_LEFT, top - 1, _RIGHT - _LEFT, lines * _ROW + 2)
        self.meter.move(HEADER_WIDTH - self.meter.width(), 0)
        self.meter.resize(self.meter.width(), self.height())
        x, y = (HEADER_WIDTH + 6, top) if self._collapsed else (8, top + lines * _ROW + gap)
        self.mute.setGeometry(x, y, _BUTTON_WIDTH, _ROW)
        self.solo.setGeometry(x + _BUTTON_WIDTH + 2, y, _BUTTON_WIDTH, _ROW)
        after = x + 2 * (_BUTTON_WIDTH + 2)
        self.role.setGeometry(after, y, _RIGHT - 48, _ROW)
        if self._collapsed:
            self.version.setGeometry(self.role.geometry().right() + 4, y, 76, _ROW)
            left = self.version.geometry().right() + 12 if heading.role else after + 6
            self.note.setGeometry(left, y, max(self.width() - left, 0), _ROW)
        elif heading.role:
            self.version.setGeometry(_RIGHT - 76, y + _ROW + gap, 76, _ROW)
            self.note.setGeometry(x, y + _ROW + gap, _RIGHT - 76 - x, _ROW)
        else:
            left = after + 4 if has_source else _LEFT
            self.note.setGeometry(left, y, _RIGHT - left, _ROW)
        self.mute.setVisible(has_source)
        self.solo.setVisible(has_source)
        self.role.setVisible(heading.role is not None)
        self.version.setVisible(self._has_versions)

    def _show_switches(self) -> None:
        """The project decides what the buttons show."""
        self.mute.setChecked(self._heading.muted)
        self.solo.setChecked(self._heading.soloed)

    def _press_mute(self) -> None:
        self._show_switches()
        self._requests.mute.emit(self._heading.subject.source)

    def _press_solo(self) -> None:
        self._show_switches()
        adding = bool(QGuiApplication.keyboardModifiers() & Qt.KeyboardModifier.ShiftModifier)
        self._requests.solo.emit(self._heading.subject.source, adding)

    def _offer_roles(self, menu: QMenu) -> None:
        for role, (title, tip) in ROLES.items():
            choose = partial(self._requests.role.emit, self._heading.subject.track, role)
            add_entry(menu, title, choose, checked=role == self._heading.role).setToolTip(tip)

    def _offer_versions(self, menu: QMenu) -> None:
        subject = self._heading.subject
        for version in get_args(Version):
            choose = partial(self._requests.version.emit, subject.track, version)
            add_entry(menu, version.capitalize(), choose, checked=version == subject.sound.kind)


class _Name(Label):
    def show_name(self, name: str, width: int, *, two_lines: bool) -> int:
        """Returns the number of lines. The end is never what is cut, since that is where the names of tracks differ."""
        metrics, whole = self.fontMetrics(), " ".join(name.split())
        cut = 0
        if two_lines and metrics.horizontalAdvance(whole) > width:
            breaks = [found.end() for found in re.finditer(r"[ _.-]+(?=.)", whole)]
            cut = next((k for k in breaks if metrics.horizontalAdvance(whole[k:]) <= width), max(breaks, default=0))
        lines = [metrics.elidedText(whole[:cut].strip(), Qt.TextElideMode.ElideRight, width)] if cut else []
        lines.append(metrics.elidedText(whole[cut:], Qt.TextElideMode.ElideLeft, width))
        self.setText("\n".join(lines))
        return len(lines)
