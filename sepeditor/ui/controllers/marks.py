"""Editing the selected marks and the selection, and marks files."""

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QPoint
from PySide6.QtWidgets import QMenu

from sepeditor.dsp.scales import Scale
from sepeditor.errors import SepeditorError
from sepeditor.files.documents.marks import MARKS_EXTENSIONS, export_marks, import_marks
from sepeditor.project import edits, geometry
from sepeditor.project.marks import EVIDENCE, Box, Mark
from sepeditor.setup.first_sources import after_import
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.saving import Saving
from sepeditor.ui.controls.buttons import add_entry
from sepeditor.ui.controls.text import counted
from sepeditor.ui.dialogs import questions
from sepeditor.ui.style import dot

_PATTERNS = " ".join(f"*{spelling}" for extension in MARKS_EXTENSIONS for spelling in (extension, extension.upper()))
_IMPORTABLE = f"Marks, labels, markers and subtitles ({_PATTERNS});;Regions of a WAV file (*.wav *.WAV);;All files (*)"
_LOWEST_HZ = 1.0
"""Where the logarithmic scale ends."""
_ON_SELECTION = ("cut", "copy", "delete", "hide")
_NOT_ON_REMOVALS = ("reassign", "flip", "force")
_CONTEXT = (
    ("reassign", "flip", "force", "hide"),
    ("cut", "copy", "paste", "delete"),
    ("find_similar", "lock_time", "unlock_time"),
    ("play_selection", "zoom_to_fit"),
)


class Marks:
    def __init__(self, context: AppContext, saving: Saving) -> None:
        self._context, self._saving = context, saving
        canvas, commands = context.canvas, context.commands
        commands.bind(
            cut=canvas.cut_marks,
            copy=canvas.copy_marks,
            paste=canvas.paste_marks,
            delete=canvas.delete_marks,
            select_all=canvas.select_all,
            flip=lambda: self.change(kind="silent" if all(m.kind != "silent" for m in self.selected) else "solo"),
            force=lambda: self.change(strength=EVIDENCE if all(m.strength >= 1 for m in self.selected) else 1.0),
            hide=lambda: self.change(hidden=not all(mark.hidden for mark in self.selected)),
            import_marks=self._browse,
            export_marks=self._export,
        )
        commands.bind(cut=self._enable, copy=self._enable)
        commands.fill_with("reassign", self._fill_sources)
        self._menu = QMenu(context.window)
        for names in _CONTEXT:
            self._menu.addActions([commands[name] for name in names])
            self._menu.addSeparator()
        canvas.menu_requested.connect(self.show_menu)
        canvas.marks_selected.connect(self._enable)
        context.editor.project_changed.connect(self._enable)

    @property
    def selected(self) -> list[Mark]:
        marks = self._context.editor.project.marks
        return [marks[index] for index in self._context.canvas.selected_marks if index < len(marks)]

    def change(self, gesture: Hashable = None, **fields: Any) -> None:
        """Set fields of every selected mark. A removal has no source, kind or strength to choose."""
        indices, marks = self._context.canvas.selected_marks, self.selected
        pairs = zip(indices, marks, strict=True)
        changed = {k: replace(mark, **fields) for k, mark in pairs if mark.kind != "within" or "hidden" in fields}
        label = f"Change {counted(len(changed), 'mark')}"
        self._context.editor.edit(label, lambda project: edits.replace_marks(project, changed), gesture)

    @property
    def limits(self) -> Box:
        """The whole recording."""
        project = self._context.editor.project
        return Box(0.0, project.duration, 0.0, project.rate / 2) if project.tracks else Box()

    @property
    def extent(self) -> Box | None:
        """The box round the selected marks."""
        return geometry.extent((mark.shape for mark in self.selected), self.limits)

    def set_edge_of_marks(self, edge: str, value: float) -> None:
        """Stretch the selected marks so that the `start`, `end`, `low` or `high` of their box has this value."""
        old, limits, marks = self.extent, self.limits, self.selected
        scale: Scale = next((mark.shape.scale for mark in marks if not isinstance(mark.shape, Box)), "linear")
        if scale == "log" and edge == "low":
            value = max(value, _LOWEST_HZ)
        if old and (new := self._with_edge(old, edge, value)):
            stretched = list(map(geometry.Stretch(old, new, scale, limits), marks))
            if len(marks) == 1 and isinstance(box := stretched[0].shape, Box):  # Exactly what was typed.
                exact = replace(new, end=box.end if math.isinf(box.end) else new.end)
                stretched = [replace(stretched[0], shape=geometry.opened(exact, limits))]
            changed = dict(zip(self._context.canvas.selected_marks, stretched, strict=True))
            label = f"Resize {counted(len(changed), 'mark')}"
            self._context.editor.edit(label, lambda project: edits.replace_marks(project, changed))

    @property
    def selection(self) -> Box:
        """The region to hear, or without one the whole recording."""
        return geometry.intersection(self._context.canvas.selection or Box(), self.limits) or self.limits

    def set_edge_of_selection(self, edge: str, value: float) -> None:
        if new := self._with_edge(self.selection, edge, value):
            self._context.canvas.set_selection(new)

    def show_menu(self, place: QPoint) -> None:
        self._menu.popup(place)

    def import_from(self, path: Path) -> None:
        before = self._context.editor.project
        try:
            project, warnings = import_marks(before, path)
        except SepeditorError as error:
            self._context.complain(error)
            return
        self._context.editor.apply(after_import(before, project), "Import marks")
        self._context.notices.show(f"Imported {counted(len(project.marks) - len(before.marks), 'mark')}")
        self._context.warn(warnings)

    def _with_edge(self, box: Box, edge: str, value: float) -> Box | None:
        """A start or low edge that passes the opposite one takes that along. An empty box is refused."""
        new = replace(box, **{edge: value})
        if edge == "start" and value >= box.end:
            new = replace(new, end=value + box.end - box.start)
        if edge == "low" and value >= box.high:
            new = replace(new, high=value + box.high - box.low)
        inside = geometry.intersection(new, self.limits)
        if inside is None:
            rule = "the end must come after the start" if edge in ("start", "end") else "high must be above low"
            self._context.editor.refused.emit(f"{rule}, within the recording")
        return inside

    def _browse(self) -> None:
        folder = str(self._saving.folder)
        for path in questions.files_to_open(self._context.window, "Import marks", folder, _IMPORTABLE, several=False):
            self.import_from(path)

    def _export(self) -> None:
        context, kinds = self._context, "Marks (*.json);;Audacity labels (*.txt)"
        if path := questions.file_to_write(context.window, "Export marks", self._saving.suggest(" marks.json"), kinds):
            try:
                context.warn(export_marks(context.editor.project, path))
            except SepeditorError as error:
                context.complain(error)
            else:
                context.notices.show(f"Exported the marks to {path}")

    def _fill_sources(self, menu: QMenu) -> None:
        for source in self._context.editor.project.sources:
            entry = add_entry(menu, source.name, partial(self.change, source=source.id))
            entry.setIcon(dot(source.colour))

    def _enable(self) -> None:
        commands, canvas = self._context.commands, self._context.canvas
        for name in _ON_SELECTION:
            commands[name].setEnabled(bool(canvas.selected_marks))
        for name in _NOT_ON_REMOVALS:
            commands[name].setEnabled(any(mark.kind != "within" for mark in self.selected))
        for name in ("select_all", "export_marks"):
            commands[name].setEnabled(bool(self._context.editor.project.marks))
        commands["paste"].setEnabled(canvas.can_paste)
