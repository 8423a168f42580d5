"""Noticing that the audio of the open project has been written by another program."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QObject, QTimer

from sepeditor.engine import fitting, opening
from sepeditor.engine.result import ProjectFit, Result
from sepeditor.engine.tracks import Tracks
from sepeditor.errors import SepeditorError
from sepeditor.files.paths import file_stamp
from sepeditor.project.document import Project
from sepeditor.ui.background import Background, Report
from sepeditor.ui.context import AppContext

_INTERVAL_MS = 1000
_TOPIC, _LABEL = "rewritten", "Use the changed audio"


class _Reread(NamedTuple):
    project: Project
    tracks: Tracks
    warnings: tuple[str, ...]
    fit: ProjectFit | None


class Watching(QObject):
    """A file that holds the same audio is opened again with no word. About other audio, the user decides."""

    def __init__(self, context: AppContext) -> None:
        super().__init__(context.window)
        self._context, self.task = context, Background(self, "watching")
        self._seen: object = None
        self._handled: object = None
        timer = QTimer(self, interval=_INTERVAL_MS)
        timer.timeout.connect(self.look)
        timer.start()
        context.editor.opened.connect(self.task.cancel)

    def look(self) -> None:
        """A file is read only once it has stayed the same between two looks, since it may be half written."""
        result = self._context.editor.result
        paths = sorted(set(result.tracks.rewritten()).intersection(result.project.files())) if result else []
        state = result and result.tracks.serial, [(path, file_stamp(path)) for path in paths]
        if not (result and paths):
            self._handled = None
            self._context.notices.withdraw(_TOPIC)
        elif state == self._seen != self._handled:
            self._handled = state
            self._reread(agreed=False)
        self._seen = state

    def _reread(self, *, agreed: bool) -> None:
        editor, notices, result = self._context.editor, self._context.notices, self._context.editor.result
        if result is None:
            return

        def done(new: _Reread) -> None:
            if editor.project is not result.project:
                self._reread(agreed=agreed)
            elif agreed or not new.warnings:
                notices.withdraw(_TOPIC)
                notices.withdraw("refusal")  # A lane may have failed to read the file while it was half written.
                editor.reopen(new.project, _LABEL, new.tracks, new.fit)
                self._context.warn(new.warnings)
            else:
                paths = set(result.tracks.rewritten()).intersection(result.project.files())
                names = ", ".join(f"“{Path(path).name}”" for path in sorted(paths))
                text = (
                    f"{names} changed on disk. Nothing can be exported until the new audio is used. Your marks are kept"
                )
                text += ", but what is locked will be unlocked" * (new.project.locks != result.project.locks)
                notices.show(text, "warning", ("Use the new audio", lambda: self._reread(agreed=True)), topic=_TOPIC)

        self.task.run(lambda report: _read(result, report), done, lambda e: notices.show(str(e), "error", topic=_TOPIC))


def _read(result: Result, report: Report) -> _Reread:
    project, tracks, warnings = opening.reread(result.project, result.tracks, report)
    if not warnings and result.fit and result.fit.is_of(project):
        with suppress(SepeditorError):
            return _Reread(project, tracks, (), fitting.restore(project, tracks, result.fit.saved()).fit)
    return _Reread(project, tracks, warnings, None)
