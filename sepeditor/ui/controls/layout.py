"""Rows and columns in one call."""

from collections.abc import Mapping
from typing import TypeVar

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QBoxLayout, QFrame, QGridLayout, QHBoxLayout, QLayout, QScrollArea, QVBoxLayout, QWidget

from sepeditor.ui.controls.text import Label
from sepeditor.ui.style import set_look

Item = QWidget | QLayout | int | None
"""A number is a gap in pixels, and None a gap that takes whatever is left."""
Margins = int | tuple[int, int, int, int]
_Box = TypeVar("_Box", bound=QBoxLayout)


def row(*items: Item, margins: Margins = 0, spacing: int = 6, grow: Item = None) -> QHBoxLayout:
    """`grow` is the item that takes any spare room."""
    return _fill(QHBoxLayout(), items, margins, spacing, grow)


def column(*items: Item, margins: Margins = 0, spacing: int = 6, grow: Item = None) -> QVBoxLayout:
    """`grow` is the item that takes any spare room."""
    return _fill(QVBoxLayout(), items, margins, spacing, grow)


def form(fields: Mapping[str, QWidget | QLayout]) -> QGridLayout:
    """Fields with their captions to the left."""
    grid = QGridLayout()
    grid.setContentsMargins(0, 0, 0, 0)
    grid.setHorizontalSpacing(10)
    grid.setVerticalSpacing(6)
    grid.setColumnStretch(1, 1)
    for place, (caption, field) in enumerate(fields.items()):
        grid.addWidget(Label(caption, "muted"), place, 0)
        grid.addLayout(row(field), place, 1)
    return grid


def framed(layout: QLayout, look: str = "") -> QFrame:
    frame = QFrame()
    frame.setLayout(layout)
    set_look(frame, look)
    return frame


def rule(width: int = 1, height: int = 20) -> QFrame:
    """A line between groups of controls."""
    line = framed(row(), "rule")
    line.setFixedSize(width, height)
    return line


def scrolling(layout: QLayout) -> QScrollArea:
    """It scrolls up and down only, and follows the keyboard's focus."""
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    layout.setSizeConstraint(QLayout.SizeConstraint.SetMinimumSize)  # Or what is added is squashed for a frame.
    area.setWidget(framed(layout))
    return area


def discard(widget: QWidget) -> None:
    """Remove a widget, even from within one of its own signals."""
    widget.hide()
    parent = widget.parentWidget()
    if parent and (layout := parent.layout()):
        layout.removeWidget(widget)
    widget.deleteLater()


def _fill(box: _Box, items: tuple[Item, ...], margins: Margins, spacing: int, grow: Item) -> _Box:
    box.setContentsMargins(*((margins,) * 4 if isinstance(margins, int) else margins))
    box.setSpacing(spacing)
    for item in items:
        if item is None:
            box.addStretch(1)
        elif isinstance(item, int):
            box.addSpacing(item)
        elif isinstance(item, QLayout):
            box.addLayout(item, item is grow)
        else:
            box.addWidget(item, item is grow)
    return box
