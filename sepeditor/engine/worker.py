"""A background thread on which the newest request always wins."""

import logging
import threading
from collections.abc import Callable

from sepeditor.errors import Cancelled

Task = Callable[[Callable[[], None]], None]
"""It is given a function to call often, from any thread, which raises `Cancelled` once the task is superseded."""


class Worker:
    """Runs one task at a time. A new one cancels the one that is running, and replaces any that is waiting."""

    def __init__(self, name: str) -> None:
        self._changed = threading.Condition()
        self._waiting: Task | None = None
        self._number = 0
        self._running = self._closed = False
        self._thread = threading.Thread(target=self._serve, name=name, daemon=True)
        self._thread.start()

    def submit(self, task: Task | None) -> None:
        """Run a task next. None only cancels."""
        with self._changed:
            self._waiting, self._number = task, self._number + 1
            self._changed.notify_all()

    def wait(self, timeout: float | None = None) -> bool:
        """Wait until nothing is running or waiting, and say whether that came about."""
        with self._changed:
            return self._changed.wait_for(lambda: not (self._running or self._waiting), timeout)

    def close(self, timeout: float = 2.0) -> None:
        """Cancel and stop. A task that never checks is left behind after the timeout."""
        with self._changed:
            self._closed = True
            self.submit(None)
        self._thread.join(timeout)

    def _serve(self) -> None:
        while self._serve_one():
            pass

    def _serve_one(self) -> bool:
        with self._changed:
            self._running = False
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._waiting or self._closed)
            task, number, self._waiting = self._waiting, self._number, None
            if task is None or self._closed:
                return False
            self._running = True

        def check() -> None:
            if number != self._number:
                raise Cancelled

        try:
            task(check)
        except Cancelled:
            pass
        except Exception:
            logging.getLogger(__name__).exception("A task on %s failed", self._thread.name)
        return True
