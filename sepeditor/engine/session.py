"""The edit loop: the open project, its history, and the fit that follows every edit."""

import logging
import tempfile
import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from pathlib import Path

from sepeditor.engine import fitting
from sepeditor.engine.blocks import blocks_of
from sepeditor.engine.result import ProjectFit, Result
from sepeditor.engine.tracks import Tracks, audio_identity, open_tracks
from sepeditor.engine.worker import Worker
from sepeditor.errors import Cancelled, SepeditorError
from sepeditor.project.document import Project
from sepeditor.project.history import History, carried_over, is_edit
from sepeditor.project.model import SavedModel

_HISTORY_BYTES = 200 * 2**20
"""Older models than fit in this wait on disk."""
_HEAD_START = 0.04
"""Seconds for which the picture and sound of an edit have the cores, before its refit begins."""
_MOST_BLOCKS_IN_VIEW = 16
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Status:
    """A snapshot of a session."""

    result: Result
    """The same object until the project or the model changes."""
    before: Result | None
    """The result before the last edit that changed the stems."""
    progress: float | None
    """From 0 to 1 while a fit runs."""
    error: str | None
    """Why the last fit failed, until the next edit that needs one."""
    undo_label: str | None
    redo_label: str | None

    @property
    def project(self) -> Project:
        return self.result.project


@dataclass(eq=False)
class _Slot:
    """The best model so far for all the neighbouring steps whose projects have one essence."""

    essence: Project
    tracks: Tracks
    fit: ProjectFit | None
    finished: bool = False
    """Whether its own fit has ended. Until then `fit` is a draft, or the model of an earlier step."""


@dataclass(eq=False)
class _Step:
    project: Project
    slot: _Slot
    _result: Result | None = None

    @property
    def result(self) -> Result:
        if self._result is None or self._result.fit is not self.slot.fit:
            self._result = Result(self.project, self.slot.tracks, self.slot.fit)
        return self._result

    def sounds_like(self, other: "_Step") -> bool:
        """Faders aside."""
        mine, theirs = (_after_the_fit(step.project) for step in (self, other))
        return self.slot is other.slot and mine == theirs


def _after_the_fit(project: Project) -> tuple[object, ...]:
    """What changes a project's stems without changing its model."""
    removed = {source.id: (source.amount, source.repair) for source in project.sources if source.removal}
    marks = [replace(mark, hidden=False) for mark in project.marks if mark.source in removed] if removed else []
    return [track.amount for track in project.tracks], removed, marks, project.locks


