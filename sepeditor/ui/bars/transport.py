"""The transport."""

from PySide6.QtWidgets import QFrame

from sepeditor.ui import theme
from sepeditor.ui.bars.meter import Meter
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.levels import LEVELS_DB
from sepeditor.ui.controllers.listening import Listening
from sepeditor.ui.controls.buttons import Button, IconButton, Segments, drop_menu
from sepeditor.ui.controls.fields import Slider
from sepeditor.ui.controls.layout import row
from sepeditor.ui.controls.text import Label, Line, clock, decibels, describe, sentence
from sepeditor.ui.style import icon, set_look

_LEVEL_TIP = """How loud playback is. Exports ignore it.
Double-click for the level at which the tracks do not clip."""


class Transport(QFrame):
    def __init__(self, context: AppContext, listening: Listening) -> None:
        super().__init__()
        set_look(self, "bottom")
        self._context, self._listening = context, listening
        commands = context.commands
        start, play, *others = (
            IconButton.of(commands[name]) for name in ("to_start", "play", "play_selection", "loop", "follow")
        )
        set_look(play, "main")
        play.setFixedSize(32, 32)
        self._now, self._length = Line("", "clock"), Label("", "muted")
        self._now.setAccessibleName("Position")
        comparisons = {
            "result": ("Result", "The sources as their faders stand"),
            "original": ("Original", f"The untouched recording ({commands.key('original')})"),
            "before": ("Before", f"The result before the last edit ({commands.key('before')})"),
        }
        self._compare = Segments("Hear", comparisons)
        self._compare.chosen.connect(listening.compare)
        self._readout, self.meter = Line("", "muted"), Meter()
        self._level = Slider("Level", _LEVEL_TIP, *LEVELS_DB, 0, decibels)
        self._level.setAccessibleName("Listening level")
        self._level.valueChanged.connect(listening.levels.set_level)
        self._device = Button("", "", lambda: drop_menu(self._device, listening.fill_devices), "flat")
        left = row(start, play, *others, 10, self._now, self._length, spacing=4)
        middle = row(10, Label("Hear", "muted"), self._compare, IconButton.of(commands["match_loudness"], 18), 6)
        zooms = (IconButton.of(commands[name], 18) for name in ("zoom_out", "zoom_in", "zoom_to_fit"))
        right = self._readout, row(*zooms, 8, self._level, self.meter, self._device, spacing=2)
        self.setLayout(row(left, middle, *right, margins=(8, 5, 10, 3), spacing=4, grow=self._readout))
        context.canvas.hovered.connect(self._readout.setText)
        context.editor.project_changed.connect(self._show_length)
        context.editor.opened.connect(self.meter.click)
        context.editor.opened.connect(self._readout.clear)
        listening.changed.connect(self._show_state)
        listening.moved.connect(self._show_position)

    def _show_length(self) -> None:
        length = clock(self._context.editor.project.duration)
        self._length.setText(f"/ {length}")
        self._now.ensurePolished()
        self._now.setFixedWidth(self._now.fontMetrics().horizontalAdvance(length) + 6)

    def _show_position(self, seconds: float) -> None:
        self._now.setText(clock(seconds))
        self.meter.show_peaks(self._listening.player.peaks())

    def _show_state(self) -> None:
        listening, commands = self._listening, self._context.commands
        commands["play"].setIcon(icon("pause" if listening.playing else "play", theme.ON_ACCENT))
        self._compare.show_value(listening.comparing)
        self._compare.buttons["before"].setEnabled(commands["before"].isEnabled())
        self._level.default = listening.levels.safe_db
        self._level.show_value(listening.levels.level_db)
        failure, device = listening.failure, listening.player.device or "the system's default"
        self._device.setText("No output" if failure else "")
        self._device.setIcon(icon("volume-off", theme.WARNING) if failure else icon("volume-high"))
        describe(self._device, "Output device", sentence(failure) if failure else f"Output device: {device}")
