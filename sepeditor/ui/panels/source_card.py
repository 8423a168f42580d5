"""One source's controls."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QDragEnterEvent, QDragLeaveEvent, QDropEvent, QGuiApplication, QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QFrame, QLineEdit, QMenu

from sepeditor.project import edits, limits
from sepeditor.project.document import Source
from sepeditor.setup.first_sources import whole_source
from sepeditor.ui import theme
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.locks import Locks
from sepeditor.ui.controllers.repairing import Repairing
from sepeditor.ui.controllers.sources import Sources
from sepeditor.ui.controllers.stems import Stems
from sepeditor.ui.controls.buttons import (
    Button,
    CommandButton,
    IconButton,
    NameButton,
    add_entry,
    drop_menu,
    offer_entry,
)
from sepeditor.ui.controls.fields import DepthSlider, Slider
from sepeditor.ui.controls.layout import column, discard, framed, row
from sepeditor.ui.controls.text import Line, decibels, describe, grey_out, instrument_title
from sepeditor.ui.dialogs import questions
from sepeditor.ui.jobs import features
from sepeditor.ui.panels.components import COMPONENT_TYPE, dragged_pin, give_component
from sepeditor.ui.panels.instruments import InstrumentPicker
from sepeditor.ui.panels.repair_controls import RepairControls
from sepeditor.ui.panels.track_row import TrackRow
from sepeditor.ui.style import dot, icon, set_look

_COLOUR_NAMES = (
    *("Sky", "Orange", "Green", "Pink", "Yellow", "Red", "Violet", "Grey"),
    *("Lime", "Rose", "Cyan", "Brown", "Purple", "Peach", "Blue", "Sage"),
)
"""Of `edits.COLOURS`, in order."""
_STEPS_PER_DB = 2
_DEPTH_TIP = "How far the removed sounds are turned down. Double-click for all the way."
_INSTRUMENT_WIDTH = 96
"""The pixels that the instrument keeps beside a long name."""


class SourceCard(QFrame):
    def __init__(
        self, source_id: int, context: AppContext, sources: Sources, stems: Stems, locks: Locks, repairing: Repairing
    ) -> None:
        super().__init__()
        self.setAcceptDrops(True)
        self._id, self._context, self._sources = source_id, context, sources
        self._stems, self._locks, self._repairing = stems, locks, repairing
        self._rows: dict[int, TrackRow] = {}
        self._shown: object = None
        self._swatch = IconButton(dot(theme.TEXT), "Colour", lambda: drop_menu(self._swatch, self._fill_colours), 16)
        self._name, self._instrument = NameButton(), NameButton()
        self._name.clicked.connect(lambda: context.editor.pick_source(source_id))
        self._instrument.clicked.connect(self._pick_instrument)
        self._editor = QLineEdit(maxLength=limits.NAME_LENGTH)
        self._editor.hide()
        self._editor.editingFinished.connect(self._finish_renaming)
        self._mute = Button("M", "Mute", partial(sources.toggle_mute, source_id), "mute")
        self._solo = Button("S", "Solo. With Shift, as well as the others.", self._press_solo, "solo")
        for button in (self._mute, self._solo):
            button.setCheckable(True)
            button.setFixedSize(22, 22)
        self._more = IconButton(icon("dots-vertical"), "More", lambda: drop_menu(self._more, self._fill_menu), 16)
        low, high = -40 * _STEPS_PER_DB, 12 * _STEPS_PER_DB
        self._gain = gain = Slider("Gain", "Its level in the blend. Double-click for 0 dB.", low, high, 0, _gain_text)
        gain.valueChanged.connect(
            lambda steps: sources.change(source_id, "gain_db", steps / _STEPS_PER_DB, gain.gesture)
        )
        self._lock = IconButton(
            icon("lock", theme.ACCENT), "Locked. Click to unlock it.", partial(locks.unlock, source_id), 14
        )
        self._depth = depth = DepthSlider(_DEPTH_TIP)
        depth.valueChanged.connect(lambda: sources.change(source_id, "amount", depth.amount, depth.gesture))
        self._removal = framed(
            row(depth, CommandButton(context.commands["find_similar"], "Find similar", "link"), None)
        )
        self.facts = Line("", "caption")
        names = row(self._name, self._editor, self._instrument, spacing=0)
        self._repair = RepairControls(source_id, sources, repairing)
        buttons = self._lock, self._repair.depth, self._mute, self._solo, self._more
        top = row(self._swatch, self._repair.switch, names, *buttons, spacing=2, grow=names)
        self._tracks = column(spacing=4)
        self._details = framed(
            column(
                row(gain, self._removal, self.facts, spacing=8, grow=self.facts),
                self._tracks,
                margins=(4, 0, 2, 3),
                spacing=4,
            )
        )
        self.setLayout(column(top, self._details, margins=(3, 3, 2, 3), spacing=3))
        self._name.installEventFilter(self)
        self._editor.installEventFilter(self)

    @property
    def _source(self) -> Source:
        return self._context.editor.project.source(self._id)

    @property
    def _has_instrument(self) -> bool:
        return not self._source.removal or bool(self._source.instrument)

    def refresh(self, installed: bool, short_name: str) -> None:
        """`installed` says whether its instrument is there."""
        project, source, active = self._context.editor.project, self._source, self._context.editor.source == self._id
        locked, unfitted = self._id in project.locked_ids, self._context.why_not_fitted(self._id)
        around = project.method, project.tracks, active and project.sources
        state = source, active, installed, short_name, locked, unfitted, around
        if state == self._shown:
            return
        self._shown, name = state, source.name
        unused = unfitted or ("" if source.part_of is not None else self._context.why_unused("instruments"))
        set_look(self, "active" if active else "card")
        self._swatch.setIcon(dot(source.colour))
        self._name.show_name(name, short=short_name)
        describe(self._name, name, f"{name}\nClick to mark it. Double-click to rename it.")
        shade = theme.WARNING if not installed else theme.TEXT if source.instrument else theme.MUTED
        title = instrument_title(source.instrument or "instrument")
        self._instrument.show_name(title, theme.DISABLED if unused and installed else shade, chevron=True)
        self._instrument.setMinimumWidth(min(self._instrument.sizeHint().width(), _INSTRUMENT_WIDTH))
        self._instrument.setAccessibleName(f"Instrument of {name}")
        tip = f"Instrument: {instrument_title(source.instrument)}{'' if installed else ' (not installed)'}"
        grey_out(self._instrument, unused, f"{tip}\nNaming it helps the fit.", keep_enabled=bool(source.instrument))
        self._mute.setChecked(source.muted)
        self._solo.setChecked(source.soloed)
        self._gain.colour = source.colour
        self._gain.show_value(source.gain_db * _STEPS_PER_DB)
        self._gain.update()
        self._depth.colour = source.colour
        self._depth.show_amount(source.amount)
        self._depth.setAccessibleName(f"Depth of {name}")
        self._lock.setAccessibleName(f"Unlock {name}")
        self._lock.setVisible(locked)
        self._removal.setVisible(source.removal)
        self._gain.setVisible(not source.removal or bool(source.gain_db))
        self._instrument.setVisible(self._editor.isHidden() and self._has_instrument)
        controls = self._swatch, self._editor, self._mute, self._solo, self._more, self._gain
        for control, text in zip(
            controls, ("Colour of", "Name of", "Mute", "Solo", "More for", "Gain of"), strict=True
        ):
            control.setAccessibleName(f"{text} {name}")
        self._repair.show_source(source)
        self._swatch.setVisible(not source.repair)
        self._mute.setVisible(not (source.repair and source.muted))
        opened = active or source.removal or not features(project).compact_cards
        self._details.setVisible(opened and not source.repair)
        self._show_tracks([k for k, track in enumerate(project.tracks) if active and track.source == self._id])

    def show_facts(self, facts: str) -> None:
        self.facts.setText(facts)
        self.facts.setVisible(bool(facts))

    def rename(self) -> None:
        self._editor.setText(self._source.name)
        self._name.hide()
        self._instrument.hide()
        self._editor.show()
        self._editor.selectAll()
        self._editor.setFocus()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if watched is self._name and event.type() == QEvent.Type.MouseButtonDblClick:
            self.rename()
            return True
        if watched is self._editor and event.type() == QEvent.Type.FocusOut and not self._editor.isModified():
            self._finish_renaming()
        if watched is self._editor and isinstance(event, QKeyEvent) and event.key() == Qt.Key.Key_Escape:
            self._editor.setText(self._source.name)
            self._finish_renaming()
        return False

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._context.editor.pick_source(self._id)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        unused = self._context.why_unused("pins") or self._context.why_not_fitted(self._id)
        if event.mimeData().hasFormat(COMPONENT_TYPE) and not unused:
            event.acceptProposedAction()
            set_look(self, "target")

    def dragLeaveEvent(self, event: QDragLeaveEvent | QDropEvent) -> None:
        set_look(self, "active" if self._context.editor.source == self._id else "card")

    def dropEvent(self, event: QDropEvent) -> None:
        self.dragLeaveEvent(event)
        event.acceptProposedAction()
        give_component(self._context.editor, dragged_pin(event.mimeData(), self._id))

    def _show_tracks(self, indices: list[int]) -> None:
        if indices != list(self._rows):
            for old in self._rows.values():
                discard(old)
            self._rows = {index: TrackRow(index, self._context, self._sources) for index in indices}
            for new in self._rows.values():
                self._tracks.addWidget(new)
        for track in self._rows.values():
            track.show_project(self._context.editor.project)

    def _finish_renaming(self) -> None:
        if self._name.isHidden():
            self._name.show()
            self._instrument.setVisible(self._id in self._context.editor.project.source_ids and self._has_instrument)
            if self._editor.hasFocus():
                (self._context.canvas.focusWidget() or self._context.canvas).setFocus()
            self._editor.hide()
            if self._id in self._context.editor.project.source_ids and self.isVisible():
                self._sources.change(self._id, "name", self._editor.text())

    def _press_solo(self) -> None:
        self._solo.setChecked(self._source.soloed)  # The project decides what the button shows.
        self._sources.solo(self._id, bool(QGuiApplication.keyboardModifiers() & Qt.KeyboardModifier.ShiftModifier))

    def _pick_instrument(self) -> None:
        picker = InstrumentPicker(self._instrument, self._source)
        picker.chosen.connect(partial(self._sources.choose_instrument, self._id))
        picker.training_wanted.connect(partial(self._sources.train, self._id))

    def _fill_colours(self, menu: QMenu) -> None:
        for name, colour in zip(_COLOUR_NAMES, edits.COLOURS, strict=True):
            add_entry(menu, name, partial(self._sources.change, self._id, "colour", colour)).setIcon(dot(colour))
        add_entry(menu, "Other…", self._ask_colour)

    def _ask_colour(self) -> None:
        if colour := questions.colour_to_use(self.window(), self._source.colour):
            self._sources.change(self._id, "colour", colour)

    def _fill_menu(self, menu: QMenu) -> None:
        sources, examples = self._sources, self._source.examples
        add_entry(menu, "Rename", self.rename)
        menu.addSeparator()
        project = self._context.editor.project
        if self._source.repair:
            self._repairing.fill_selection_menu(menu, self._id)
            add_entry(menu, "Remove this repair", partial(sources.remove, self._id))
            return
        if not self._source.removal:
            repair = menu.addMenu("Repair")
            repair.setToolTipsVisible(True)
            self._repairing.fill_menu(repair, None if whole_source(project) else self._id)
        self._offer_locking(menu)
        menu.addSeparator()
        if features(project).stems:
            self._offer_guides(menu)
        if features(project).examples:
            unused = self._context.why_not_fitted(self._id) or self._context.why_unused("examples")
            offer_entry(menu, "Add an example of it alone…", partial(sources.add_examples, self._id), unused)
        for path in examples:
            others = tuple(other for other in examples if other != path)
            add_entry(menu, f"Forget {Path(path).name}", partial(sources.change, self._id, "examples", others))
        menu.addSeparator()
        text = "Remove, with its tracks" if any(track.source == self._id for track in project.tracks) else "Remove"
        add_entry(menu, "Put them all back" if self._source.removal else text, partial(sources.remove, self._id))

    def _offer_locking(self, menu: QMenu) -> None:
        locks, project = self._locks, self._context.editor.project
        text = "Unlock" if self._id in project.locked_ids else "Lock"
        offer_entry(menu, text, partial(locks.toggle, self._id), locks.why_not_locked(self._id))
        offer_entry(menu, "Split further", partial(locks.split, self._id), locks.why_not_split(self._id))
        if features(project).stems or self._source.part_of is not None:
            merge, why_not = menu.addMenu("Merge with"), locks.why_not_merged(self._id)
            merge.menuAction().setEnabled(not why_not)
            merge.menuAction().setToolTip(why_not)
            locks.fill_merge(self._id, merge)

    def _offer_guides(self, menu: QMenu) -> None:
        source = self._source
        fixed = source.removal or self._id in self._context.editor.project.locked_ids
        why_not = self._context.why_not_fitted(self._id) if fixed else ""
        text = "Change its guide…" if source.guide else "Start it from a stem…"
        offer_entry(menu, text, partial(self._stems.choose_guide, self._id), why_not)
        if source.guide:
            offer_entry(menu, "Drop its guide", partial(self._stems.drop_guide, self._id), why_not)


def _gain_text(steps: int) -> str:
    return decibels(steps / _STEPS_PER_DB)
