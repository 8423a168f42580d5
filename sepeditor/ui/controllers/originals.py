"""Saving over the file that a workstation handed over, so that it reloads the result."""

from pathlib import Path

from PySide6.QtCore import QObject, Qt

from sepeditor.engine.result import Result
from sepeditor.engine.session import Session
from sepeditor.errors import InputError, SepeditorError
from sepeditor.export.originals import Original, move_to_backups, originals, save_over
from sepeditor.files import backups
from sepeditor.separators.base import Control
from sepeditor.ui.background import Report
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.exporting import Exporting
from sepeditor.ui.controllers.saving import Saving
from sepeditor.ui.controls.text import counted, sentence
from sepeditor.ui.dialogs import questions

_TOPIC = "export"


class Originals(QObject):
    """It waits for the fit, moves the project to backups if it is not there yet, and then writes. It is an export."""

    def __init__(self, context: AppContext, saving: Saving, exporting: Exporting) -> None:
        super().__init__(context.window)
        self._context, self._saving, self._exporting = context, saving, exporting
        self.waiting = self._agreed = False
        self._backups: dict[Path, Path] = {}
        context.commands.bind(save_over=self._ask)
        context.editor.opened.connect(self._forget)
        context.editor.progress_changed.connect(self._proceed, Qt.ConnectionType.QueuedConnection)

    def _forget(self) -> None:
        self.waiting, self._agreed, self._backups = False, False, {}

    def _ask(self) -> None:
        context, result = self._context, self._context.editor.result
        if result is None or self._exporting.task.busy:
            context.notices.show("An export is still running. Wait for it, or cancel it below")
            return
        try:
            files = originals(result)
        except SepeditorError as error:
            self._fail(error)
            return
        if (self._agreed and all(file.backed_up for file in files)) or self._agrees(files):
            self.waiting = True
            if context.editor.progress is not None:
                context.notices.show("The original will be saved over when the fit has finished", topic=_TOPIC)
            self._proceed()

    def _agrees(self, files: list[Original]) -> bool:
        sound = "its cleaned track" if self._context.editor.project.source_per_track else "the blend as you hear it"
        what = [f"{'Each' if files[1:] else 'It'} gets {sound}, in its own format"]
        what += [warning for file in files[:3] for warning in file.form.warnings]
        backup = f"A backup is kept in the folder “{backups.FOLDER}” beside it, and the project goes on from that"
        if not all(file.backed_up for file in files):
            backup += ", with all its marks but no steps to undo" + ". The project is saved too" * bool(
                self._saving.path
            )
        text = f"{' '.join(map(sentence, what))}\n\n{backup}."
        return questions.ask(self._context.window, f"Save over {_named(files)}?", text, "Save over") is not None

    def _proceed(self) -> None:
        editor, result = self._context.editor, self._context.editor.result
        if not self.waiting or editor.progress is not None or result is None:
            return
        self.waiting = False
        try:
            if not (result.fit and result.fit.finished) or (editor.status and editor.status.error):
                raise InputError("there is no finished result, as the fit failed")
            if self._exporting.task.busy:
                raise InputError("an export is still running")
            files = originals(result)
        except SepeditorError as error:
            self._fail(error)
            return
        if all(file.backed_up for file in files):
            self._write(result, files)
        else:
            self._move([file.path for file in files if not file.backed_up])

    def _move(self, paths: list[Path]) -> None:
        editor = self._context.editor
        if (old := editor.session) is None:
            return
        project, model = old.snapshot()

        def work(report: Report) -> Session:
            return Session(move_to_backups(project, paths, self._backups, Control(report)), model)

        def done(session: Session) -> None:
            if editor.session is not old:
                return
            if editor.project is project:  # If it was edited meanwhile, that is what is saved.
                self._saving.go_on_with(session)
            self.waiting = True
            self._proceed()

        self._exporting.task.run(work, done, self._fail)

    def _write(self, result: Result, files: list[Original]) -> None:
        def done(warnings: list[str]) -> None:
            self._agreed = True
            self._exporting.end_question(written=True)
            self._context.notices.show(
                f"Saved over {_named(files)}. Reload it in the other program", "news", topic=_TOPIC
            )
            self._context.warn(warnings)

        self._exporting.task.run(lambda report: save_over(result, Control(report)), done, self._fail)

    def _fail(self, error: SepeditorError) -> None:
        self._exporting.end_question(written=False)
        self._context.notices.show(f"Nothing was saved over. {error}", "error", topic=_TOPIC)


def _named(files: list[Original]) -> str:
    return f"“{files[0].path.name}”" if len(files) == 1 else counted(len(files), "file")
