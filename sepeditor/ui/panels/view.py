"""How the lanes are drawn."""

from PySide6.QtWidgets import QFrame

from sepeditor.ui.canvas import COLOUR_MAPS, WINDOW_SECONDS, DisplaySettings
from sepeditor.ui.commands import Commands
from sepeditor.ui.controllers.painting import GAINS_DB, RANGES_DB, Display
from sepeditor.ui.controls.buttons import Check, Segments
from sepeditor.ui.controls.fields import Choice, Slider
from sepeditor.ui.controls.layout import column, form, row, scrolling

_SCALES = {
    "linear": ("Linear", "Harmonics are evenly spaced"),
    "log": ("Log", "Octaves are evenly spaced"),
    "mel": ("Mel", "Between the two, as the ear hears"),
}
_PICTURES = {
    "spectrogram": ("Spectrogram", "Time across, frequency up"),
    "both": ("Both", "The waveform blended over the spectrogram"),
    "waveform": ("Wave", "The waveform, down to single samples. Tools then mark every frequency"),
}
_SWITCHES = {
    "spectrum": ("Spectrum under the lanes", "Of the selection, or else at the playhead"),
    "mixture_channels": ("The mixture's channels apart", "Even while the stems show theirs together"),
    "activity": ("When each track's source plays", "A strip along the bottom of the lane, if the method knows"),
}


class ViewPanel(QFrame):
    def __init__(self, commands: Commands, display: Display) -> None:
        super().__init__()
        self._display, usual = display, DisplaySettings()
        windows = [(None, "Suit the zoom"), *((seconds, f"{1000 * seconds:.0f} ms") for seconds in WINDOW_SECONDS)]
        self._choices: dict[str, Segments | Choice] = {
            "picture": Segments("Lanes show", _PICTURES),
            "scale": Segments("Frequency axis", _SCALES),
            "colour_map": Choice("Colour map", "", [(name, name.title()) for name in COLOUR_MAPS]),
            "window_seconds": Choice("Display window", "Longer shows pitch finely, and shorter shows time", windows),
        }
        self._sliders = {
            "range_db": Slider("Range", "From brightest to black", *RANGES_DB, round(usual.range_db), "{} dB".format),
            "gain_db": Slider(
                "Boost", "Brighten and enlarge quiet sound", *GAINS_DB, round(usual.gain_db), "{} dB".format
            ),
        }
        for field, choice in self._choices.items():
            choice.chosen.connect(lambda value, field=field: display.change(**{field: value}))
        for field, slider in self._sliders.items():
            slider.valueChanged.connect(lambda value, field=field: display.change(**{field: value}))
        fields = form(dict(zip(("Show", "Axis", "Colours", "Window"), self._choices.values(), strict=True)))
        self._switches = {field: Check(*words) for field, words in _SWITCHES.items()}
        for field, switch in self._switches.items():
            switch.clicked.connect(lambda checked, field=field: display.change(**{field: checked}))
        spectrum, mixture, activity = self._switches.values()
        note_names, channels, marks = (Check.of(commands[name]) for name in ("note_names", "channels", "marks"))
        checks = spectrum, channels, mixture, activity, note_names, marks
        content = column(fields, row(*self._sliders.values()), column(*checks, spacing=0), None, margins=(12, 8, 12, 8))
        self.setLayout(column(scrolling(content)))
        display.changed.connect(self._show)
        self._show()

    def _show(self) -> None:
        for field, control in (*self._choices.items(), *self._sliders.items()):
            control.show_value(getattr(self._display.settings, field))
        for field, switch in self._switches.items():
            switch.setChecked(getattr(self._display.settings, field))
