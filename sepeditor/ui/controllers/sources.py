"""Editing sources and their tracks."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QKeySequence, QShortcut

from sepeditor.files.audio.reading import AudioFile, open_audio
from sepeditor.project import edits
from sepeditor.project.document import Project
from sepeditor.setup.first_sources import UNNAMED, with_another_source
from sepeditor.ui.background import Background, Report
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.opening import Opening
from sepeditor.ui.controllers.saving import Saving
from sepeditor.ui.controls.text import instrument_title
from sepeditor.ui.dialogs import questions
from sepeditor.ui.dialogs.training import TrainingDialog
from sepeditor.ui.jobs import features

_LABELS = {
    "name": "Rename source",
    "colour": "Recolour source",
    "examples": "Change examples",
    "gain_db": "Change gain",
    "muted": "Mute",
    "role": "Change role",
    "amount": "Change depth",
    "room_tone": "Change room tone",
    "silence_rests": "Change silencing of rests",
}
_NEED_A_SOURCE = (
    "rename_source",
    "remove_source",
    "next_source",
    "previous_source",
    "mute",
    "solo",
    "solo_too",
    "export",
)


class Sources(QObject):
    rename_wanted = Signal(int)
    instruments_changed = Signal()

    def __init__(self, context: AppContext, saving: Saving, opening: Opening) -> None:
        super().__init__(context.window)
        self._context, self._saving, self._opening = context, saving, opening
        self.task = Background(self, "examples")
        editor = context.editor
        context.commands.bind(
            add_source=self.add,
            rename_source=lambda: self.rename_wanted.emit(editor.source),
            remove_source=lambda: self.remove(editor.source or 0),
            next_source=lambda: self._step(1),
            previous_source=lambda: self._step(-1),
            mute=lambda: self.toggle_mute(editor.source or 0),
            solo=lambda: self.solo(editor.source or 0),
            solo_too=lambda: self.solo(editor.source or 0, adding=True),
            train=self.train,
        )
        for place in range(9):
            shortcut = QShortcut(QKeySequence(str(place + 1)), context.window)
            shortcut.activated.connect(lambda place=place: self._pick(place))
        requests = context.canvas.requests
        requests.mute.connect(self.toggle_mute)
        requests.solo.connect(self.solo)
        requests.role.connect(lambda track, role: self.change_track(track, "role", role))
        requests.ungroup.connect(lambda track: self.group(track, None))
        context.canvas.source_activated.connect(editor.pick_source)
        editor.source_changed.connect(self._follow)

    def add(self) -> None:
        """When de-bleeding, a source comes with its track."""
        editor = self._context.editor
        if features(editor.project).source_per_track:
            if paths := self._browse("Add tracks"):
                self._opening.add_tracks(paths)
            return
        if editor.edit("Add source", with_another_source):
            editor.pick_source(editor.project.sources[-1].id)
            self.rename_wanted.emit(editor.source)

    def separate(self) -> None:
        """Give a recording that has one source a second, and go on with the first."""
        editor = self._context.editor
        if editor.edit("Separate sources", with_another_source):
            editor.pick_source(editor.project.without_removals().sources[0].id)

    def change(self, source: int, field: str, value: Any, gesture: Hashable = None) -> None:
        self._context.editor.edit(_LABELS[field], lambda p: edits.change_source(p, source, **{field: value}), gesture)

    def toggle_mute(self, source: int) -> None:
        self.change(source, "muted", not self._context.editor.project.source(source).muted)

    def solo(self, source: int, adding: bool = False) -> None:
        """Solo only this source, or none if it already is alone. With `adding`, the others stay as they are."""

        def change(project: Project) -> Project:
            soloed = {other.id for other in project.sources if other.soloed}
            soloed = soloed ^ {source} if adding or soloed == {source} else {source}
            return replace(project, sources=tuple(replace(s, soloed=s.id in soloed) for s in project.sources))

        self._context.editor.edit("Solo", change)

    def choose_instrument(self, source: int, instrument: str | None) -> None:
        """A source that the user has not named takes the instrument's name."""

        def change(project: Project) -> Project:
            name = project.source(source).name
            if instrument and not features(project).source_per_track and UNNAMED.fullmatch(name):
                name = edits.unused_name(instrument_title(instrument).capitalize(), (s.name for s in project.sources))
            return edits.change_source(project, source, instrument=instrument, name=name)

        self._context.editor.edit("Choose instrument", change)

    def remove(self, source: int) -> None:
        def change(project: Project) -> Project:
            project = edits.remove_source(project, source)
            return edits.with_whole_source(project) if project.sources else project  # Only removed sounds may be left.

        kept = edits.why_sound_is_kept(self._context.editor.project, source)
        if self._context.editor.edit("Remove source", change) and kept:
            self._context.notices.show(kept, topic="locked")

    def change_track(self, index: int, field: str, value: Any, gesture: Hashable = None) -> None:
        self._context.editor.edit(_LABELS[field], lambda p: edits.change_track(p, index, **{field: value}), gesture)

    def move_track(self, index: int, start: float) -> None:
        self._context.editor.edit("Move track", lambda project: edits.move_track(project, index, start))

    def pin(self, source: int, position: float | None, gesture: Hashable = None) -> None:
        """Pin a source from -1 (left) to 1 (right), or with None leave its position to the fit."""
        if position is not None and (
            reason := self._context.why_unused("position") or self._context.why_not_fitted(source)
        ):
            self._context.editor.refused.emit(reason)
        else:
            label = "Unpin position" if position is None else "Pin position"
            self._context.editor.edit(label, lambda p: edits.change_source(p, source, position=position), gesture)

    def group(self, index: int, source: int | None) -> None:
        editor = self._context.editor
        if editor.edit("Group tracks" if source else "Ungroup track", lambda p: edits.group_track(p, index, source)):
            editor.pick_source(editor.project.tracks[index].source or 0)

    def add_examples(self, source: int, paths: Sequence[Path] = ()) -> None:
        """They are opened first, so that a bad file is refused at once instead of failing every fit."""
        editor, session = self._context.editor, self._context.editor.session
        paths = paths or self._browse(f"Add recordings of {editor.project.source(source).name} alone")

        def read(report: Report) -> list[AudioFile]:
            return [open_audio(path, report) for path in paths]

        def done(files: list[AudioFile]) -> None:
            if editor.session is session and source in editor.project.source_ids:
                examples = (*editor.project.source(source).examples, *(file.path for file in files))
                self.change(source, "examples", tuple(dict.fromkeys(examples)))
                self._context.warn([warning for file in files for warning in file.warnings])

        if paths:
            self.task.run(read, done, self._context.complain)

    def train(self, source: int | None = None) -> None:
        """Learn an instrument, and give it to a source if one is named."""

        def learnt(name: str) -> None:
            self._context.notices.show(f"Learnt “{name}”. It is now among the instruments")
            self.instruments_changed.emit()
            if source is not None:
                self.choose_instrument(source, name)

        dialog = TrainingDialog(self._context.window, self._saving.folder)
        dialog.learnt.connect(learnt)
        dialog.open()

    def _browse(self, title: str) -> list[Path]:
        return questions.files_to_open(self._context.window, title, str(self._saving.folder), questions.AUDIO_FILES)

    def _pick(self, place: int) -> None:
        for source in self._context.editor.project.source_ids[place : place + 1]:
            self._context.editor.pick_source(source)

    def _step(self, step: int) -> None:
        ids = self._context.editor.project.source_ids
        self._pick((ids.index(self._context.editor.source) + step) % len(ids))

    def _follow(self) -> None:
        source = self._context.editor.source
        self._context.canvas.set_active_source(source)
        for name in _NEED_A_SOURCE:
            self._context.commands[name].setEnabled(source is not None)
