"""Starting the editor."""

import gc
import os
import signal
import sys
from collections.abc import Sequence
from importlib import resources
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QApplication
from threadpoolctl import threadpool_limits

from sepeditor.engine.log import start_logging
from sepeditor.files.audio.samples import stop_decoding
from sepeditor.ui.style import dress
from sepeditor.ui.window import Window


def application() -> QApplication:
    """The one application, named and dressed."""
    existing = QApplication.instance()
    app = existing if isinstance(existing, QApplication) else QApplication(sys.argv[:1])
    sys.setswitchinterval(0.001)  # Input and the audio callback wait this long for each busy thread ahead of them.
    app.setApplicationName("sepeditor")
    app.setDesktopFileName("sepeditor")
    app.setWindowIcon(QIcon(str(resources.files("sepeditor") / "assets" / "icon.svg")))
    dress(app)
    return app


def main_window() -> Window:
    """The window of a whole process.

    A full garbage collection scans every imported module, which holds up playback for a tenth of a second. Modules
    are never garbage, and the last are imported with the first result, so all that exists by then is exempted.
    """
    window = Window()
    editor = window.context.editor

    def exempt() -> None:
        if editor.result and editor.result.fit:
            editor.result_changed.disconnect(exempt)
            gc.freeze()

    editor.result_changed.connect(exempt)
    return window


def run(paths: Sequence[Path], *, demo: str | None = None) -> int:
    """Show the editor until it is closed, with audio files, a project, or the demo "separate" or "debleed"."""
    start_logging()
    app, window = application(), main_window()
    sys.excepthook = window.help.report
    window.show()

    def begin() -> None:
        if window.opening.offer_recovery():
            return
        if demo:
            window.opening.open_demo("debleed" if demo == "debleed" else "separate")
        elif paths:
            window.opening.open([Path(path) for path in paths])

    def interrupt(number: int) -> None:
        window.shut_down(keep_work=True)
        app.exit(128 + number)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: QTimer.singleShot(0, lambda: interrupt(number)))
    # Python handles a signal only when it runs, which in an idle window it never would.
    pulse = QTimer(window, interval=250)
    pulse.timeout.connect(lambda: None)
    pulse.start()
    QTimer.singleShot(0, begin)
    # Whole tasks share the cores better than BLAS's own threads, which would also starve playback.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # For SciPy's own copy, which is loaded later.
    with threadpool_limits(1):
        status = app.exec()
    stop_decoding()  # Or a worker that waits for the end of a long file would keep the process alive.
    return status
