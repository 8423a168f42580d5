"""What every controller, bar and panel is given to work with."""

from dataclasses import dataclass

from PySide6.QtWidgets import QMainWindow

from sepeditor.engine import hints
from sepeditor.errors import SepeditorError
from sepeditor.separators.base import Hint
from sepeditor.ui.canvas import Canvas
from sepeditor.ui.commands import Commands
from sepeditor.ui.controls.notices import Notices
from sepeditor.ui.controls.text import sentence
from sepeditor.ui.editor import Editor
from sepeditor.ui.jobs import features
from sepeditor.ui.preferences import Preferences


@dataclass(frozen=True)
class AppContext:
    window: QMainWindow
    editor: Editor
    canvas: Canvas
    commands: Commands
    notices: Notices
    preferences: Preferences

    def why_unused(self, hint: Hint) -> str:
        """A sentence that says why a hint would have no effect on the open project, or nothing if it would have one."""
        reason = hints.why_unused(self.editor.project, hint) if self.editor.session else None
        return sentence(reason) if reason else ""

    def why_not_fitted(self, source: int) -> str:
        """A sentence that says why the method does not make a source's stem, or nothing if it does."""
        project = self.editor.project
        whole = project.source(source).part_of
        fitted = [s for s in project.parts(whole) if not (project.source(s).guide or s in project.locked_stem_ids)]
        if project.source(source).removal:
            return "It holds removed sounds, which are not fitted."
        if source in project.locked_stem_ids:
            return "It is locked, so it is not fitted."
        if project.source(source).guide:
            return "It starts from its guide, and only marks correct that."
        if fitted == [source] and (features(project).stems or whole is not None):
            others = len(project.parts(whole)) > 1
            return "It gets all that the others leave." if others else "With one source, nothing is fitted."
        return ""

    def complain(self, error: SepeditorError | str) -> None:
        self.notices.show(str(error), "error")

    def warn(self, warnings: tuple[str, ...] | list[str]) -> None:
        """One notice, however many warnings there are."""
        if warnings:
            more = [f"and {len(warnings) - 3} more"] if len(warnings) > 4 else warnings[3:]
            self.notices.show("\n".join([*warnings[:3], *more]), "warning")
