"""One microphone's controls, on its source's card."""

from functools import partial

from PySide6.QtWidgets import QFrame, QMenu

from sepeditor.project.document import Project
from sepeditor.ui.controllers.sources import Sources
from sepeditor.ui.controls.buttons import IconButton, add_entry, drop_menu
from sepeditor.ui.controls.fields import Choice, Slider
from sepeditor.ui.controls.layout import column, row
from sepeditor.ui.controls.text import Line
from sepeditor.ui.style import dot, icon

_ROLES = (("close", "Close mic"), ("reference", "Reference"), ("direct", "Direct input"))
_ROLES_TIP = """Close mic: cleaned of the other sources.
Reference: used, but not changed (overheads).
Direct input: has no bleed, and is not changed."""


class TrackRow(QFrame):
    def __init__(self, index: int, sources: Sources) -> None:
        super().__init__()
        self._index, self._sources, self._project = index, sources, Project()
        self._name, self._role = Line("", "caption"), Choice("Role", _ROLES_TIP, _ROLES)
        self._role.setFixedWidth(108)
        self._amount = amount = Slider("Amount", "How much of the bleed is removed", 0, 100, 100)
        self._more = IconButton(icon("link-variant"), "", lambda: drop_menu(self._more, self._fill_groups), 16)
        self._more.setToolTip("Group with another microphone of the same source")
        controls = row(self._role, amount, self._more, spacing=3, grow=amount)
        self.setLayout(column(self._name, controls, spacing=1))
        self._role.chosen.connect(partial(sources.change_track, index, "role"))
        amount.valueChanged.connect(lambda value: sources.change_track(index, "amount", value / 100, amount.gesture))

    def show_project(self, project: Project) -> None:
        self._project, track = project, project.tracks[self._index]
        self._name.setText(track.name)
        self._name.setVisible(self._grouped)
        self._role.show_value(track.role)
        self._amount.colour = project.source(track.source or 0).colour
        self._amount.show_value(100 * track.amount)
        self._amount.setEnabled(track.role == "close")
        named = {"Role": self._role, "Amount": self._amount, "Group": self._more}
        for name, control in named.items():
            control.setAccessibleName(f"{name} of {track.name}")

    @property
    def _grouped(self) -> bool:
        tracks = self._project.tracks
        return sum(track.source == tracks[self._index].source for track in tracks) > 1

    def _fill_groups(self, menu: QMenu) -> None:
        if self._grouped:
            add_entry(menu, "Make it a source of its own", partial(self._sources.group, self._index, None))
            menu.addSeparator()
        for source in self._project.sources:
            if source.id != self._project.tracks[self._index].source:
                join = partial(self._sources.group, self._index, source.id)
                add_entry(menu, f"Group with {source.name}", join).setIcon(dot(source.colour))
