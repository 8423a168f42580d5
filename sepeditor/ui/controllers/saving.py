"""Keeping work: saving, autosave, and the question before unsaved work is given up."""

from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from pathlib import Path

from PySide6.QtCore import QObject, Qt, Signal

from sepeditor.engine.autosave import Autosaver
from sepeditor.engine.session import Session
from sepeditor.errors import SepeditorError
from sepeditor.files.backups import original_of
from sepeditor.files.documents.projects import EXTENSION, ProjectFile, save_project, unused_path
from sepeditor.files.folders import data_folder
from sepeditor.files.names import safe_name
from sepeditor.project.document import Project
from sepeditor.project.model import SavedModel
from sepeditor.ui.context import AppContext
from sepeditor.ui.dialogs import questions

_ASSETS = Path(__file__).parents[2] / "assets"


@dataclass(frozen=True)
class _Write:
    project: Project
    path: Path
    outcome: Future[ProjectFile]


class Saving(QObject):
    """Files are written on a thread of their own, in order. Work is unsaved, and autosaved, until its file is whole."""

    progressed = Signal(object)
    """0 while a file is being written, and None once all are."""
    _autosave_failed = Signal(str)
    _written = Signal()

    def __init__(self, context: AppContext) -> None:
        super().__init__(context.window)
        self._context = context
        self._file: ProjectFile | None = None
        self._saved: Project | None = None
        self._autosave_failed.connect(self._warn, Qt.ConnectionType.QueuedConnection)
        self._writer, self._writes = ThreadPoolExecutor(1, "sepeditor-save"), list[_Write]()
        self._written.connect(self._take_outcomes, Qt.ConnectionType.QueuedConnection)
        self.autosaver = Autosaver(self._autosave_failed.emit)
        context.editor.result_changed.connect(self._follow)
        context.commands.bind(save=self.save, save_as=self.save_as, close=self.close_project)

    @property
    def path(self) -> Path | None:
        """The project's own file, once it has one."""
        return Path(self._file.path) if self._file else None

    @property
    def unsaved(self) -> bool:
        """Soloing is only a way to listen, and does not count."""
        editor = self._context.editor
        return editor.session is not None and not (self._saved and _unsoloed(editor.project) == _unsoloed(self._saved))

    @property
    def busy(self) -> bool:
        return bool(self._writes)

    @property
    def name(self) -> str:
        """The project file's, the recording's, or that of the tracks' folder."""
        tracks = self._context.editor.project.tracks
        if self.path or not tracks:
            return self.path.stem if self.path else ""
        first = original_of(tracks[0].path)
        return (first.stem if len({track.path for track in tracks}) == 1 else first.parent.name) or "tracks"

    @property
    def folder(self) -> Path:
        """Where new files are offered: beside the project or its audio, but never among our own files."""
        tracks = self._context.editor.project.tracks
        beside = (self.path or original_of(tracks[0].path)).parent if tracks else _ASSETS
        inside = beside.is_relative_to(_ASSETS) or beside.is_relative_to(data_folder() / "stems")
        return Path(self._context.preferences.get("folder", str(Path.home()))) if inside else beside

    def suggest(self, ending: str) -> Path:
        return self.folder / (safe_name(self.name) + ending)

    def adopt(self, session: Session | None, file: ProjectFile | None = None, *, unsaved: bool = False) -> None:
        """Put a session in the window, in place of the open one."""
        self._wait()
        self._file, self._saved = file, session.project if session and not unsaved else None
        self._context.notices.clear()
        self._context.editor.take(session)

    def go_on_with(self, session: Session) -> None:
        """Put the same work, on other audio files, in the window. A project that has a file is saved."""
        self._wait()
        if not self.path:
            self._saved = None if self.unsaved else session.project
        self._context.editor.take(session)
        if self.path:
            self.save()

    def save(self) -> bool:
        """Begin to save, and say whether that was begun."""
        path = self._writes[-1].path if self._writes else self.path
        return self._write(path) if path else self.save_as()

    def save_as(self) -> bool:
        suggestion = self.path or self.suggest(EXTENSION)
        path = questions.file_to_write(self._context.window, "Save the project", suggestion, questions.PROJECT_FILES)
        return path is not None and self._write(path)

    def may_leave(self) -> bool:
        """Offer to save unsaved work, and say whether the project may now be closed."""
        if not self._wait():
            return False
        if not self.unsaved:
            return True
        title, text = f"Save your work on “{self.name}”?", "If you don't, the changes will be lost."
        answer = questions.ask(self._context.window, title, text, "Save", "Don't save")
        return self.save() and self._wait() if answer == "Save" else answer is not None

    def close_project(self) -> None:
        if self.may_leave():
            self.adopt(None)

    def close(self, *, keep_work: bool) -> None:
        """Finish writing, and stop. With `keep_work`, what is unsaved is offered at the next launch."""
        written = self._wait()
        self._writer.shutdown()
        self.autosaver.close(keep=keep_work or not written)

    def _write(self, path: Path) -> bool:
        session = self._context.editor.session
        if session is None:
            return False
        if not self._writes and self._file and self._file.was_changed(path):
            other = unused_path(path, "this window")
            title = f"“{path.name}” was saved by another window or program"
            text = f"Replacing it loses the work that was saved there. To keep both, yours is saved as “{other.name}”."
            if (answer := questions.ask(self._context.window, title, text, "Keep both", "Replace it")) is None:
                return False
            path = other if answer == "Keep both" else path
        project, model = session.snapshot()
        outcome = self._writer.submit(_save, project, path, model)
        self._writes.append(_Write(project, path, outcome))
        self.progressed.emit(0.0)
        outcome.add_done_callback(lambda _: self._written.emit())
        return True

    def _wait(self) -> bool:
        """Wait for the files that are being written, and say whether the last of them was."""
        wait([write.outcome for write in self._writes])
        return self._take_outcomes()

    def _take_outcomes(self) -> bool:
        context, written = self._context, True
        while self._writes and self._writes[0].outcome.done():
            write = self._writes.pop(0)
            self.progressed.emit(0.0 if self._writes else None)
            try:
                self._file = write.outcome.result()
            except SepeditorError as error:
                context.notices.show(str(error), "error", ("Save elsewhere…", self.save_as), topic="saving")
                written = False
                continue
            self._saved, written = write.project, True
            context.notices.withdraw("saving")
            context.preferences.note_recent([write.path])
            self._follow()
        return written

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


def _save(project: Project, path: Path, model: SavedModel | None) -> ProjectFile:
    save_project(project, path, model)
    return ProjectFile.as_it_is(path)


def _unsoloed(project: Project) -> Project:
    return replace(project, sources=tuple(replace(source, soloed=False) for source in project.sources))
