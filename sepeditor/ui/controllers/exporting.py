"""Writing audio files in the background."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices

from sepeditor.engine import fitting
from sepeditor.engine.result import Result
from sepeditor.errors import SepeditorError
from sepeditor.export.writing import (
    ClippingError,
    ExportOptions,
    ExportPlan,
    decoding_warnings,
    plan_export,
    run_export,
)
from sepeditor.ui.background import Background, Report
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.saving import Saving
from sepeditor.ui.controls.text import counted
from sepeditor.ui.dialogs import questions
from sepeditor.ui.dialogs.export import ExportDialog, may_replace
from sepeditor.ui.jobs import features


class Exporting:
    def __init__(self, context: AppContext, saving: Saving) -> None:
        self._context, self._saving = context, saving
        self.task = Background(context.window, "export")
        self._folder: Path | None = None
        self._question: questions.Question | None = None
        context.commands.bind(export=self._ask)
        context.editor.opened.connect(self._forget_folder)

    def may_leave(self) -> bool:
        """Whether no export is in the way. If one finishes while the user is being asked, the question goes."""
        title, text = "Stop the export?", "It has not finished, so none of its files will be written."
        if not self.task.busy:
            return True
        question = questions.Question(self._context.window, title, text, ["Stop it"], "Wait")
        self._question = question
        stop = question.exec() == question.DialogCode.Accepted
        self._question = None
        question.deleteLater()
        return stop

    def end_question(self, *, written: bool) -> None:
        """The export has ended by itself. If it failed, the window stays, so that the user sees why."""
        if self._question:
            self._question.done(int(written))

    def _forget_folder(self) -> None:
        self._folder = None

    def _ask(self) -> None:
        if self.task.busy:
            self._context.notices.show("An export is still running. Wait for it, or cancel it below")
            return
        ending = features(self._context.editor.project).export_ending
        dialog = ExportDialog(self._context, self._folder or self._saving.suggest(ending), self._saving.path)
        dialog.ready.connect(self._start)
        dialog.open()

    def _start(self, plan: ExportPlan, result: Result) -> None:
        warnings: list[str] = []

        def write(report: Report) -> tuple[Path, ...]:
            with fitting.on_cores(report) as control:
                return run_export(plan, result, control, warnings.append)

        self._folder = plan.folder
        self._context.notices.withdraw("export")
        self.task.run(
            write, lambda paths: self._announce(paths, result, warnings), lambda error: self._fail(error, plan, result)
        )

    def _announce(self, paths: tuple[Path, ...], result: Result, warnings: list[str]) -> None:
        self.end_question(written=True)
        for warning in (*warnings, *decoding_warnings(result)):
            self._context.notices.show(warning, "warning")
        folder = paths[0].parent
        remedy = "Show the folder", lambda: QDesktopServices.openUrl(QUrl.fromLocalFile(folder))
        self._context.notices.show(
            f"Exported {counted(len(paths), 'file')} to {folder}", "news", remedy, topic="export"
        )

    def _fail(self, error: SepeditorError, plan: ExportPlan, result: Result) -> None:
        self.end_question(written=False)
        if not isinstance(error, ClippingError):
            self._context.notices.show(f"Nothing was exported. {error}", "error", topic="export")
            return
        title = f"The export would clip by {max(error.over_db, 0.01):.2f} dB"
        text = "Float WAV holds any level. Or every file can be turned down alike, which keeps their balance."
        choices = {
            "Use float WAV": replace(plan.options, format="wav", depth="float"),
            f"Turn down {-error.gain_db:g} dB": replace(plan.options, gain_db=error.gain_db, loudness=None),
        }
        if error.in_video:
            text = "Every file can be turned down alike, which keeps their balance."
            del choices["Use float WAV"]
        if answer := questions.ask(self._context.window, title, text, *choices):
            self._retry(plan, choices[answer], result)

    def _retry(self, refused: ExportPlan, options: ExportOptions, result: Result) -> None:
        try:
            plan = plan_export(refused.project, refused.folder, options, protect=refused.inputs)
        except SepeditorError as error:
            self._fail(error, refused, result)
            return
        if plan.paths == refused.paths or may_replace(self._context.window, plan):
            self._start(plan, result)
