"""The edits that the canvas makes, and what is selected. Nothing here knows about pixels."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from PySide6.QtCore import QObject, Signal

from sepeditor.errors import InputError
from sepeditor.pictures.request import Subject
from sepeditor.project import edits, geometry
from sepeditor.project.document import Project
from sepeditor.project.marks import Box, Mark, Shape, Stroke
from sepeditor.setup.first_sources import whole_source
from sepeditor.ui import theme
from sepeditor.ui.canvas.deferring import DeferredTasks
from sepeditor.ui.canvas.settings import Tool, ToolSettings
from sepeditor.ui.canvas.viewport import Viewport
from sepeditor.ui.controls.text import counted

_NO_SOURCE_YET = 0
"""Stands in a removal for the source of removed sounds, until `_with_marks` finds or makes it."""


class Marking(QObject):
    """It never changes `project` itself: an edit goes out through `edited`, and comes back through `set_project`."""

    edited = Signal(object, str)
    marked = Signal(object)
    failed = Signal(str)
    marks_selected = Signal(object)
    selection_changed = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.project = Project()
        self.tool = ToolSettings()
        self.active_source: int | None = None
        self.marks_visible = True
        self.frequencies_visible = True
        """False while the lanes show only waveforms, when every tool takes all frequencies."""
        self.selected: tuple[int, ...] = ()
        self.selection: Box | None = None
        self.clipboard: tuple[Mark, ...] = ()
        self.deferred = DeferredTasks(self)
        """Input handlers make their edits through this."""
        self.proposed: tuple[Mark, ...] = ()
        """The marks of the last project that went out."""
        self._pasted = range(0)
        """Indices into `proposed`, to be selected when it comes back."""
        self._extent: tuple[object, Box | None] = None, None

    def set_project(self, project: Project) -> None:
        """Marks that were changed in place stay selected, and so do those that outlive others' coming and going."""
        old, self.project = self.project.marks, project
        pasted, self._pasted = self._pasted, range(0)
        if pasted and project.marks is self.proposed:
            self.select(pasted)
        elif self.selected and len(old) != len(project.marks):
            chosen = {id(old[index]) for index in self.selected}
            self.select(index for index, mark in enumerate(project.marks) if id(mark) in chosen)

    def select(self, indices: Iterable[int]) -> None:
        selected = tuple(sorted({index for index in indices if 0 <= index < len(self.project.marks)}))
        if selected != self.selected:
            self.selected = selected
            self.marks_selected.emit(selected)

    def set_selection(self, box: Box | None) -> None:
        if box != self.selection:
            self.selection = box
            self.selection_changed.emit(box)

    def shown_on(self, subject: Subject) -> dict[int, Mark]:
        """By index."""
        marks = self.project.marks if self.marks_visible else ()
        return {index: mark for index, mark in enumerate(marks) if subject.shows(mark)}

    def influences_on(self, subject: Subject) -> dict[int, Mark]:
        """The hints on other channels that are outlined on a lane, by index."""
        marks = self.project.marks if self.marks_visible else ()
        return {index: mark for index, mark in enumerate(marks) if subject.is_influenced_by(mark)}

    @property
    def tool_in_use(self) -> Tool:
        tool = self.tool.tool
        return tool if self.frequencies_visible or tool in ("select", "listen", "eraser") else "span"

    def selected_on(self, subject: Subject) -> list[Mark]:
        marks = (self.project.marks[index] for index in self.selected if self.marks_visible)
        return [mark for mark in marks if subject.shows(mark)]

    def template(self, subject: Subject, *, opposite: bool = False) -> Mark | None:
        """The mark that painting on a lane would make, but for its shape. If there is none, see `why_no_mark`.

        The `opposite` of taking sound from a source's own lane is adding it. On the mixture, that of silent is alone.
        """
        tool, source, kind = self.tool, subject.source, self.tool.kind
        channel = subject.sound.channels.start if tool.one_channel and self._channel_count > 1 else None
        if opposite and kind != "within":
            kind = "silent" if kind != "silent" else "solo" if source is None else "present"
        if source in self.project.removal_ids:  # Taking sound from the removed sounds puts it back.
            return Mark(source or 0, "silent", Box(), 1.0, channel) if kind in ("silent", "within") else None
        if source is not None and source not in self.project.source_ids:  # The lane is an earlier result's.
            return None
        if kind == "within":
            return Mark(_NO_SOURCE_YET, "within", Box(), 1.0, channel, target=self._target(subject))
        if source is None and subject.track is None:
            source = self.active_source
        if source is None or source not in self.project.source_ids:
            return None
        strength = tool.stem_strength if subject.source is not None and kind == "silent" else tool.strength
        return Mark(source, kind, Box(), strength, channel)

    def colour_of(self, template: Mark | None) -> str:
        """That of the trail that makes such a mark, or erases."""
        if template and template.kind == "within":
            return next((s.colour for s in reversed(self.project.sources) if s.removal and not s.repair), theme.TEXT)
        return self.project.source(template.source).colour if template else theme.TEXT

    def why_no_mark(self, subject: Subject) -> str:
        if subject.source in self.project.removal_ids:
            return "Sound is only put back from this lane. To remove more, paint with Remove where it is heard."
        if subject.track is not None:
            return "This track has no source to mark."
        return f"{'Pick' if self.project.sources else 'Add'} a source first, then paint where it is silent."

    def add(self, template: Mark, shape: Shape, label: str) -> None:
        mark = replace(template, shape=shape)
        if self._edit("Remove a sound" if mark.kind == "within" else label, lambda p: _with_marks(p, [mark])):
            self.marked.emit(mark)

    def erase(self, subject: Subject, eraser: Stroke, limits: Box) -> Iterator[None]:
        """Yields after each mark, since a long drag over many takes a while. The edit is made at the end."""
        shown, left = list(self.shown_on(subject).values()), {}
        for mark in shown:
            left[id(mark)] = geometry.erase(mark, eraser, limits)
            yield
        marks = tuple(filter(None, (left.get(id(mark), mark) for mark in self.project.marks)))
        self._edit("Erase", lambda project: replace(project, marks=marks))

    def stretch(self, stretch: geometry.Stretch, verb: str) -> None:
        """Move or resize the selected marks."""
        if stretch.old != stretch.new:
            changed = {index: stretch(self.project.marks[index]) for index in self.selected}
            self._edit(_label(verb, len(changed)), lambda project: edits.replace_marks(project, changed))

    def extent(self, limits: Box) -> Box | None:
        """Of the selected marks. Every lane asks, so the answer is kept."""
        asked = self.project.marks, self.selected, limits
        if self._extent[0] != asked:
            self._extent = asked, geometry.extent((self.project.marks[k].shape for k in self.selected), limits)
        return self._extent[1]

    def copy(self) -> None:
        self.clipboard = tuple(self.project.marks[index] for index in self.selected) or self.clipboard

    def delete(self, verb: str = "Delete") -> None:
        gone = set(self.selected)
        self._edit(_label(verb, len(gone)), lambda project: edits.remove_marks(project, gone))

    def paste(self, seconds: float, view: Viewport, subject: Subject | None) -> None:
        """The copies start at `seconds`. On a source's own lane they become its marks, or remove from it."""
        project, limits = self.project, view.limits
        old = geometry.extent((mark.shape for mark in self.clipboard), replace(limits, end=float("inf")))
        channels, marks = self._channel_count, []
        for mark in self.clipboard:
            source = mark.source if subject is None or subject.source is None else subject.source
            channel = mark.channel if mark.channel in (subject.sound.channels if subject else range(channels)) else None
            if source not in project.source_ids and self.active_source is not None:
                source = self.active_source
            if mark.kind == "within":
                target = mark.target if mark.target in project.source_ids else None
                if subject and not (subject.source and project.source(subject.source).removal):
                    target = self._target(subject)
                mark, source = replace(mark, target=target), _NO_SOURCE_YET
            marks.append(replace(mark, source=source, channel=channel, hidden=False))
        if old and old.end <= limits.end:
            new = geometry.shifted(old, seconds - old.start, 0, view.scale, limits)
            marks = list(map(geometry.Stretch(old, new, view.scale, limits), marks))
        self._pasted = range(len(project.marks), len(project.marks) + len(marks))
        self._edit(_label("Paste", len(marks)), lambda project: _with_marks(project, marks))

    @property
    def _channel_count(self) -> int:
        return sum(track.channels for track in self.project.tracks)

    def _target(self, subject: Subject) -> int | None:
        """What a removal on a lane is taken from. An only source stands for the recording, which may be split later."""
        if subject.source is None or whole_source(self.project):
            return None
        return self.project.source(subject.source).part_of or subject.source

    def _edit(self, label: str, change: Callable[[Project], Project]) -> bool:
        try:
            project = change(self.project)
        except InputError as error:
            self.failed.emit(str(error))
            return False
        if changed := project != self.project:
            self.proposed = project.marks
            self.edited.emit(project, label)
        return changed


def _with_marks(project: Project, marks: list[Mark]) -> Project:
    if any(mark.source == _NO_SOURCE_YET for mark in marks):
        project, removed = edits.with_removal_source(project)
        marks = [replace(mark, source=mark.source or removed) for mark in marks]
    return edits.add_marks(project, marks)


def _label(verb: str, count: int) -> str:
    return f"{verb} {'mark' if count == 1 else counted(count, 'mark')}"
