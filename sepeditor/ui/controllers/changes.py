"""What changed: showing it, and speaking up when a stroke has moved much sound far from where it was painted."""

from dataclasses import replace
from functools import partial
from weakref import WeakSet

from PySide6.QtCore import QObject, Qt, QTimer, Signal

from sepeditor.engine.changes import Changes, far_change, measure_changes, new_strokes, spans_of
from sepeditor.engine.fitting import on_cores
from sepeditor.engine.locks import Recorder
from sepeditor.engine.result import ProjectFit, Result
from sepeditor.project import locking
from sepeditor.project.history import is_edit
from sepeditor.project.marks import Mark
from sepeditor.separators.base import Control
from sepeditor.ui.background import Background, Report
from sepeditor.ui.context import AppContext
from sepeditor.ui.controls.text import clock, counted

_TOPIC = "far change"
_DELAY_MS = 300
"""The pictures of a new fit come first."""
_FEWEST_BLOCKS, _MOST_BLOCKS, _CHANNEL_BLOCKS = 3, 8, 32
"""Unless the changes are on show, a stroke is judged on a few blocks of about 3 s: fewer where channels are many."""
_LOCAL_MARGIN_SECONDS = 0.1


class WhatChanged(QObject):
    """Compares each finished result with the last finished one that sounded different."""

    _measured = Signal(object, object)

    def __init__(self, context: AppContext) -> None:
        super().__init__(context.window)
        self._context = context
        self.task, self.recording = Background(self, "changes"), Background(self, "keeping local")
        self._check = Background(self, "far changes")
        self.shown: Changes | None = None
        self._after: Result | None = None
        """The finished result that is being, or has been, compared."""
        self._judged: WeakSet[ProjectFit] = WeakSet()
        self._delay = QTimer(self, singleShot=True, interval=_DELAY_MS)
        self._delay.timeout.connect(self._measure)
        self._measured.connect(self._show, Qt.ConnectionType.QueuedConnection)
        context.commands.bind(changes=self._switch)
        for signal in (context.editor.result_changed, context.editor.progress_changed):
            signal.connect(self._follow)

    @property
    def busy(self) -> bool:
        return self._delay.isActive() or self.task.busy or self._check.busy or self.recording.busy

    def close(self) -> None:
        self._delay.stop()
        self._check.close()

    @property
    def _wanted(self) -> bool:
        return self._context.commands["changes"].isChecked()

    def _follow(self) -> None:
        editor, old = self._context.editor, self._after
        result = editor.result if editor.progress is None and editor.result and editor.result.is_final else None
        if result is old or (result and old and result.fit is old.fit and not is_edit(result.project, old.project)):
            return
        self._after = result
        self._stop()
        self.recording.cancel()
        self._context.notices.withdraw(_TOPIC)
        if result:
            self._delay.start()

    def _switch(self) -> None:
        self._stop()
        self._measure()
        if self._wanted and self._after and not self.task.busy:
            self._context.notices.show(
                "Nothing has changed yet. The next edit's gains will be blue, and its losses orange"
            )

    def _stop(self) -> None:
        self._delay.stop()
        self.task.cancel()
        self._check.cancel()
        if self.shown:
            self._show(self._after, None)

    def _baseline(self) -> tuple[int, Result] | None:
        """The place and the result of the nearest earlier step that sounded different, and whose fit had ended."""
        editor = self._context.editor
        (steps, place), status = editor.steps(), editor.status
        results = [result for _, result in steps[:place]]
        if status is None or status.before not in results:
            return None
        for index in range(results.index(status.before), -1, -1):
            if results[index].is_final:
                return (index, results[index]) if results[index].tracks is status.result.tracks else None
        return None

    def _measure(self) -> None:
        after, baseline, wanted = self._after, self._baseline(), self._wanted
        if after is None or baseline is None:
            return
        place, before = baseline
        strokes = () if after.fit in self._judged else _corrections(before, after)
        blocks = min(max(_CHANNEL_BLOCKS // after.audio.channels, _FEWEST_BLOCKS), _MOST_BLOCKS)

        def work(report: Report) -> Changes:
            for changes in measure_changes(before, after, Control(report), None if wanted else blocks):
                if wanted:
                    self._measured.emit(after, changes)
            return changes

        if wanted or strokes:
            task = self.task if wanted else self._check
            task.run(work, partial(self._judge, place, before, after, strokes), self._context.complain)

    def _show(self, after: Result | None, changes: Changes | None) -> None:
        if after is self._after and (self._wanted or changes is None):
            self.shown = changes
            self._context.canvas.set_changes(changes)

    def _judge(self, place: int, before: Result, after: Result, strokes: tuple[Mark, ...], changes: Changes) -> None:
        context, far = self._context, far_change(changes, strokes) if strokes else None
        if after.fit:
            self._judged.add(after.fit)
        if far is None:
            return
        name, those = (
            context.editor.project.source(far.source).name,
            "That stroke" if len(strokes) == 1 else "Those strokes",
        )
        text = (
            f"{those} changed “{name}” far from where you painted: it {'gained' if far.gained else 'lost'} much sound"
        )
        others = [("Keep it local", partial(self._keep_local, before, after, strokes))]
        if not self._wanted:
            others.append(("Show", partial(self._show_all, place, before, after, strokes, changes)))
        undo = f"Undo {counted(len(strokes), 'stroke') if strokes[1:] else 'it'}", partial(context.editor.go_to, place)
        context.notices.show(text, "warning", undo, topic=_TOPIC, others=others)

    def _show_all(self, place: int, before: Result, after: Result, strokes: tuple[Mark, ...], changes: Changes) -> None:
        """The offer stays while the user looks."""
        self._context.commands["changes"].setChecked(True)
        self._switch()
        self._judge(place, before, after, strokes, changes)

    def _keep_local(self, before: Result, after: Result, strokes: tuple[Mark, ...]) -> None:
        """Go back to the earlier fit, with the strokes' time locked as they made it sound."""
        spans = spans_of(strokes, _LOCAL_MARGIN_SECONDS)

        def work(report: Report) -> Result:
            project = replace(after.project, marks=before.project.marks)
            with on_cores(report) as control:
                recorder = Recorder(after, control)
                for start, end in spans:
                    if start < project.duration and end > 0:
                        project = locking.lock_time(project, start, end, recorder)
            return Result(project, before.tracks, before.fit)

        def done(result: Result) -> None:
            self._context.editor.return_to(result, "Keep the stroke local")
            where = ", ".join(f"{clock(start)} to {clock(min(end, result.project.duration))}" for start, end in spans)
            text = f"{where} is locked as you painted it, in place of the mark. The rest sounds as it did before"
            self._context.notices.show(text, topic="locked")

        self.recording.run(work, done, self._context.complain)


def _corrections(before: Result, after: Result) -> tuple[Mark, ...]:
    """The new strokes, unless one is the first to tell its source from another: that is meant to change everything."""
    project, strokes = before.project, new_strokes(before.project, after.project)
    told = {mark.source for mark in project.marks} | {pin.source for pin in project.pins}
    told |= {s.id for s in project.sources if s.instrument or s.examples or s.guide or project.source_channels(s.id)}

    def is_first(mark: Mark) -> bool:
        unknown = set(project.parts(project.source(mark.source).part_of)) - told
        return mark.source in unknown and len(unknown) > 1

    return () if any(map(is_first, strokes)) else strokes
