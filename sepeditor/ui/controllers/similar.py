"""Find similar: other places with a sound that was removed, to hear and to remove too."""

from collections.abc import Sequence
from dataclasses import replace

from PySide6.QtCore import QObject, Signal

from sepeditor.engine.result import Result
from sepeditor.project import edits, raster
from sepeditor.project.document import Project
from sepeditor.project.marks import Box, Mark
from sepeditor.separators.base import Control
from sepeditor.separators.removal import Match, find_similar
from sepeditor.ui.background import Background
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.listening import Listening
from sepeditor.ui.controllers.marks import Marks
from sepeditor.ui.controls.text import counted

_LEAD_SECONDS = 0.4
"""A place is heard with this much before and after it."""


class Similar(QObject):
    changed = Signal()

    def __init__(self, context: AppContext, marks: Marks, listening: Listening) -> None:
        super().__init__(context.window)
        self._context, self._marks, self._listening = context, marks, listening
        self.task = Background(self, "similar")
        self.offered: list[Match] = []
        """The places that were found and are not removed yet, the most alike first. Undo brings one back."""
        self._found: list[Match] = []
        self._shown: Box | None = None
        self._tracks: object = None
        context.commands.bind(find_similar=self._search)
        context.editor.project_changed.connect(self._follow)

    def show(self, match: Match) -> None:
        """Bring a place into view, and select it."""
        start, end = raster.time_span(match.mark.shape)
        canvas, box = self._context.canvas, Box(max(start - _LEAD_SECONDS, 0.0), end + _LEAD_SECONDS)
        canvas.reveal(box)
        canvas.set_selection(box)
        self._shown = canvas.selection

    def hear(self, match: Match) -> None:
        self.show(match)
        self._listening.play_selection()

    def accept(self, matches: Sequence[Match]) -> None:
        marks = [match.mark for match in matches]
        self._context.editor.edit(f"Remove {counted(len(marks), 'sound')}", lambda p: edits.add_marks(p, marks))

    def close(self) -> None:
        self.task.cancel()
        self._found = []
        self._follow()

    def _search(self) -> None:
        """Like the selected removals, or else like the last."""
        result = self._context.editor.result
        if result is None:
            return
        examples = _removals(self._marks.selected) or _removals(result.project.marks)[-1:]
        self.task.run(lambda report: _find(result, examples, Control(report)), self._take, self._context.complain)

    def _take(self, found: list[Match]) -> None:
        self._found = found
        self._follow()
        if not self.offered:
            self._context.notices.show("No other place sounds like it")

    def _follow(self) -> None:
        project, canvas = self._context.editor.project, self._context.canvas
        tracks = self._context.editor.result and self._context.editor.result.tracks
        if tracks is not self._tracks:  # Times and channels no longer mean the same.
            self.task.cancel()
            self._tracks, self._found = tracks, []
        removals = _removals(project.marks)
        self._context.commands["find_similar"].setEnabled(bool(removals))
        spans = [(mark.target, *raster.time_span(mark.shape)) for mark in removals if self._found]
        offered = [match for match in self._found if _is_new(match.mark, project, spans)]
        if not offered and self._shown and canvas.selection == self._shown:
            canvas.set_selection(None)
        if offered != self.offered:
            self.offered = offered
            self.changed.emit()


def _removals(marks: Sequence[Mark]) -> list[Mark]:
    return [mark for mark in marks if mark.kind == "within"]


def _find(result: Result, examples: Sequence[Mark], control: Control) -> list[Match]:
    targets, found = list(dict.fromkeys(mark.target for mark in examples)), list[Match]()
    for step, target in enumerate(targets):
        own = [replace(mark, hidden=False) for mark in examples if mark.target == target]
        # A mark's channel counts among all tracks, and `under` has only those of the target.
        channels = result.project.source_channels(target) if target is not None else []
        channels = channels or list(range(result.audio.channels))
        inner = [
            m if m.channel is None else replace(m, channel=channels.index(m.channel))
            for m in own
            if m.channel in (None, *channels)
        ]
        part = control.part(step / len(targets), (step + 1) / len(targets))
        for match in find_similar(result.under(target), inner, part):
            channel = None if match.mark.channel is None else channels[match.mark.channel]
            found.append(replace(match, mark=replace(match.mark, channel=channel)))
    return sorted(found, key=lambda match: -match.similarity)


def _is_new(mark: Mark, project: Project, removed: Sequence[tuple[int | None, float, float]]) -> bool:
    """Whether a mark can be added, and no removal of about its length covers its middle. One of hum does not count."""
    start, end = raster.time_span(mark.shape)
    covered = any(
        target in (None, mark.target) and first <= (start + end) / 2 <= last and last - first < 3 * (end - start)
        for target, first, last in removed
    )
    return not covered and {mark.source, mark.target} <= {None, *project.source_ids}
