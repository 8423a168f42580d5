"""The keyboard's way through the window. Qt's own is the order of creation, which lanes and cards soon jumble."""

from collections.abc import Iterator

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QScrollArea, QWidget


def tab_stops(widget: QWidget) -> list[QWidget]:
    """The controls in a widget that Tab can reach, in reading order."""
    if not (widget.isVisible() and widget.isEnabled()):
        return []
    children = widget.findChildren(QWidget, options=Qt.FindChildOption.FindDirectChildrenOnly)
    shown = [child for child in children if child.isVisible() and not child.isWindow()]
    inside = [stop for child in _reading_order(shown) for stop in tab_stops(child)]
    takes_focus = widget.focusPolicy() & Qt.FocusPolicy.TabFocus and widget.focusProxy() is None
    return [widget] if takes_focus and not inside else inside


def give_focus(widget: QWidget) -> None:
    """As Tab does, and scroll it into view."""
    widget.setFocus(Qt.FocusReason.TabFocusReason)
    parent = widget.parentWidget()
    while parent:
        if isinstance(parent, QScrollArea):
            parent.ensureWidgetVisible(widget, 0, 12)
        parent = parent.parentWidget()


def _reading_order(widgets: list[QWidget]) -> Iterator[QWidget]:
    """Row by row. A widget is in a row if it begins above the foot of the row's first."""
    waiting = sorted(widgets, key=QWidget.y)
    while waiting:
        foot = waiting[0].geometry().bottom()
        count = max(1, sum(widget.y() <= foot for widget in waiting))
        yield from sorted(waiting[:count], key=QWidget.x)
        del waiting[:count]
