"""What is played, from where, and through which device."""

from collections.abc import Hashable
from functools import partial

from PySide6.QtCore import QObject, Qt, QTimer, Signal
from PySide6.QtWidgets import QMenu

from sepeditor.engine.result import Result
from sepeditor.engine.sounds import Amplified, Blend, ComponentAlone, Region, Version, source_gains
from sepeditor.playback.devices import PlaybackError, output_devices
from sepeditor.playback.player import OpenOutput, Player, Span
from sepeditor.project.document import Project
from sepeditor.project.history import is_edit
from sepeditor.project.listening import heard_as
from sepeditor.project.marks import Box
from sepeditor.project.recording import Recording
from sepeditor.separators.base import Components
from sepeditor.setup.guesses import track_identity
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.levels import Levels
from sepeditor.ui.controls.buttons import add_entry

_TICK_MS = 33


class Listening(QObject):
    changed = Signal()
    """Playback began or ended, or what it plays changed."""
    moved = Signal(float)
    _stopped = Signal(object)

    def __init__(self, context: AppContext, open_output: OpenOutput) -> None:
        super().__init__(context.window)
        self._context = context
        self.player = Player(self._stopped.emit, open_output)
        self.player.device = context.preferences.get("device", "") or None
        self.comparing = "result"
        """Or "original", "before" or "version". The lanes show whichever is heard."""
        self.named: tuple[str, Result] | None = None
        """The name and the result of the version that is compared."""
        self.component: tuple[Components, int] | None = None
        self.failure = ""
        """Why the last try at playing failed."""
        self._versions: dict[Hashable, Version] = {}
        self._recorded: int | None = None
        """The id of the source that is heard alone in the region, if one is."""
        self._region: Box | None = None
        self._began, self._project = 0.0, context.editor.project
        self._playing_identity: Hashable = None
        self.levels = Levels(context)
        self.levels.changed.connect(self._switch)
        self._ticks = QTimer(self, interval=_TICK_MS)
        self._ticks.timeout.connect(self._show_position)
        self._stopped.connect(self._end, Qt.ConnectionType.QueuedConnection)
        commands, canvas, editor = context.commands, context.canvas, context.editor
        commands["follow"].setChecked(context.preferences.get("follow", True))
        commands.fill_with("devices", self.fill_devices)
        commands.bind(
            play=self.toggle,
            play_selection=self.play_selection,
            to_start=lambda: self._jump(0.0),
            to_end=lambda: self._jump(editor.project.duration),
            loop=self._follow_selection,
            follow=lambda: context.preferences.set("follow", commands["follow"].isChecked()),
            original=lambda: self.compare("result" if self.comparing == "original" else "original"),
            before=lambda: self.compare("result" if self.comparing == "before" else "before"),
        )
        editor.opened.connect(self._reset)
        editor.result_changed.connect(self._follow_result)
        editor.project_changed.connect(self._follow_project)
        editor.history_changed.connect(self._follow_history)
        canvas.seek_requested.connect(self.seek)
        canvas.selection_changed.connect(self._follow_selection)
        canvas.version_chosen.connect(self.choose_version)
        canvas.view_changed.connect(self._report_focus)
        canvas.edited.connect(self._apply_stroke)
        canvas.marks_selected.connect(self._show_selected_marks)
        commands.bind(export=lambda: self.compare("result"), save_over=lambda: self.compare("result"))

    @property
    def playing(self) -> bool:
        return self._ticks.isActive()

    @property
    def versions(self) -> dict[int, Version]:
        """How each track is heard and seen, by index."""
        tracks = self._context.editor.project.tracks
        return {k: self._versions.get(track_identity(track), "cleaned") for k, track in enumerate(tracks)}

    def toggle(self) -> None:
        if self.playing:
            self.stop()
        else:
            self._play(None)

    def play_selection(self) -> None:
        if selection := self._context.canvas.selection:
            self._play(selection)
        else:
            key = self._context.commands.key("listen")
            self._context.notices.show(f"Nothing is selected. Drag along the ruler, or press {key} and drag a region")

    def play_recorded(self, source: int, region: Box) -> None:
        """Play a region of one source's tracks alone, as recorded. Whatever is played next is heard as usual."""
        self._play(region, source)

    def stop(self) -> None:
        self.player.stop()
        self._ticks.stop()
        self._region = None
        self._show_position()
        self.changed.emit()

    def seek(self, seconds: float) -> None:
        if self._region:
            self.stop()
        self._began = min(max(seconds, 0.0), self._context.editor.project.duration)
        self.player.seek(self._began)
        self._show_position()

    def compare(self, which: str) -> None:
        self._set_comparing(which)
        self._switch()

    def compare_named(self, name: str, result: Result) -> None:
        self.named = name, result
        self.compare("version")

    def choose_version(self, index: int, version: Version) -> None:
        track = self._context.editor.project.tracks[index]
        self._versions[track_identity(track)] = version
        self._context.canvas.set_versions(self.versions)
        self.compare("result")

    def hear_component(self, component: tuple[Components, int] | None) -> None:
        self.component = component
        self._switch()
        if component and not self.playing:
            self._play(None)

    def fill_devices(self, menu: QMenu) -> None:
        if not self.playing:
            self.player.close()  # The last fade must be over before the devices are looked for again.
        try:
            names = output_devices(rescan=not self.playing)
        except PlaybackError as error:
            add_entry(menu, str(error), lambda: None).setEnabled(False)
            return
        for name in (None, *names):
            chosen = name == self.player.device
            add_entry(menu, name or "System default", partial(self._use, name), checked=chosen)

    def _use(self, device: str | None) -> None:
        self.player.device, self.failure = device, ""
        self._context.preferences.set("device", device or "")
        self._context.notices.withdraw("playback")
        if self.playing:
            self._play(self._region)
        self.changed.emit()

    def _set_comparing(self, which: str) -> None:
        self.comparing, self.named = which, self.named if which == "version" else None
        for name in ("original", "before"):
            self._context.commands[name].setChecked(which == name)

    def _apply_stroke(self, project: Project, label: str) -> None:
        """An edit on the canvas ends any comparison, since a stroke that could not be heard would seem lost."""
        self._set_comparing("result")
        self._context.editor.apply(project, label)
        self._switch()

    def _show_selected_marks(self, indices: tuple[int, ...]) -> None:
        """An earlier result is drawn with its own marks, among which these are not."""
        if indices and self._earlier:
            self.compare("result")

    @property
    def _earlier(self) -> Result | None:
        """The result that is heard in place of the current one."""
        status = self._context.editor.status
        return self.named[1] if self.named else status.before if status and self.comparing == "before" else None

    def _blend(self, result: Result, *, original: bool = False) -> tuple[Recording, Hashable]:
        """A result as it is listened to now, and a value that is equal for equal sounds.

        A named version has its own gains, and any other result those of the project.
        """
        project = self._context.editor.project
        versions = self.versions if _same_tracks(result.project, project) and not original else {}
        gains = source_gains(heard_as(result.project, project))
        if not (self.named and result is self.named[1]):
            gains |= source_gains(project)
        identity = result.tracks if original else result, tuple(versions.values()), tuple(gains.items())
        return Blend(result, original=original, versions=versions, gains=gains), identity

    def _sound(self) -> tuple[Recording, Hashable]:
        """What should be playing, and a value that is equal for equal sounds."""
        status, original = self._context.editor.status, self.comparing == "original"
        assert status is not None
        result = self._earlier or status.result
        sound, identity = self._blend(result, original=original)
        if self.component and self.comparing == "result":
            sound, identity = ComponentAlone(result.audio, *self.component), self.component
        if self._region and self._recorded is not None:
            gains = {source: float(source == self._recorded) for source in result.project.source_ids}
            sound, identity = Blend(result, original=True, gains=gains), self._recorded
        gain_db = self.levels.level_db + (self.levels.matching_db if original else 0.0)
        sound = Amplified(Region(sound, self._region) if self._region else sound, gain_db)
        return sound, (identity, self._region, gain_db)

    def _loop(self) -> Span | None:
        if not self._context.commands["loop"].isChecked():
            return None
        box = self._region or self._context.canvas.selection or Box(0.0, self._context.editor.project.duration)
        return box.start, box.end

    def _play(self, region: Box | None, recorded: int | None = None) -> None:
        self._region, self._recorded, start = region, recorded, self.player.position
        if self._context.editor.status is None:
            return
        (sound, identity), loop = self._sound(), self._loop()
        first, last = loop or (0.0, self._context.editor.project.duration)
        self._began = region.start if region else start if first <= start < last - 0.01 else first
        try:
            self.player.play(sound, self._began, end=region.end if region else None, loop=loop)
        except PlaybackError as error:
            self._report_failure(str(error))
            return
        self.failure, self._playing_identity = "", identity
        self._context.notices.withdraw("playback")
        self._ticks.start()
        self._match_loudness()
        self.changed.emit()

    def _report_failure(self, reason: str) -> None:
        """The same refusal is announced only once. The transport goes on showing it."""
        if reason != self.failure:
            remedy = ("Use the default output", lambda: self._use(None)) if self.player.device else None
            text = f"Nothing can be played: {reason}. Everything else works"
            self._context.notices.show(text, "warning", remedy, topic="playback")
        self.failure = reason
        self.stop()

    def _end(self, message: str | None) -> None:
        if self.player.playing or not self.playing:
            return
        self.stop()
        if message:
            self._context.notices.show(f"Playback stopped: {message}", "warning", topic="playback")
        else:
            self.seek(self._began)

    def _switch(self) -> None:
        """Have the lanes follow, and the player crossfade, unless it has the right sound already."""
        caption = self.named[0] if self.named else {"original": "Original", "before": "Before"}.get(self.comparing, "")
        self._context.canvas.set_comparison(caption, self._earlier)
        if self.playing and self._context.editor.status:
            sound, identity = self._sound()
            if identity != self._playing_identity:
                self._playing_identity = identity
                self.player.switch(sound)
        self._match_loudness()
        self.changed.emit()

    def _match_loudness(self) -> None:
        """This runs ahead of a comparison while playing, so that the original comes in at the right level."""
        result = self._context.editor.result
        if result and self.levels.matching and (self.playing or self.comparing == "original"):
            (original, _), (target, identity) = self._blend(result, original=True), self._blend(result)
            box = self._context.canvas.selection
            self.levels.match(original, target, (box.start, box.end) if box else None, identity)

    def _jump(self, seconds: float) -> None:
        self.seek(seconds)
        self._context.canvas.set_playhead(self.player.position, follow=True)

    def _reset(self) -> None:
        self.component, self._versions = None, {}
        self.stop()
        self.seek(0.0)
        self._context.commands["loop"].setChecked(False)
        self._follow_selection()
        self.compare("result")

    def _follow_result(self) -> None:
        self._context.canvas.set_versions(self.versions)
        self._follow_history()

    def _follow_project(self) -> None:
        """Any edit or undo ends the comparison with a named version, or it could not be heard."""
        was, self._project = self._project, self._context.editor.project
        if self.named and is_edit(self._project, was):
            self.compare("result")

    def _follow_history(self) -> None:
        status = self._context.editor.status
        possible = status is not None and status.before is not None
        self._context.commands["before"].setEnabled(possible)
        self.compare("result" if self.comparing == "before" and not possible else self.comparing)

    def _follow_selection(self) -> None:
        if self._region and self._region != self._context.canvas.selection:
            self.stop()
        self.player.set_loop(self._loop())
        self._context.canvas.set_loop(self._loop())
        self._match_loudness()

    def _show_position(self) -> None:
        follow = self.playing and self._context.commands["follow"].isChecked()
        self._context.canvas.set_playhead(self.player.position, follow=follow)
        self._report_focus()
        self.moved.emit(self.player.position)

    def _report_focus(self) -> None:
        (start, end), position = self._context.canvas.visible_span, self.player.position
        self._context.editor.attend(position if self.playing or start <= position <= end else start, (start, end))


def _same_tracks(first: Project, second: Project) -> bool:
    return list(map(track_identity, first.tracks)) == list(map(track_identity, second.tracks))
