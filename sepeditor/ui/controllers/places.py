"""Places to check: hearing what de-bleeding removed with least certainty, and keeping what was the performer's."""

from PySide6.QtCore import QObject, Signal

from sepeditor.engine.places import Place, places_to_check
from sepeditor.project import edits
from sepeditor.project.marks import Box
from sepeditor.separators.base import Control
from sepeditor.ui.background import Background
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.listening import Listening
from sepeditor.ui.jobs import features

_LEAD_SECONDS = 0.5
"""A place is heard with this much before and after it."""


class Places(QObject):
    changed = Signal()

    def __init__(self, context: AppContext, listening: Listening) -> None:
        super().__init__(context.window)
        self._context, self._listening = context, listening
        self.task = Background(self, "places")
        self.offered: list[Place] = []
        """Those that were found and have no mark yet. Undo brings one back."""
        self.current: Place | None = None
        self._found: list[Place] = []
        self._tracks: object = None
        self._wanted = False
        """Whether a search waits for the fit to end."""
        context.commands.bind(next_place=self.go_on, keep_place=self.keep)
        context.editor.result_changed.connect(self._follow)
        context.editor.progress_changed.connect(self._search)

    def go_on(self) -> None:
        """Play the next place, or look for them if none is listed."""
        if not self.offered:
            self._wanted = True
            self._search()
            if self._wanted:
                self._context.notices.show("The places will be listed once the fit has ended", topic="places")
            return
        later = self._found[self._found.index(self.current) + 1 :] if self.current else []
        self.hear(next((place for place in later if place in self.offered), self.offered[0]))

    def hear(self, place: Place) -> None:
        """Select a place, and play its track alone as it was recorded."""
        editor, canvas = self._context.editor, self._context.canvas
        box = Box(max(place.start - _LEAD_SECONDS, 0.0), min(place.end + _LEAD_SECONDS, editor.project.duration))
        self.current, source = place, place.mark(editor.project).source
        editor.pick_source(source)
        canvas.reveal(box)
        canvas.set_selection(box)
        self._listening.play_recorded(source, box)
        self._follow()
        self.changed.emit()

    def keep(self) -> None:
        if (place := self.current) and place in self.offered:
            self._context.editor.edit("Keep a sound", lambda p: edits.add_marks(p, [place.mark(p)]))

    def close(self) -> None:
        self.task.cancel()
        self._found, self.current, self._wanted = [], None, False
        self._follow()

    def _search(self) -> None:
        result = self._context.editor.result
        if self._wanted and result and result.is_final:
            self._wanted = False
            self._context.notices.withdraw("places")
            self.task.run(lambda report: places_to_check(result, Control(report)), self._take, self._context.complain)

    def _take(self, found: list[Place] | None) -> None:
        self._found, self.current = found or [], None
        self._follow()
        if self.offered:
            self.go_on()
        elif found is None:
            self._context.notices.show(f"The method {self._context.editor.project.method} does not say how sure it is")
        else:
            self._context.notices.show("No sound that was removed is in doubt")

    def _follow(self) -> None:
        editor, commands = self._context.editor, self._context.commands
        tracks = editor.result and editor.result.tracks
        if tracks is not self._tracks:  # Times and tracks no longer mean the same.
            self.task.cancel()
            self._tracks, self._found, self.current, self._wanted = tracks, [], None, False
        offered = [place for place in self._found if place.is_open(editor.project)]
        commands["next_place"].setEnabled(features(editor.project).source_per_track)
        commands["keep_place"].setEnabled(self.current in offered)
        if offered != self.offered:
            self.offered = offered
            self.changed.emit()
        self._search()
