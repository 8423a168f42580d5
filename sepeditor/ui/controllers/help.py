"""The Help menu, and unexpected errors."""

import logging
from types import TracebackType

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices

import sepeditor
from sepeditor.engine.log import start_logging
from sepeditor.ui.context import AppContext
from sepeditor.ui.controls.text import sentence
from sepeditor.ui.dialogs import questions
from sepeditor.ui.dialogs.shortcuts import ShortcutSheet

_ABOUT = """Separates sounds and removes microphone bleed, and gets better with every stroke. It works offline.

It is free software under the MIT licence, and is built on Qt, NumPy, SciPy, libsndfile, FFmpeg and PortAudio.

The log is {}"""


def show_log() -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(start_logging()))


class Help:
    def __init__(self, context: AppContext) -> None:
        self._context = context
        context.commands.bind(shortcuts=lambda: ShortcutSheet(context.window).open(), log=self._log, about=self._about)

    def report(self, kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        """For `sys.excepthook`: the editor goes on."""
        logging.getLogger(__name__).error("Unexpected error", exc_info=(kind, error, trace))
        text = f"Something went wrong ({kind.__name__}: {str(error)[:200]}).\nThe details are in {start_logging()}"
        if sentence(text) not in self._context.notices.texts:  # Showing it repaints, which may be what fails.
            self._context.notices.show(text, "error", ("Show the log", show_log), topic="unexpected")

    def _log(self) -> None:
        self._context.notices.show(f"The log is {start_logging()}")
        show_log()

    def _about(self) -> None:
        title = f"sepeditor {sepeditor.__version__}"
        questions.ask(self._context.window, title, _ABOUT.format(start_logging()), cancel="Close")
