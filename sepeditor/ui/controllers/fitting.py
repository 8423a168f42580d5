"""Undo and redo, and what to do when a fit fails."""

from dataclasses import replace

from sepeditor.engine import registry
from sepeditor.project import edits
from sepeditor.project.document import Project
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.help import show_log
from sepeditor.ui.controls.notices import Remedy
from sepeditor.ui.controls.text import literal


class Fitting:
    def __init__(self, context: AppContext) -> None:
        self._context = context
        self._plugin_problems_shown = False
        editor, canvas = context.editor, context.canvas
        context.commands.bind(undo=editor.undo, redo=editor.redo, refit=editor.refit)
        editor.result_changed.connect(lambda: canvas.set_result(editor.result))
        editor.history_changed.connect(self._show_history)
        editor.error_changed.connect(self._show_error)
        editor.opened.connect(self._show_plugin_problems)
        editor.refused.connect(self._refuse)
        canvas.failed.connect(self._refuse)

    def _refuse(self, reason: str) -> None:
        self._context.notices.show(reason, topic="refusal")

    def _show_history(self) -> None:
        for name in ("undo", "redo"):
            label = getattr(self._context.editor.status, f"{name}_label", None) or ""
            self._context.commands[name].setEnabled(bool(label))
            self._context.commands[name].setText(f"&{name.title()} {literal(label[:1].lower() + label[1:])}".strip())

    def _show_plugin_problems(self) -> None:
        if self._context.editor.session and not self._plugin_problems_shown:
            self._plugin_problems_shown = True
            self._context.warn(registry.plugin_problems())

    def _show_error(self) -> None:
        status = self._context.editor.status
        if status and status.error:
            text, remedy = self._explain(status.project, status.error)
            self._context.notices.show(text, "error", remedy, topic="fit")
        else:
            self._context.notices.withdraw("fit")

    def _explain(self, project: Project, error: str) -> tuple[str, Remedy]:
        editor, installed = self._context.editor, {None, *registry.instruments()}
        if project.method not in registry.separators(project.job):
            text = f"The method “{project.method}” is not installed. Its settings stay in the project"
            return text, ("Use auto", lambda: editor.edit("Choose method", lambda p: edits.set_method(p, "auto")))

        def without_missing(project: Project) -> Project:
            sources = (s if s.instrument in installed else replace(s, instrument=None) for s in project.sources)
            return replace(project, sources=tuple(sources))

        if without_missing(project) != project:
            names = ", ".join(sorted({f"“{s.instrument}”" for s in project.sources if s.instrument not in installed}))
            text = f"This project uses instruments that are not installed: {names}. Pick others, or learn them again"
            return text, ("Do without", lambda: editor.edit("Choose instrument", without_missing))
        return error, ("Show the log", show_log)
