"""Slow work that the window waits for without freezing."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from PySide6.QtCore import QObject, Qt, Signal

from sepeditor.engine.worker import Worker
from sepeditor.errors import Cancelled, SepeditorError

T = TypeVar("T")
Report = Callable[[float], None]
"""Takes the share that is done, and raises `Cancelled` once the work is no longer wanted."""


class Background(QObject):
    """One task at a time, of which the newest wins. Its outcome arrives on the window's thread, unless cancelled."""

    progressed = Signal(object)
    """The share that is done, or None once nothing is running."""
    _arrived = Signal(int, object)

    def __init__(self, parent: QObject, name: str) -> None:
        super().__init__(parent)
        self.busy = False
        self._name, self._number = name, 0
        self._worker: Worker | None = None
        self._arrived.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def run(
        self, work: Callable[[Report], T], done: Callable[[T], object], failed: Callable[[SepeditorError], object]
    ) -> None:
        """An error that is not the user's to mend is raised on the window's thread, and reported from there."""
        self._number = number = self._number + 1
        shown = 0.0

        def task(check: Callable[[], None]) -> None:
            def report(share: float) -> None:
                nonlocal shown
                check()
                if abs(share - shown) >= 0.01:
                    shown = share
                    self._arrived.emit(number, partial(self.progressed.emit, share))

            outcome: Callable[[], object]
            try:
                outcome = partial(done, work(report))
            except Cancelled:
                raise
            except Exception as error:
                outcome = partial(failed, error) if isinstance(error, SepeditorError) else partial(_raise, error)
            self._arrived.emit(number, partial(self._finish, outcome))

        self._worker = self._worker or Worker(f"sepeditor-{self._name}")
        self.busy = True
        self._worker.submit(task)
        self.progressed.emit(0.0)

    def cancel(self) -> None:
        self._number += 1
        if self._worker and self.busy:
            self._worker.submit(None)
            self._finish(lambda: None)

    def close(self) -> None:
        """Cancel, and give the task a moment to tidy up."""
        self.cancel()
        if self._worker:
            self._worker.close()
            self._worker = None

    def _deliver(self, number: int, call: Callable[[], object]) -> None:
        if number == self._number:
            call()

    def _finish(self, outcome: Callable[[], object]) -> None:
        self.busy = False
        self.progressed.emit(None)
        outcome()


def _raise(error: Exception) -> None:
    raise error
