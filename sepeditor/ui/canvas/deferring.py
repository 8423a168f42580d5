"""Holding back what an input event asks for until its handler has returned."""

import time
from collections import deque
from collections.abc import Callable, Iterator

from PySide6.QtCore import QEvent, QObject, QTimer
from PySide6.QtWidgets import QApplication

SLICE_SECONDS = 0.008
"""How long a long task runs before the window may paint again."""
_COMMANDS = (
    QEvent.Type.ShortcutOverride,
    QEvent.Type.KeyPress,
    QEvent.Type.MouseButtonPress,
    QEvent.Type.Close,
)


class DeferredTasks(QObject):
    """Runs tasks in order on the window's thread, from the event loop.

    An edit changes the lanes, so it must not be made from inside a lane's own handler. A task that returns an iterator
    is run in slices. A key or a click finishes every task first, so that Undo or Save cannot overtake a stroke.
    """

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._tasks: deque[Iterator[None]] = deque()
        self._timer = QTimer(self, singleShot=True, interval=0)
        self._timer.timeout.connect(lambda: self._run(SLICE_SECONDS))

    def add(self, task: Callable[[], object]) -> None:
        def steps() -> Iterator[None]:
            if isinstance(rest := task(), Iterator):
                yield from rest

        self._tasks.append(steps())
        self._follow()

    def finish(self) -> None:
        self._run(float("inf"))

    def drop(self) -> None:
        self._tasks.clear()
        self._follow()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in _COMMANDS:
            self.finish()
        return False

    def _run(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        try:
            while self._tasks:
                task = self._tasks.popleft()  # While it runs it is off the queue, since it may lead back here.
                for _ in task:
                    if time.monotonic() >= deadline:
                        self._tasks.appendleft(task)
                        return
        finally:
            self._follow()

    def _follow(self) -> None:
        """Watch the application's input only while there is something to finish."""
        if application := QApplication.instance():
            (application.installEventFilter if self._tasks else application.removeEventFilter)(self)
        if self._tasks:
            self._timer.start()
