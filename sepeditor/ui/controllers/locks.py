"""Locking stems, tracks and time, and splitting and merging stems. All of these keep a finished result."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QObject, Qt
from PySide6.QtWidgets import QMenu

from sepeditor.engine.fitting import on_cores
from sepeditor.engine.locks import Recorder
from sepeditor.engine.result import Result
from sepeditor.errors import SepeditorError
from sepeditor.project import edits, limits, locking, raster
from sepeditor.project.document import Project
from sepeditor.project.locking import Record
from sepeditor.project.marks import Mark
from sepeditor.setup.first_sources import whole_source
from sepeditor.ui.background import Background, Report
from sepeditor.ui.context import AppContext
from sepeditor.ui.controls.buttons import add_entry
from sepeditor.ui.controls.text import clock
from sepeditor.ui.style import dot

_Change = Callable[[Project, Record], Project]


class Locks(QObject):
    """What is asked for while a fit runs is done when it ends. The sound is recorded in the background."""

    def __init__(self, context: AppContext) -> None:
        super().__init__(context.window)
        self._context = context
        self.waiting: list[tuple[str, _Change, Callable[[], object]]] = []
        """The label, the edit and what follows it, for each request that waits for the fit."""
        self.task = Background(self, "locks")
        self.task.progressed.connect(self._follow_task, Qt.ConnectionType.QueuedConnection)
        self._running: object = None
        editor, commands, canvas = context.editor, context.commands, context.canvas
        commands.bind(
            lock=lambda: self.toggle(editor.source or 0),
            lock_time=self._lock_time,
            unlock_time=self._unlock_selection,
            split=lambda: self.split(editor.source or 0),
        )
        commands.fill_with("merge", lambda menu: self.fill_merge(editor.source or 0, menu))
        canvas.marked.connect(self._explain_mark)
        canvas.requests.lock.connect(self.toggle)
        editor.opened.connect(self._cancel)
        editor.progress_changed.connect(self._proceed, Qt.ConnectionType.QueuedConnection)
        for signal in (editor.project_changed, editor.source_changed, canvas.selection_changed):
            signal.connect(self._enable)

    def why_not_locked(self, source: int) -> str:
        """The reason that a source cannot be locked, or nothing."""
        project = self._context.editor.project
        if project.source(source).removal:
            return "Removed sounds are not fitted, so no refit changes them."
        return "With one source, nothing is fitted." if whole_source(project) and not project.locked_ids else ""

    def why_not_split(self, source: int) -> str:
        """The reason that a source cannot be split, or nothing."""
        project = self._context.editor.project
        if project.source(source).removal:
            return "Removed sounds cannot be split or merged."
        if project.parts(source):
            return "It is split already. Split one of its parts."
        return "There is only one source. Add another to separate it." if whole_source(project) else ""

    def why_not_merged(self, source: int) -> str:
        """The reason that a source cannot be merged with any other, or nothing."""
        if len(locking.mergeable(self._context.editor.project, source)) > 1:
            return ""
        return self.why_not_split(source) or "Only the stems of a mixture, or the parts of a track, can be merged."

    def toggle(self, source: int) -> None:
        editor = self._context.editor
        if source in editor.project.locked_ids:
            self.unlock(source)
        elif reason := self.why_not_locked(source):
            editor.refused.emit(reason)
        else:
            label = f"Lock {editor.project.source(source).name}"
            self._request(label, lambda project, record: locking.lock_sources(project, [source], record))
        self._enable()

    def unlock(self, source: int) -> None:
        self._context.notices.withdraw("locked")
        self._context.editor.edit("Unlock", lambda project: locking.unlock_sources(project, [source]))

    def unlock_time(self, start: float, end: float) -> None:
        self._context.notices.withdraw("locked")
        self._context.editor.edit("Unlock time", lambda project: locking.unlock_time(project, start, end))

    def split(self, source: int) -> None:
        """Have two new sources share the sound of one."""
        editor, name = self._context.editor, self._context.editor.project.source(source).name
        names: list[str] = []

        def change(project: Project, record: Record) -> Project:
            stem = name[: limits.NAME_LENGTH - 8]
            names.clear()
            for number in (1, 2):
                names.append(edits.unused_name(f"{stem} {number}", (s.name for s in project.sources)))
            return locking.split_source(project, source, names, record)

        def explain() -> None:
            editor.pick_source(editor.project.source(names[0]).id)
            held = "holds" if source in editor.project.source_ids else "held, and the other stems are locked"
            text = f"“{names[0]}” and “{names[1]}” share what “{name}” {held}."
            self._context.notices.show(f"{text} Mark where each is silent, or pick their instruments", topic="locked")

        self._request(f"Split {name}", change, explain)

    def fill_merge(self, source: int, menu: QMenu) -> None:
        project = self._context.editor.project
        for other in map(project.source, locking.mergeable(project, source)):
            if other.id != source:
                add_entry(menu, other.name, partial(self._merge, source, other.id)).setIcon(dot(other.colour))

    def _explain_mark(self, mark: Mark) -> None:
        """Say so if a new mark is on something that is locked. A sound is removed from that all the same."""
        project, (start, end) = self._context.editor.project, raster.time_span(mark.shape)
        if mark.source not in project.source_ids or project.source(mark.source).removal or mark.kind == "within":
            return
        show = partial(self._context.notices.show, topic="locked")
        if mark.source in project.locked_ids:
            text = (
                f"“{project.source(mark.source).name}” is locked, so the mark will not change it until it is unlocked"
            )
            show(text, remedy=("Unlock it", partial(self.unlock, mark.source)))
        elif locks := locking.time_locks(project, start, end):
            first, last = min(lock.start for lock in locks), max(lock.end for lock in locks)
            text = f"{clock(first)} to {clock(last)} is locked, so the mark changes nothing there"
            show(text, remedy=("Unlock it", partial(self.unlock_time, first, last)))

    def _merge(self, first: int, second: int) -> None:
        def change(project: Project, record: Record) -> Project:
            name = f"{project.source(first).name} + {project.source(second).name}"[: limits.NAME_LENGTH - 4]
            name = edits.unused_name(name, (source.name for source in project.sources))
            return locking.merge_sources(project, [first, second], name, record)

        editor = self._context.editor
        self._request("Merge stems", change, lambda: editor.pick_source(max(editor.project.source_ids)))

    def _lock_time(self) -> None:
        if box := self._context.canvas.selection:
            self._request("Lock time", lambda p, record: locking.lock_time(p, box.start, box.end, record))
        else:
            self._context.notices.show("Nothing is selected. Drag along the ruler over the time to lock")

    def _unlock_selection(self) -> None:
        self.unlock_time(*self._selected_span)

    @property
    def _selected_span(self) -> tuple[float, float]:
        box = self._context.canvas.selection
        return (box.start, box.end) if box else (0.0, self._context.editor.project.duration)

    def _request(self, label: str, change: _Change, then: Callable[[], object] = lambda: None) -> None:
        self.waiting.append((label, change, then))
        self._proceed()
        if self.waiting and not self.task.busy:
            labels = ", ".join(dict.fromkeys(label for label, _, _ in self.waiting))
            text = f"{labels}: this will be done when the fit has finished"
            self._context.notices.show(text, "waiting", ("Cancel", self._cancel), topic="waiting")

    def _proceed(self) -> None:
        editor = self._context.editor
        while self.waiting and editor.status and editor.progress is None and not self.task.busy:
            if editor.status.error:
                editor.refused.emit(f"{self.waiting.pop(0)[0]}: this was not done, as the fit failed")
            else:
                self._record(editor.status.result)
        if not self.waiting or self.task.busy:
            self._context.notices.withdraw("waiting")

    def _record(self, result: Result) -> None:
        """The first request is made twice: in the background for its sound, then on the project as it is by then."""
        editor, (label, change, then) = self._context.editor, self.waiting[0]

        def work(report: Report) -> Recorder:
            with on_cores(report) as control:
                change(result.project, recorder := Recorder(result, control))
            return recorder

        def done(recorder: Recorder) -> None:
            self._running, now, whole = None, editor.result, (0, result.audio.length)
            if now and now.token(*whole) == result.token(*whole) and now.project.locks == result.project.locks:
                del self.waiting[0]
                if editor.edit(label, lambda project: change(project, recorder)):
                    then()
            self._proceed()

        def failed(error: SepeditorError) -> None:
            self._running = None
            del self.waiting[0]
            editor.refused.emit(str(error))
            self._proceed()

        self._running = result
        self.task.run(work, done, failed)

    def _follow_task(self) -> None:
        if self._running and not self.task.busy:  # The user has cancelled it.
            self._cancel()

    def _cancel(self) -> None:
        self.waiting, self._running = [], None
        self.task.cancel()
        self._context.notices.withdraw("waiting")

    def _enable(self) -> None:
        commands, project, source = self._context.commands, self._context.editor.project, self._context.editor.source
        commands["lock"].setEnabled(source is not None and not self.why_not_locked(source))
        commands["lock"].setChecked(source in project.locked_ids)
        commands["split"].setEnabled(source is not None and not self.why_not_split(source))
        commands["merge"].setEnabled(source is not None and not self.why_not_merged(source))
        commands["lock_time"].setEnabled(source is not None and not whole_source(project))
        commands["unlock_time"].setEnabled(bool(locking.time_locks(project, *self._selected_span)))
