"""Keeping work: saving, autosave, and the question before unsaved work is given up."""

from pathlib import Path

from PySide6.QtCore import QObject, Qt, Signal

from sepeditor.engine.autosave import Autosaver
from sepeditor.engine.session import Session
from sepeditor.errors import SepeditorError
from sepeditor.files.documents.projects import EXTENSION, save_project
from sepeditor.files.names import safe_name
from sepeditor.project.document import Project
from sepeditor.ui.context import AppContext
from sepeditor.ui.dialogs import questions

_ASSETS = Path(__file__).parents[2] / "assets"


class Saving(QObject):
    _autosave_failed = Signal(str)

    def __init__(self, context: AppContext) -> None:
        super().__init__(context.window)
        self._context = context
        self.path: Path | None = None
        """The project's own file, once it has one."""
        self._saved: Project | None = None
        self._autosave_failed.connect(self._warn, Qt.ConnectionType.QueuedConnection)
        self.autosaver = Autosaver(self._autosave_failed.emit)
        context.editor.result_changed.connect(self._follow)
        context.commands.bind(save=self.save, save_as=self.save_as, close=self.close_project)

    @property
    def unsaved(self) -> bool:
        return self._context.editor.session is not None and self._context.editor.project != self._saved

    @property
    def name(self) -> str:
        """The project file's, the recording's, or that of the tracks' folder."""
        tracks = self._context.editor.project.tracks
        if self.path or not tracks:
            return self.path.stem if self.path else ""
        first = Path(tracks[0].path)
        return (first.stem if len({track.path for track in tracks}) == 1 else first.parent.name) or "tracks"

    @property
    def folder(self) -> Path:
        """Where new files are offered: beside the project or its audio, but never among the demo's files."""
        tracks = self._context.editor.project.tracks
        beside = (self.path or Path(tracks[0].path)).parent if tracks else _ASSETS
        inside = beside.is_relative_to(_ASSETS)
        return Path(self._context.preferences.get("folder", str(Path.home()))) if inside else beside

    def suggest(self, ending: str) -> Path:
        return self.folder / (safe_name(self.name) + ending)

    def adopt(self, session: Session | None, path: Path | None = None, *, unsaved: bool = False) -> None:
        """Put a session in the window, in place of the open one."""
        self.path, self._saved = path, session.project if session and not unsaved else None
        self._context.notices.clear()
        self._context.editor.take(session)

    def save(self) -> bool:
        return self._write(self.path) if self.path else self.save_as()

    def save_as(self) -> bool:
        suggestion = self.path or self.suggest(EXTENSION)
        path = questions.file_to_write(self._context.window, "Save the project", suggestion, questions.PROJECT_FILES)
        return path is not None and self._write(path)

    def may_leave(self) -> bool:
        """Offer to save unsaved work, and say whether the project may now be closed."""
        if not self.unsaved:
            return True
        title, text = f"Save your work on “{self.name}”?", "If you don't, the changes will be lost."
        answer = questions.ask(self._context.window, title, text, "Save", "Don't save")
        return self.save() if answer == "Save" else answer is not None

    def close_project(self) -> None:
        if self.may_leave():
            self.adopt(None)

    def _write(self, path: Path) -> bool:
        context, session = self._context, self._context.editor.session
        if session is None:
            return False
        project, model = session.snapshot()
        try:
            save_project(project, path, model)
        except SepeditorError as error:
            context.notices.show(str(error), "error", ("Save elsewhere…", self.save_as), topic="saving")
            return False
        self.path, self._saved = path, project
        context.notices.withdraw("saving")
        context.preferences.note_recent([path])
        self._follow()
        return True

    def _follow(self) -> None:
        session, unsaved = self._context.editor.session, self.unsaved
        if session and unsaved:
            self.autosaver.update(*session.snapshot(), self.path)
        else:
            self.autosaver.clear()
        name = self.name.replace("[*]", "[*][*]")  # Qt's place for the sign of unsaved work.
        self._context.window.setWindowTitle(f"{name}[*] – sepeditor" if session else "sepeditor[*]")
        self._context.window.setWindowModified(unsaved)

    def _warn(self, message: str) -> None:
        self._context.notices.show(message, "warning")
