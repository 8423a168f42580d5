"""How loud playback is. None of this is part of the project, so exports ignore it."""

import math
from collections.abc import Hashable

from PySide6.QtCore import QObject, Signal

from sepeditor.engine.measures import matching_gain_db, safe_level_db
from sepeditor.playback.player import Span
from sepeditor.project.recording import Recording
from sepeditor.ui.background import Background
from sepeditor.ui.context import AppContext

LEVELS_DB = (-40, 12)


class Levels(QObject):
    """The listening level, and the gain that makes the original as loud as the result."""

    changed = Signal()

    def __init__(self, context: AppContext) -> None:
        super().__init__(context.window)
        self._context = context
        self.peak_task, self.loudness_task = Background(self, "peaks"), Background(self, "loudness")
        self.safe_db = 0
        """The level at which the tracks add up without clipping."""
        self._chosen_db: int | None = None
        self._matching_db = 0.0
        self._measured_tracks: Hashable = None
        self._measured_sounds: Hashable = None
        context.commands["match_loudness"].setChecked(context.preferences.get("match_loudness", False))
        context.commands.bind(match_loudness=self._toggle_matching)
        context.editor.opened.connect(self._reset)
        context.editor.result_changed.connect(self._measure_peaks)

    @property
    def level_db(self) -> int:
        return self.safe_db if self._chosen_db is None else self._chosen_db

    @property
    def matching(self) -> bool:
        return self._context.commands["match_loudness"].isChecked()

    @property
    def matching_db(self) -> float:
        """What is added to the original's level."""
        return self._matching_db if self.matching else 0.0

    def set_level(self, level_db: int) -> None:
        """Any level but the safe one stays until another project opens."""
        self._chosen_db = None if level_db == self.safe_db else level_db
        self.changed.emit()

    def match(self, original: Recording, result: Recording, span: Span | None, identity: Hashable) -> None:
        """Measure the two sounds, unless `identity` is that of the last call. The old gain holds meanwhile."""
        if (identity, span) != self._measured_sounds:
            self._measured_sounds = identity, span
            self.loudness_task.run(
                lambda report: matching_gain_db(original, result, span, lambda: report(0)),
                self._take_matching_gain,
                self._context.complain,
            )

    def close(self) -> None:
        self.peak_task.close()
        self.loudness_task.close()

    def _toggle_matching(self) -> None:
        self._context.preferences.set("match_loudness", self.matching)
        self.changed.emit()

    def _reset(self) -> None:
        self.peak_task.cancel()
        self.loudness_task.cancel()
        self._chosen_db, self._matching_db, self._measured_tracks, self._measured_sounds = None, 0.0, None, None
        # Until the peaks are known, the tracks are taken for equally loud and unrelated.
        self._take_safe_level(-10 * math.log10(len(self._context.editor.project.tracks) or 1))

    def _measure_peaks(self) -> None:
        result = self._context.editor.result
        if result is None or result.tracks is self._measured_tracks:
            return
        self._measured_tracks = result.tracks
        if len(result.project.tracks) > 1:
            self.peak_task.run(
                lambda report: safe_level_db(result, lambda: report(0)), self._take_safe_level, self._context.complain
            )
        else:
            self.peak_task.cancel()
            self._take_safe_level(0.0)

    def _take_safe_level(self, level_db: float) -> None:
        self.safe_db = max(math.floor(level_db), LEVELS_DB[0])
        self.changed.emit()

    def _take_matching_gain(self, gain_db: float) -> None:
        self._matching_db = round(gain_db, 1)
        self.changed.emit()
