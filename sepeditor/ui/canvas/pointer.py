"""The label beside the pointer, which says what a stroke there will do."""

from PySide6.QtCore import QPointF, QRect, QSize, Qt
from PySide6.QtGui import QFontMetrics, QPainter

from sepeditor.project.document import Project
from sepeditor.project.marks import Mark
from sepeditor.ui import theme
from sepeditor.ui.canvas import pens

_WORDS = {"silent": "− {} is silent", "solo": "+ {} is alone", "present": "+ {} plays here"}
_LONGEST_NAME = 24
_HEIGHT, _PADDING, _DISTANCE = 17, 6, 10


def effect(project: Project, template: Mark | None) -> str:
    """What painting such a mark does, in a few words."""

    def name(source: int) -> str:
        whole = " ".join(project.source(source).name.split())
        return whole if len(whole) <= _LONGEST_NAME else "…" + whole[1 - _LONGEST_NAME :]

    if template is None:
        return "No mark can be made here"
    if template.kind == "within":
        return "− Remove" if template.target is None else f"− Remove from {name(template.target)}"
    if template.source in project.removal_ids:
        return "Put back"
    return _WORDS[template.kind].format(name(template.source)) + (", forced" if template.strength >= 1 else ", hint")


def place(text: str, at: QPointF, clear: float, lane: QSize) -> QRect:
    """Below and to the right of the pointer, `clear` pixels from it, or on its other side at a lane's edge."""
    width, reach = QFontMetrics(pens.small_font()).horizontalAdvance(text) + 2 * _PADDING, clear + _DISTANCE
    left = at.x() + reach if at.x() + reach + width <= lane.width() else at.x() - reach - width
    return QRect(round(left), round(min(at.y() + _DISTANCE, lane.height() - _HEIGHT)), width, _HEIGHT)


def draw(painter: QPainter, text: str, rect: QRect, colour: str) -> None:
    painter.fillRect(rect, pens.qcolor(theme.BACKGROUND, 0.85))
    painter.fillRect(rect.left(), rect.top(), 2, rect.height(), pens.qcolor(colour))
    painter.setFont(pens.small_font())
    painter.setPen(pens.pen(theme.TEXT))
    painter.drawText(rect, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextSingleLine, text)
