"""The words on a lane: what is unfinished, silent, absent or locked, and what a mark under the pointer does."""

from functools import lru_cache

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QFontMetrics, QImage, QPainter

from sepeditor.pictures.decorations import UNFINISHED_COLOUR
from sepeditor.pictures.request import Frame, Subject
from sepeditor.project import geometry
from sepeditor.project.document import Project
from sepeditor.project.marks import Mark
from sepeditor.ui import theme
from sepeditor.ui.canvas import pens
from sepeditor.ui.canvas.marking import Marking
from sepeditor.ui.canvas.settings import KIND_TITLES
from sepeditor.ui.canvas.viewport import Projection
from sepeditor.ui.style import icon

_CENTRE = Qt.AlignmentFlag.AlignCenter
_BADGE_HEIGHT, _LOCK_BAR_PIXELS = 16, 3
_LEAST_CAPTION_PIXELS, _WIDEST_BADGE = 60, 240
_STRIP_PIXELS = 8
"""The pointer is on the activity strip within this distance of the lane's bottom."""


def draw(painter: QPainter, frame: Frame, subject: Subject, projection: Projection, density: float) -> None:
    width = projection.width
    if frame.silent or frame.audio_span != (0, projection.view.duration):
        start, end = (min(max(projection.x(seconds), 0), width) for seconds in frame.audio_span)
        silence = "Nothing was removed here" if subject.sound.kind == "removed" else "Silence"
        painter.setPen(pens.pen(theme.MUTED))
        for left, right, text in (0, start, "No audio"), (start, end, silence * frame.silent), (end, width, "No audio"):
            if text and right - left >= _LEAST_CAPTION_PIXELS:
                painter.drawText(QRectF(left, 0, right - left, projection.height), _CENTRE, text)
    if frame.status:
        badge = _badge(frame.status, density)
        painter.drawImage(round(width - badge.width() / density), 0, badge)


def draw_comparison(painter: QPainter, caption: str, density: float) -> None:
    """Says that the lane shows the original, or an earlier result."""
    text = QFontMetrics(pens.small_font()).elidedText(caption, Qt.TextElideMode.ElideRight, _WIDEST_BADGE)
    painter.drawImage(0, 0, _badge(text, density, theme.TEXT))


def draw_locks(painter: QPainter, project: Project, subject: Subject, projection: Projection) -> None:
    """A bar with a padlock along the top of whatever is locked, and a line down each of its edges."""
    if not project.locks or subject.source in (None, *project.removal_ids):
        return
    for lock in project.locks:
        left, right = max(projection.x(lock.start), -2), min(projection.x(lock.end), projection.width + 2)
        if lock.source in (None, subject.source) and left < right:
            painter.fillRect(QRectF(left, 0, right - left, _LOCK_BAR_PIXELS), pens.qcolor(theme.ACCENT))
            for x in (left, right - 1):
                painter.fillRect(QRectF(x, 0, 1, projection.height), pens.qcolor(theme.ACCENT, 0.7))
            corner = QRectF(max(left, 0), 0, _BADGE_HEIGHT, _BADGE_HEIGHT)
            painter.fillRect(corner, pens.qcolor(theme.ACCENT))
            icon("lock", theme.ON_ACCENT).paint(painter, corner.toRect().adjusted(2, 2, -2, -2))


@lru_cache(32)
def _badge(text: str, density: float, colour: str = UNFINISHED_COLOUR) -> QImage:
    """Kept as pixels, since every lane shows one on every frame of a fit."""
    font = pens.small_font()
    width = QFontMetrics(font).horizontalAdvance(text) + 12
    image = QImage(round(width * density), round(_BADGE_HEIGHT * density), QImage.Format.Format_RGB32)
    image.setDevicePixelRatio(density)
    image.fill(pens.qcolor(colour))
    with QPainter(image) as painter:
        painter.setFont(font)
        painter.setPen(pens.pen(theme.BACKGROUND))
        painter.drawText(QRectF(0, 0, width, _BADGE_HEIGHT), _CENTRE, text)
    return image


def explanation(at: QPointF, projection: Projection, marking: Marking, subject: Subject, frame: Frame | None) -> str:
    """A tooltip for a point of a lane, or nothing."""
    if frame and frame.has_activity and at.y() >= projection.height - _STRIP_PIXELS:
        return "The strip is bright where this track's own source plays. Mark it Silent or Alone to correct that."
    if frame and (cell := frame.cell(projection.point(at))) and frame.pending[cell[0]]:
        return "This part is still being worked out. Grey is a stand-in, not the result."
    view, near = projection.view, projection.box(QRectF(at, at).adjusted(-2, -2, 2, 2))
    for marks, here in (marking.shown_on(subject), True), (marking.influences_on(subject), False):
        for index in geometry.marks_in(marks, near, view.scale, view.limits)[:1]:
            mark = marks[index]
            if mark.kind == "within":
                whence = "" if mark.target is None else f" from {marking.project.source(mark.target).name}"
                return f"A sound is removed{whence} here. Delete or erase the mark to put it back."
            title = f"{marking.project.source(mark.source).name}: {KIND_TITLES[mark.kind]}"
            return f"{title}, {'forced' if mark.strength >= 1 else 'a hint'}.{_channel_effect(mark, here=here)}"
    return ""


def _channel_effect(mark: Mark, *, here: bool) -> str:
    if mark.channel is None:
        return ""
    if mark.strength >= 1:
        return "\nIt is on one channel, and silences only that channel. Like any mark, it also informs the refit."
    if here:
        return "\nIt is on one channel, but is evidence about the source, so the refit changes the others too."
    return "\nIt is on another channel, but is evidence about the source, so the refit changes this one too."
