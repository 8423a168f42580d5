"""The stretches of time that are locked, under the sources."""

from functools import partial

from PySide6.QtWidgets import QFrame

from sepeditor.project.locking import time_locks
from sepeditor.ui import theme
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.locks import Locks
from sepeditor.ui.controls.buttons import Button
from sepeditor.ui.controls.layout import column, discard, framed, row
from sepeditor.ui.controls.text import Label, Line, clock
from sepeditor.ui.style import icon


class TimeLocks(QFrame):
    def __init__(self, context: AppContext, locks: Locks) -> None:
        super().__init__()
        self._editor, self._locks, self._list = context.editor, locks, column(spacing=0)
        self._rows: dict[tuple[float, float], QFrame] = {}
        self.setLayout(self._list)
        context.editor.project_changed.connect(self._show)

    def _show(self) -> None:
        spans = sorted({(lock.start, lock.end) for lock in time_locks(self._editor.project)})
        if spans != list(self._rows):
            for old in self._rows.values():
                discard(old)
            self._rows = {span: self._add_row(*span) for span in spans}

    def _add_row(self, start: float, end: float) -> QFrame:
        sign, times = Label(), Line(f"{clock(start)} to {clock(end)}")
        sign.setPixmap(icon("lock", theme.ACCENT).pixmap(14, 14))
        unlock = Button("Unlock", "", partial(self._locks.unlock_time, start, end), "link")
        unlock.setAccessibleName(f"Unlock {times.text()}")
        frame = framed(row(sign, times, unlock, margins=(9, 0, 2, 0), spacing=10, grow=times))
        self._list.addWidget(frame)
        return frame
