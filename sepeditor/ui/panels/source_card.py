"""One source's controls."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QDragEnterEvent, QDragLeaveEvent, QDropEvent, QGuiApplication, QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QFrame, QLineEdit, QMenu

from sepeditor.project import edits, limits
from sepeditor.project.document import Source
from sepeditor.ui import theme
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.sources import Sources
from sepeditor.ui.controls.buttons import Button, IconButton, NameButton, add_entry, drop_menu
from sepeditor.ui.controls.fields import Slider
from sepeditor.ui.controls.layout import column, discard, framed, row
from sepeditor.ui.controls.text import Line, decibels, describe, grey_out, instrument_title, tooltip
from sepeditor.ui.dialogs import questions
from sepeditor.ui.jobs import features
from sepeditor.ui.panels.components import COMPONENT_TYPE, dragged_pin, give_component
from sepeditor.ui.panels.instruments import InstrumentPicker
from sepeditor.ui.panels.track_row import TrackRow
from sepeditor.ui.style import dot, icon, set_look

_COLOUR_NAMES = (
    *("Sky", "Orange", "Green", "Pink", "Yellow", "Red", "Violet", "Grey"),
    *("Lime", "Rose", "Cyan", "Brown", "Purple", "Peach", "Blue", "Sage"),
)
"""Of `edits.COLOURS`, in order."""
_STEPS_PER_DB = 2
_INSTRUMENT_WIDTH = 96
"""The pixels that the instrument keeps beside a long name."""


class SourceCard(QFrame):
    def __init__(self, source_id: int, context: AppContext, sources: Sources) -> None:
        super().__init__()
        self.setAcceptDrops(True)
        self._id, self._context, self._sources = source_id, context, sources
        self._rows: dict[int, TrackRow] = {}
        self._shown: object = None
        self._swatch = IconButton(dot(theme.TEXT), "Colour", lambda: drop_menu(self._swatch, self._fill_colours), 16)
        self._name, self._instrument = NameButton(), NameButton()
        self._name.clicked.connect(lambda: context.editor.pick_source(source_id))
        self._instrument.clicked.connect(self._pick_instrument)
        self._editor = QLineEdit(maxLength=limits.NAME_LENGTH)
        self._editor.hide()
        self._editor.editingFinished.connect(self._finish_renaming)
        self._mute = Button("M", "Mute", partial(sources.toggle, source_id, "muted"), "mute")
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
        self.facts = Line("", "caption")
        names = row(self._name, self._editor, self._instrument, spacing=0)
        top = row(self._swatch, names, self._mute, self._solo, self._more, spacing=2, grow=names)
        self._tracks = column(spacing=4)
        self._details = framed(
            column(row(gain, self.facts, spacing=8, grow=self.facts), self._tracks, margins=(4, 0, 2, 3), spacing=4)
        )
        self.setLayout(column(top, self._details, margins=(3, 3, 2, 3), spacing=3))
        self._name.installEventFilter(self)
        self._editor.installEventFilter(self)

    @property
    def _source(self) -> Source:
        return self._context.editor.project.source(self._id)

    def refresh(self, installed: bool, short_name: str) -> None:
        """`installed` says whether its instrument is there."""
        project, source, active = self._context.editor.project, self._source, self._context.editor.source == self._id
        state = source, active, installed, short_name, project.method, project.tracks, active and project.sources
        if state == self._shown:
            return
        self._shown, name, unused = state, source.name, self._context.why_unused("instruments")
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
        controls = self._swatch, self._editor, self._mute, self._solo, self._more, self._gain
        for control, text in zip(
            controls, ("Colour of", "Name of", "Mute", "Solo", "More for", "Gain of"), strict=True
        ):
            control.setAccessibleName(f"{text} {name}")
        self._details.setVisible(active or not features(project).compact_cards)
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
        if event.mimeData().hasFormat(COMPONENT_TYPE) and not self._context.why_unused("pins"):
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
            self._instrument.show()
            if self._editor.hasFocus():
                (self._context.canvas.focusWidget() or self._context.canvas).setFocus()
            self._editor.hide()
            if self._id in self._context.editor.project.source_ids and self.isVisible():
                self._sources.change(self._id, "name", self._editor.text())

    def _press_solo(self) -> None:
        self._solo.setChecked(self._source.soloed)  # The project decides what the button shows.
        if QGuiApplication.keyboardModifiers() & Qt.KeyboardModifier.ShiftModifier:
            self._sources.toggle(self._id, "soloed")
        else:
            self._sources.solo(self._id)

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
        if features(project).examples:
            entry = add_entry(menu, "Add an example of it alone…", partial(sources.add_examples, self._id))
            unused = self._context.why_unused("examples")
            entry.setEnabled(not unused)
            entry.setToolTip(tooltip(unused))
        for path in examples:
            others = tuple(other for other in examples if other != path)
            add_entry(menu, f"Forget {Path(path).name}", partial(sources.change, self._id, "examples", others))
        menu.addSeparator()
        text = "Remove, with its tracks" if any(track.source == self._id for track in project.tracks) else "Remove"
        add_entry(menu, text, partial(sources.remove, self._id))


def _gain_text(steps: int) -> str:
    return decibels(steps / _STEPS_PER_DB)
