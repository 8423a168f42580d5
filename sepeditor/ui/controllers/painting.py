"""The tool in hand, and how sound is drawn."""

from dataclasses import asdict, replace
from typing import Any, get_args

from PySide6.QtCore import QObject, Signal

from sepeditor.dsp.scales import Scale
from sepeditor.pictures.request import PictureKind
from sepeditor.project.marks import EVIDENCE, Kind
from sepeditor.setup.first_sources import whole_source
from sepeditor.ui.canvas import COLOUR_MAPS, WINDOW_SECONDS, DisplaySettings, ToolSettings
from sepeditor.ui.canvas.settings import Tool
from sepeditor.ui.commands import TOOLS
from sepeditor.ui.context import AppContext
from sepeditor.ui.jobs import features

FIRMNESS = {
    "auto": (
        "Auto",
        "A hint, since rough marks do best as hints.\nBut Silent on a stem or track is forced: what you paint is gone.",
    ),
    "hint": ("Hint", "Evidence that the fit weighs against the audio.\nA sloppy mark costs little."),
    "force": ("Force", "What you paint is obeyed exactly, wherever you paint it."),
}
_ONE_CHANNEL = (
    "A forced mark silences only the channel that it is on. A hint is evidence about the source, so the refit changes"
    " the other channels too: it has a dotted outline there"
)
_NEXT_KIND = {"silent": "solo", "solo": "present"}
RANGES_DB, GAINS_DB = (20, 140), (-20, 60)
_SWITCHES = ("marks", "tint", "doubt", "notes", "note_names", "channels")
_REMEMBERED = {
    "scale": get_args(Scale),
    "colour_map": COLOUR_MAPS,
    "window_seconds": WINDOW_SECONDS,
    "range_db": range(RANGES_DB[0], RANGES_DB[1] + 1),
    "note_names": (True, False),
    "channels": (True, False),
    "mixture_channels": (True, False),
    "picture": get_args(PictureKind),
    "activity": (True, False),
    "spectrum": (True, False),
}
"""The display settings that outlast a run, with their possible values."""


class Tools(QObject):
    changed = Signal()

    def __init__(self, context: AppContext) -> None:
        super().__init__(context.window)
        self._context = context
        self.settings = ToolSettings()
        self.firmness, self.hint_strength = "auto", EVIDENCE
        self._one_source = False
        """With nothing to separate, painting can only remove sounds."""
        commands = context.commands
        commands.bind(
            **{tool.name: lambda name=tool.name: self.change(tool=name) for tool in TOOLS},
            swap_kind=lambda: self.change(kind=_NEXT_KIND.get(self.settings.kind, "silent")),
            next_firmness=lambda: self.set_firmness([*FIRMNESS, "auto"][[*FIRMNESS].index(self.firmness) + 1]),
            remove_mode=lambda: self.change(kind="silent" if self.settings.kind == "within" else "within"),
            one_channel=self._switch_one_channel,
        )
        context.canvas.tool_adjusted.connect(lambda settings: self.change(**asdict(settings)))
        context.editor.opened.connect(self._reset)
        context.editor.project_changed.connect(self._follow_sources)

    def change(self, **fields: Any) -> None:
        if self._one_source:
            fields["kind"] = "within"
        self.settings = replace(self.settings, **fields)
        self._context.commands["remove_mode"].setChecked(self.settings.kind == "within")
        for tool in TOOLS:
            self._context.commands[tool.name].setChecked(tool.name == self.settings.tool)
        self._context.commands["one_channel"].setChecked(self.settings.one_channel)
        self._context.canvas.set_tool(self.settings)
        self.changed.emit()

    def set_firmness(self, firmness: str, hint_strength: float | None = None) -> None:
        self.firmness, self.hint_strength = firmness, hint_strength or self.hint_strength
        strength = {"auto": EVIDENCE, "hint": self.hint_strength, "force": 1.0}[firmness]
        self.change(strength=strength, stem_strength=1.0 if firmness == "auto" else strength)

    def _switch_one_channel(self) -> None:
        self.change(one_channel=self._context.commands["one_channel"].isChecked())
        if self.settings.one_channel:
            self._context.notices.show(_ONE_CHANNEL, topic="one channel")
        else:
            self._context.notices.withdraw("one channel")

    def _follow_sources(self) -> None:
        one_source = whole_source(self._context.editor.project) is not None
        if one_source != self._one_source:
            self._one_source = one_source
            self.change(kind="silent", tool="box" if one_source else "span")

    def _reset(self) -> None:
        """Time spans teach a fit most, so a recording without marks starts with them. A box suits a removal.

        Force suits one repair, and would harm the rough first marks of the next recording.
        """
        project = self._context.editor.project
        self._one_source = whole_source(project) is not None
        tool: Tool = "box" if self._one_source else "brush" if project.marks else "span"
        kind: Kind = "silent" if self.settings.kind == "within" else self.settings.kind
        self.settings = replace(self.settings, tool=tool, kind=kind, one_channel=False)
        self.set_firmness("auto" if self.firmness == "force" else self.firmness)


class Display(QObject):
    changed = Signal()

    def __init__(self, context: AppContext) -> None:
        super().__init__(context.window)
        self._context = context
        self.settings = DisplaySettings()
        canvas, commands = context.canvas, context.commands
        commands.bind(
            **{name: lambda name=name: self.change(**{name: commands[name].isChecked()}) for name in _SWITCHES},
            zoom_in=lambda: canvas.zoom_time(1.6),
            zoom_out=lambda: canvas.zoom_time(1 / 1.6),
            zoom_in_frequency=lambda: canvas.zoom_frequency(1.6),
            zoom_out_frequency=lambda: canvas.zoom_frequency(1 / 1.6),
            zoom_to_selection=canvas.zoom_to_selection,
            zoom_to_fit=canvas.zoom_to_fit,
            enlarge=canvas.toggle_enlarged,
        )
        commands.bind(notes=self._explain_no_notes)
        context.editor.progress_changed.connect(canvas.check_draft)
        stored: dict[str, Any] = context.preferences.get("display", {})
        self.change(**{key: value for key, value in stored.items() if value in _REMEMBERED.get(key, ())})

    def change(self, **fields: Any) -> None:
        self.settings = replace(self.settings, **fields)
        for name in _SWITCHES:
            self._context.commands[name].setChecked(getattr(self.settings, name))
        self._context.canvas.set_display(self.settings)
        self._context.preferences.set("display", {key: getattr(self.settings, key) for key in _REMEMBERED})
        self.changed.emit()

    def _explain_no_notes(self) -> None:
        editor = self._context.editor
        if self.settings.notes and not editor.findings.notes and editor.progress is None:
            self._context.notices.show(
                f"This fit has no notes to show. {features(editor.project).notes_advice}".strip()
            )