class Session:
    """One open project. Making a session opens its audio, which may take a while; everything else returns at once.

    After `start`, `on_change` is called from any thread whenever `status` may have changed. It must only hand over to
    the caller's own thread. Any thread may call any method.
    """

    def __init__(self, project: Project, model: SavedModel | None = None, *, tracks: Tracks | None = None) -> None:
        self.warnings: list[str] = []
        """What the user should know about the opening."""
        self.focus = 0.0
        """The second that the user is attending to, which is rendered first."""
        self.view = (0.0, 0.0)
        """The seconds on screen, which are rendered before a model is refined."""
        tracks = tracks or open_tracks(project)
        slot = _Slot(project.essence(), tracks, None)
        if model is not None:
            try:
                slot.fit = fitting.restore(project, slot.tracks, model).fit
                slot.finished = model.finished
            except SepeditorError as error:
                self.warnings.append(fitting.unusable_model(error))
        self._history = History(_Step(project, slot))
        self._lock = threading.RLock()
        self._on_change: Callable[[], None] = lambda: None
        self._fitting: _Slot | None = None
        self._request = 0
        self._progress: float | None = None
        self._error: str | None = None
        self._worker: Worker | None = None
        self._shelf: tempfile.TemporaryDirectory[str] | None = None

    def start(self, on_change: Callable[[], None] = lambda: None) -> None:
        """Begin fitting in the background. A session that was started must be closed."""
        self._on_change, self._worker = on_change, Worker("sepeditor-fit")
        self._follow()

    @property
    def project(self) -> Project:
        with self._lock:
            return self._history.current.project

    @property
    def status(self) -> Status:
        with self._lock:
            history = self._history
            before = next((step.result for step in history.earlier() if not step.sounds_like(history.current)), None)
            labels = history.undo_label, history.redo_label
            return Status(history.current.result, before, self._progress, self._error, *labels)

    def steps(self) -> tuple[list[tuple[str, Result]], int]:
        """The label and the result of every step, oldest first, and the place of the current one."""
        with self._lock:
            history = self._history
            return list(zip(history.labels, (step.result for step in history), strict=True)), history.place

    def snapshot(self) -> tuple[Project, SavedModel | None]:
        """What to save: the project, and its model if that was fitted to the project as it is."""
        with self._lock:
            step = self._history.current
            fit = step.slot.fit
        return step.project, fit.saved() if fit and fit.is_of(step.project) else None

    def apply(self, project: Project, label: str, *, gesture: Hashable = None) -> None:
        """Make an edited project the current one, as one step of undo. See `History.push` for `gesture`.

        A change of only mute, solo or the named versions is no step.
        """
        with self._lock:
            step = self._history.current
            if project == step.project and project.named_versions is step.project.named_versions:
                return
            slot, essence = step.slot, project.essence()
            if audio_identity(project) != audio_identity(step.project):
                slot = _Slot(essence, open_tracks(project, slot.tracks), None)
            elif essence != slot.essence:
                slot = _Slot(essence, slot.tracks, slot.fit)
            if is_edit(project, step.project):
                self._history.push(_Step(project, slot), label, gesture)
            else:
                self._history.amend(_Step(project, slot))
        self._follow()

    def return_to(self, result: Result, label: str) -> None:
        """Like `apply`, for a project that has its fit already, and so sounds as it did."""
        with self._lock:
            project = carried_over(result.project, self._history.current.project)
            slot = _Slot(project.essence(), result.tracks, result.fit, result.is_final)
            self._history.push(_Step(project, slot), label)
        self._follow()

    def reopen(self, project: Project, label: str, tracks: Tracks, fit: ProjectFit | None = None) -> None:
        """Like `apply`, with files that were opened again. `fit` is to those, if they hold the same audio."""
        with self._lock:
            step, slot = self._history.current, _Slot(project.essence(), tracks, fit, bool(fit and fit.finished))
            step.slot.tracks.cache.clear()
            if project == step.project:
                step.slot, step._result = slot, None
            else:
                self._history.push(_Step(project, slot), label)
        self._follow()

    def undo(self) -> None:
        self._move(-1)

    def redo(self) -> None:
        self._move(1)

    def go_to(self, place: int) -> None:
        """Undo or redo as far as one of the `steps`."""
        self._move(place - self._history.place)

    def refit(self) -> None:
        """Fit again from nothing, as a step that can be undone."""
        with self._lock:
            step = self._history.current
            self._history.push(_Step(step.project, replace(step.slot, finished=False)), "Fit again")
            self._submit(self._history.current, warm=False)
        self._on_change()

    def wait(self, timeout: float | None = None) -> bool:
        """Wait for the fit to end, and say whether it did."""
        return self._worker is None or self._worker.wait(timeout)

    def close(self) -> None:
        with self._lock:
            worker, self._worker, self._on_change = self._worker, None, lambda: None
            self._request += 1
        if worker:
            worker.close()
        if self._shelf:
            self._shelf.cleanup()
        self._history.current.slot.tracks.cache.clear()

    def _move(self, steps: int) -> None:
        with self._lock:
            left = self._history.current.project
            self._history.move(steps)
            step = self._history.current
            if (project := carried_over(step.project, left)) is not step.project:
                self._history.amend(_Step(project, step.slot))
        self._follow()

    def _follow(self) -> None:
        """Have the worker fit the current step, unless it is doing so already."""
        with self._lock:
            if self._history.current.slot is not self._fitting:
                self._submit(self._history.current, warm=True)
        self._on_change()

    def _submit(self, step: _Step, *, warm: bool) -> None:
        if self._worker is None:
            return
        self._request = request = self._request + 1
        wanted = bool(step.slot.essence.sources) and not step.slot.finished
        self._fitting, self._progress, self._error = step.slot, 0.0 if wanted else None, None
        self._worker.submit(lambda _: self._fit(step, request, warm) if wanted else self._unshelve(step.slot.fit))

    def _unshelve(self, fit: ProjectFit | None) -> None:
        for method in fit.methods.values() if fit else ():
            if method.findings is None:
                method.describe()
                self._on_change()

    def _check(self, request: int) -> None:
        if request != self._request:
            raise Cancelled

    def _fit(self, step: _Step, request: int, warm: bool) -> None:
        error = None
        if step.slot.fit:
            time.sleep(_HEAD_START)
        try:
            self._check(request)
            self._refine(step, request, warm)
        except Cancelled:
            raise
        except Exception as failure:
            _log.exception("The fit failed")
            error = str(failure) if isinstance(failure, SepeditorError) else f"the fit failed: {failure!r}"
        with self._lock:
            self._check(request)
            step.slot.finished, self._progress, self._error = error is None, None, error
        self._on_change()
        self._shelve_old_models()

    def _refine(self, step: _Step, request: int, warm: bool) -> None:
        def report(done: float) -> None:
            with self._lock:
                self._check(request)
                if self._progress is None or done < self._progress + 0.01:
                    return
                self._progress = min(done, 1.0)
            self._on_change()

        project, tracks, last = step.project, step.slot.tracks, step.slot.fit if warm else None
        # One core stays free for pictures and playback.
        with fitting.on_cores(report, max(1, min(fitting.core_count() - 1, 7))) as control:
            for fit in fitting.fit(project, tracks, replace(control, drafts=True), last):
                self._check(request)
                # A model that cannot be rendered or described is an error here, and never becomes the result.
                focus = min(int(max(self.focus, 0) * project.rate), tracks.stacked.length - 1)
                for method in fit.methods.values():
                    method.read(method.offers, focus, focus + 1)
                    method.describe()
                with self._lock:
                    self._check(request)
                    step.slot.fit = fit
                self._on_change()
                self._render_view(fit, request)

    def _render_view(self, fit: ProjectFit, request: int) -> None:
        """Help with what the user is waiting to see, rather than compete with it, unless that would take long."""
        method = fit.methods[None]
        start, stop = (round(second * fit.project.rate) for second in self.view)
        blocks = blocks_of(start, stop, method.block, method.scene.audio.length)
        if len(blocks) > _MOST_BLOCKS_IN_VIEW:
            return
        # From the ends in, since the pictures work from the middle out.
        for index in sorted(blocks, key=lambda index: min(index - blocks[0], blocks[-1] - index)):
            self._check(request)
            method.read(method.offers, index * method.block, index * method.block + 1)

    def _shelve_old_models(self) -> None:
        with self._lock:
            newest_first = [step.slot.fit for step in (*self._history, self._history.current)][::-1]
        used, fits = 0, list(filter(None, newest_first))
        for method in dict.fromkeys(method for fit in fits for method in fit.methods.values()):
            used += (size := method.model.bytes_in_memory)
            if size and used > _HISTORY_BYTES and method not in fits[0].methods.values():
                self._shelf = self._shelf or tempfile.TemporaryDirectory(
                    prefix="sepeditor-", ignore_cleanup_errors=True
                )
                method.shelve(Path(self._shelf.name))
