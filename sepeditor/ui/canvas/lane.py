"""One row of the canvas: its name strip, its frequency axis and its spectrogram."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import get_args

from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QIcon, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QMenu, QWidget

from sepeditor.engine.sounds import Version
from sepeditor.pictures.request import SoundKey, Subject
from sepeditor.project.document import Project
from sepeditor.ui import theme
from sepeditor.ui.canvas import pens
from sepeditor.ui.canvas.axes import AXIS_WIDTH, FrequencyAxis
from sepeditor.ui.canvas.plot import Plot
from sepeditor.ui.controls.buttons import IconButton, NameButton, add_entry, drop_menu
from sepeditor.ui.controls.layout import column, row
from sepeditor.ui.controls.text import Label, Line, describe, tooltip
from sepeditor.ui.style import icon

GUTTER = 132
"""From the canvas's left edge to the spectrograms."""
COLLAPSED_HEIGHT = 26
_GRIP_HEIGHT = 4
_NAME_WIDTH = GUTTER - AXIS_WIDTH - 22


@dataclass(frozen=True)
class Heading:
    """A lane, as the project calls for it."""

    subject: Subject
    name: str
    channel: str = ""
    colour: str = theme.DISABLED
    muted: bool = False


def headings(
    project: Project, versions: Mapping[int, Version], *, mixture_apart: bool, all_apart: bool
) -> list[Heading]:
    """The mixture and a stem for each source, or the tracks. Channels that are shown apart have a lane each."""

    def split(channels: range, apart: bool) -> list[tuple[range, str]]:
        if not apart or len(channels) == 1:
            return [(channels, "")]
        names = ("Left", "Right") if len(channels) == 2 else [f"Channel {k + 1}" for k in range(len(channels))]
        return [(range(channel, channel + 1), name) for channel, name in zip(channels, names, strict=True)]

    found, stacked = [], range(sum(track.channels for track in project.tracks))
    if project.job == "separate":
        for channels, name in split(stacked, mixture_apart or all_apart) if stacked else ():
            found.append(Heading(Subject(SoundKey("original", channels)), "Mixture", name))
        for source in project.sources:
            for channels, name in split(stacked, all_apart):
                subject = Subject(SoundKey("stem", channels, source.id), source.id)
                found.append(Heading(subject, source.name, name, source.colour, source.muted))
        return found
    for index, track in enumerate(project.tracks):
        owner = None if track.source is None else project.source(track.source)
        look = (owner.colour, owner.muted) if owner else (theme.DISABLED, False)
        for channels, name in split(stacked[project.track_channels(index)], all_apart):
            subject = Subject(SoundKey(versions.get(index, "cleaned"), channels), track.source, index)
            found.append(Heading(subject, track.name, name, *look))
    return found


class Lane(QWidget):
    clicked = Signal(object)
    """With the subject."""
    collapse_toggled = Signal()
    version_chosen = Signal(int, str)

    def __init__(self, heading: Heading, axis: FrequencyAxis, plot: Plot) -> None:
        super().__init__()
        self.heading, self.axis, self.plot = heading, axis, plot
        self.collapsed = self._active = False
        self.grip = Grip()
        self.arrow, self.version = IconButton(QIcon(), "", self.toggle, 14), NameButton()
        self._name, self._channel = _Name(), Line(look="caption")
        self.arrow.setFixedSize(18, 18)
        self.arrow.setStyleSheet("padding: 0")
        self.version.setStyleSheet("padding: 0; font-size: 12px")
        self.version.clicked.connect(self._offer_versions)
        self._strip = QWidget()
        details = column(row(18, self._channel, spacing=0), self.version, spacing=0)
        title = row(column(self.arrow, None), self._name, spacing=0, grow=self._name)
        self._strip.setLayout(column(title, details, None, margins=(4, 2, 0, 0), spacing=0))
        body = row(self._strip, axis, plot, spacing=0, grow=plot)
        self.setLayout(column(body, self.grip, spacing=0, grow=body))
        self.set_heading(heading)

    def set_heading(self, heading: Heading) -> None:
        self.heading, self.plot.subject = heading, heading.subject
        subject, name = heading.subject, " ".join(filter(None, [heading.name, heading.channel]))
        self._name.show_name(name if self.collapsed else heading.name, None if self.collapsed else _NAME_WIDTH)
        self._name.setEnabled(not heading.muted)
        self._channel.setText(heading.channel)
        self._channel.setVisible(bool(heading.channel) and not self.collapsed)
        shade = theme.MUTED if subject.sound.kind == "cleaned" else theme.WARNING
        self.version.show_name(subject.sound.kind.capitalize(), shade, chevron=True)
        self.version.setVisible(subject.track is not None and not self.collapsed)
        self.arrow.setIcon(icon("chevron-right" if self.collapsed else "chevron-down", theme.MUTED))
        self._strip.setMinimumWidth(GUTTER - AXIS_WIDTH)
        self._strip.setMaximumWidth(100 * GUTTER if self.collapsed else GUTTER - AXIS_WIDTH)
        for widget in self.axis, self.plot:
            widget.setVisible(not self.collapsed)
        describe(self.arrow, f"{'Expand' if self.collapsed else 'Collapse'} {name}")
        describe(
            self.version, f"Version of {name}", "See and hear the original, the cleaned track, or what was removed"
        )
        self.plot.setAccessibleName(f"Spectrogram of {name}")
        self.setAccessibleName(f"Lane of {name}")
        self.update()

    def set_active(self, active: bool) -> None:
        if active != self._active:
            self._active = active
            self.update()

    def toggle(self) -> None:
        if self.plot.hasFocus():
            self.arrow.setFocus()
        self.collapsed = not self.collapsed
        self.set_heading(self.heading)
        self.collapse_toggled.emit()

    def paintEvent(self, event: QPaintEvent) -> None:
        height = self.height() - _GRIP_HEIGHT
        with QPainter(self) as painter:
            width = self.width() if self.collapsed else GUTTER
            painter.fillRect(QRectF(0, 0, width, height), pens.qcolor(theme.RAISED if self._active else theme.PANEL))
            painter.fillRect(QRectF(0, 0, 3, height), pens.qcolor(self.heading.colour))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        (self.arrow if self.collapsed else self.plot).setFocus(Qt.FocusReason.MouseFocusReason)
        self.clicked.emit(self.heading.subject)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.toggle()

    def _offer_versions(self) -> None:
        subject = self.heading.subject

        def fill(menu: QMenu) -> None:
            for version in get_args(Version):
                choose = partial(self.version_chosen.emit, subject.track, version)
                add_entry(menu, version.capitalize(), choose, checked=version == subject.sound.kind)

        drop_menu(self.version, fill)


class _Name(Label):
    def show_name(self, name: str, width: int | None) -> None:
        """On two lines if need be. The end is never what is cut, since that is where the names of tracks differ."""
        metrics, lines = self.fontMetrics(), [" ".join(name.split())]
        if width and metrics.horizontalAdvance(whole := lines[0]) > width:
            breaks = [found.end() for found in re.finditer(r"[ _.-]+(?=.)", whole)]
            cut = next((k for k in breaks if metrics.horizontalAdvance(whole[k:]) <= width), max(breaks, default=0))
            lines = [metrics.elidedText(whole[:cut].strip(), Qt.TextElideMode.ElideRight, width)] if cut else []
            lines.append(metrics.elidedText(whole[cut:], Qt.TextElideMode.ElideMiddle, width))
        self.setText("\n".join(lines))
        self.setToolTip(tooltip(name))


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
