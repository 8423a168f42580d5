"""The open session, as signals on the window's thread."""

from collections.abc import Callable, Hashable

from PySide6.QtCore import QObject, Qt, Signal

from sepeditor.engine.result import ProjectFit, Result
from sepeditor.engine.session import Session, Status
from sepeditor.engine.tracks import Tracks
from sepeditor.errors import SepeditorError
from sepeditor.project.document import Project
from sepeditor.separators.base import Findings


class Editor(QObject):
    """Each signal fires only when its own part changed, so a tick of progress costs next to nothing."""

    opened = Signal()
    """Another project, or none, took the window. The signals below follow."""
    result_changed = Signal()
    project_changed = Signal()
    findings_changed = Signal()
    history_changed = Signal()
    progress_changed = Signal()
    error_changed = Signal()
    source_changed = Signal()
    refused = Signal(str)
    """Why an edit could not be made."""
    _stirred = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.session: Session | None = None
        self.status: Status | None = None
        self.findings = _NOTHING
        self.source: int | None = None
        """The id of the source that is being worked on."""
        self._awaited = False
        self._stirred.connect(self._refresh, Qt.ConnectionType.QueuedConnection)

    @property
    def project(self) -> Project:
        """Empty when none is open."""
        return self.status.project if self.status else _NO_PROJECT

    @property
    def result(self) -> Result | None:
        return self.status.result if self.status else None

    @property
    def progress(self) -> float | None:
        return self.status.progress if self.status else None

    def steps(self) -> tuple[list[tuple[str, Result]], int]:
        """See `Session.steps`."""
        return self.session.steps() if self.session else ([], 0)

    def take(self, session: Session | None) -> None:
        """Close the open session, and start another."""
        if self.session:
            self.session.close()
        self.session, self.source = session, None
        if session:
            session.start(self._stir)
        self._refresh(fresh=True)

    def apply(self, project: Project, label: str, gesture: Hashable = None) -> None:
        self.edit(label, lambda _: project, gesture)

    def edit(self, label: str, change: Callable[[Project], Project], gesture: Hashable = None) -> bool:
        """Make an edit as one step of undo, and say whether it was accepted."""
        if self.session is None:
            return False
        try:
            self.session.apply(change(self.session.project), label, gesture=gesture)
        except SepeditorError as error:
            self.refused.emit(str(error))
            return False
        self._refresh()
        return True

    def reopen(self, project: Project, label: str, tracks: Tracks, fit: ProjectFit | None = None) -> None:
        """See `Session.reopen`."""
        self._ask(lambda session: session.reopen(project, label, tracks, fit))

    def return_to(self, result: Result, label: str) -> None:
        """See `Session.return_to`."""
        self._ask(lambda session: session.return_to(result, label))

    def go_to(self, place: int) -> None:
        self._ask(lambda session: session.go_to(place))

    def undo(self) -> None:
        self._ask(Session.undo)

    def redo(self) -> None:
        self._ask(Session.redo)

    def refit(self) -> None:
        self._ask(Session.refit)

    def attend(self, seconds: float, view: tuple[float, float]) -> None:
        """Have new results rendered at this second first, and then over the view."""
        if self.session:
            self.session.focus, self.session.view = seconds, view

    def pick_source(self, source: int) -> None:
        if source != self.source and source in self.project.source_ids:
            self.source = source
            self.source_changed.emit()

    def _ask(self, method: Callable[[Session], None]) -> None:
        if self.session:
            method(self.session)
            self._refresh()

    def _stir(self) -> None:
        if not self._awaited:
            self._awaited = True
            self._stirred.emit()

    def _refresh(self, *, fresh: bool = False) -> None:
        self._awaited = False
        old, source, findings = self.status, self.source, self.findings
        self.status = new = self.session.status if self.session else None
        self.findings = new.result.findings if new and new.result.fit else _NOTHING
        if source not in self.project.source_ids:
            self.source = next(iter(self.project.source_ids), None)

        # A model that undo brought back from disk has its findings a moment after its sound.
        reloaded = any(
            part is not None for part in (self.findings.components, self.findings.bleed, self.findings.panning)
        )

        def differs(*fields: str) -> bool:
            return any(getattr(old, field, None) != getattr(new, field, None) for field in fields)

        if fresh:
            self.opened.emit()
        for signal, changed in (
            (self.result_changed, differs("result")),
            (self.project_changed, getattr(old, "project", None) is not getattr(new, "project", None)),
            (self.source_changed, source != self.source),
            (self.findings_changed, findings is not self.findings and (differs("result") or reloaded)),
            (self.history_changed, differs("undo_label", "redo_label", "before")),
            (self.progress_changed, differs("progress")),
            (self.error_changed, differs("error")),
        ):
            if changed or fresh:
                signal.emit()


_NO_PROJECT, _NOTHING = Project(), Findings()
