"""Fields in which to type the edges of the selected marks, or of the selection."""

from functools import partial

from PySide6.QtWidgets import QFrame, QGridLayout

from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.marks import Marks
from sepeditor.ui.controls.fields import Number, TimeField
from sepeditor.ui.controls.text import Label, describe

_TIME_TIP = "Such as 1:23.5, or 83.5 in seconds"


class BoundsFields(QFrame):
    """They hold whichever was picked last, marks or a selection. With neither, typing makes a selection."""

    def __init__(self, context: AppContext, marks: Marks) -> None:
        super().__init__()
        self._context, self._marks, self._marks_are_newer = context, marks, False
        self._fields = {edge: TimeField(edge, "", 0, 0) for edge in ("start", "end")} | {
            edge: Number(edge, "", 0, 0, 1) for edge in ("low", "high")
        }
        self._caption, grid = Label("", "muted"), QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(4)
        grid.addWidget(self._caption, 0, 0)
        grid.addWidget(Label("Frequency", "muted"), 1, 0)
        for place, (edge, field) in enumerate(self._fields.items()):
            line, is_upper = divmod(place, 2)
            field.setMinimumWidth(60)
            field.setSuffix(" Hz" if line else "")
            field.valueChanged.connect(partial(self._set_edge, edge))
            grid.addWidget(field, line, 1 + 2 * is_upper)
            grid.setColumnStretch(1 + 2 * is_upper, 1)
            if is_upper:
                grid.addWidget(Label("to", "muted"), line, 2)
        context.editor.project_changed.connect(self._show)
        context.canvas.marks_selected.connect(lambda: self._follow(marks_are_newer=True))
        context.canvas.selection_changed.connect(lambda box: self._follow(marks_are_newer=box is None))

    @property
    def _holds_marks(self) -> bool:
        return self._marks_are_newer and self._marks.extent is not None

    def _follow(self, *, marks_are_newer: bool) -> None:
        self._marks_are_newer = marks_are_newer
        self._show()

    def _show(self) -> None:
        if self._context.editor.session is None:
            return
        extent, limits = self._marks.extent if self._marks_are_newer else None, self._marks.limits
        box, subject = (extent, "selected marks") if extent else (self._marks.selection, "selection")
        self._caption.setText("Mark" if extent else "Selection")
        for edge, field in self._fields.items():
            is_time = isinstance(field, TimeField)
            describe(field, name := f"{edge.title()} of the {subject}", f"{name}\n{_TIME_TIP}" if is_time else name)
            field.blockSignals(True)
            field.setMaximum(limits.end if is_time else limits.high)
            field.blockSignals(False)
            field.show_value(getattr(box, edge))

    def _set_edge(self, edge: str, value: float) -> None:
        (self._marks.set_edge_of_marks if self._holds_marks else self._marks.set_edge_of_selection)(edge, value)
        self._show()  # The value may have been refused.
