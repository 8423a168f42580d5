"""One microphone's controls, on its source's card."""

from functools import partial

from PySide6.QtWidgets import QFrame, QMenu

from sepeditor.project import limits
from sepeditor.project.document import Project
from sepeditor.project.short_names import short_names
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.sources import Sources
from sepeditor.ui.controls.buttons import Check, IconButton, add_entry, drop_menu
from sepeditor.ui.controls.fields import Choice, DepthSlider, TimeField
from sepeditor.ui.controls.layout import column, row
from sepeditor.ui.controls.text import Label, Line, counted, grey_out
from sepeditor.ui.style import dot, icon

_ROLES = (("close", "Close mic"), ("reference", "Reference"), ("direct", "Direct input"), ("mix", "Mix"))
_ROLES_TIP = """Close mic: cleaned of the other sources.
Reference: used, but not changed (overheads).
Direct input: has no bleed, and is not changed.
Mix: a sum of other tracks. Not used or changed,
and heard only when soloed."""
_DEPTH_TIP = "How far the bleed is turned down. Double-click for all of it."
_ROOM_TONE_TIP = "Keep the steady background noise where its source is silent"
_RESTS_TIP = "Empty the track while its own source is not playing"
_START_TIP = "When the track starts, such as 1:23.5. Up and Down move it by 1 ms."
_NOT_CLEANED = "Only close microphones are cleaned."
_LOCKED = "It is locked, so it stays as it sounds."


class TrackRow(QFrame):
    def __init__(self, index: int, context: AppContext, sources: Sources) -> None:
        super().__init__()
        self._index, self._context, self._sources, self._project = index, context, sources, Project()
        self._name, self._role = Line("", "caption"), Choice("Role", _ROLES_TIP, _ROLES)
        self._role.setFixedWidth(108)
        self._depth = depth = DepthSlider(_DEPTH_TIP)
        self._more = IconButton(icon("link-variant"), "", lambda: drop_menu(self._more, self._fill_groups), 16)
        self._more.setToolTip("Group with another microphone of the same source")
        self._room_tone, self._drift = Check("Keep room tone"), Line("", "caption")
        self._rests = Check("Silence rests")
        self._start = TimeField("Start", _START_TIP, -limits.OFFSET_SECONDS, limits.OFFSET_SECONDS, 4)
        self._start.setSingleStep(0.001)
        self._start.setFixedWidth(104)
        cleaning = row(self._role, depth, self._more, spacing=3, grow=depth)
        timing = row(self._drift, Label("Start", "muted"), self._start, spacing=4, grow=self._drift)
        self.setLayout(column(self._name, cleaning, row(self._rests, None, self._room_tone), timing, spacing=3))
        self._role.chosen.connect(partial(sources.change_track, index, "role"))
        depth.valueChanged.connect(lambda: sources.change_track(index, "amount", depth.amount, depth.gesture))
        self._room_tone.clicked.connect(lambda: sources.change_track(index, "room_tone", self._room_tone.isChecked()))
        self._rests.clicked.connect(lambda: sources.change_track(index, "silence_rests", self._rests.isChecked()))
        self._start.valueChanged.connect(self._move)

    def show_project(self, project: Project) -> None:
        self._project, track = project, project.tracks[self._index]
        self._name.setText(short_names([other.name for other in project.tracks])[self._index])
        self._name.setVisible(self._grouped)
        self._role.show_value(track.role)
        self._depth.colour = project.source(track.source or 0).colour
        self._depth.show_amount(track.amount)
        self._room_tone.setChecked(track.room_tone)
        self._start.show_value(track.offset)
        self._rests.setChecked(track.silence_rests)
        clock = [f"runs {abs(track.drift):.1f} ppm {'fast' if track.drift > 0 else 'slow'}"] * bool(track.drift)
        clock += [f"has {counted(len(track.gaps), 'gap')}"] * bool(track.gaps)
        self._drift.setText(f"Its clock {' and '.join(clock)}" * bool(clock))
        names = "Role", "Depth", "Group", "Silence rests", "Keep room tone", "Start"
        controls = self._role, self._depth, self._more, self._rests, self._room_tone, self._start
        for name, control in zip(names, controls, strict=True):
            control.setAccessibleName(f"{name} of {track.name}")
        unchanged = "" if track.role == "close" else _NOT_CLEANED
        unchanged = _LOCKED if track.source in project.locked_ids else unchanged
        grey_out(self._depth, unchanged, _DEPTH_TIP)
        unused = unchanged or self._context.why_unused("room_tone")
        grey_out(self._room_tone, unused, _ROOM_TONE_TIP, keep_enabled=track.room_tone)
        unused = unchanged or self._context.why_unused("rests")
        grey_out(self._rests, unused, _RESTS_TIP, keep_enabled=not track.silence_rests)

    @property
    def _grouped(self) -> bool:
        tracks = self._project.tracks
        return sum(track.source == tracks[self._index].source for track in tracks) > 1

    def _move(self, start: float) -> None:
        self._sources.move_track(self._index, start)
        self.show_project(self._context.editor.project)  # The move may have been refused, or have changed nothing.

    def _fill_groups(self, menu: QMenu) -> None:
        if self._grouped:
            add_entry(menu, "Make it a source of its own", partial(self._sources.group, self._index, None))
            menu.addSeparator()
        for source in map(self._project.source, self._project.parts()):
            if source.id != self._project.tracks[self._index].source:
                join = partial(self._sources.group, self._index, source.id)
                add_entry(menu, f"Group with {source.name}", join).setIcon(dot(source.colour))
