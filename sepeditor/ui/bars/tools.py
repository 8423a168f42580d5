"""The tools down the window's side, and their options along its top."""

from PySide6.QtWidgets import QFrame, QWidget

from sepeditor.project.limits import HARMONICS
from sepeditor.project.marks import Mark
from sepeditor.setup.first_sources import whole_source
from sepeditor.ui.canvas import ToolSettings
from sepeditor.ui.canvas.settings import KIND_TITLES
from sepeditor.ui.commands import TOOLS, Commands
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.painting import FIRMNESS, Tools
from sepeditor.ui.controls.buttons import CommandButton, IconButton, Segments
from sepeditor.ui.controls.fields import Choice, Slider, source_options
from sepeditor.ui.controls.layout import column, framed, row, rule
from sepeditor.ui.controls.text import Label, Line, grey_out
from sepeditor.ui.jobs import features

KINDS = {
    "silent": (KIND_TITLES["silent"], "The source is not heard where you paint.\nOn its own lane, Shift adds instead."),
    "solo": (KIND_TITLES["solo"], "Only this source is heard where you paint"),
    "present": (KIND_TITLES["present"], "The source plays where you paint, whatever the others do"),
}
_MODES = {**KINDS, "within": (KIND_TITLES["within"], "Cover a sound to take it out, and keep what lies under it")}
_ONE_SOURCE = "There is only one source. Add another to separate them."
_RAIL = (
    ("select", "listen"),
    ("span", "box", "band", "brush", "harmonic", "lasso", "wand", "eraser"),
    ("changes", "tint", "doubt", "notes"),
)
_HINT_TIP = "How much weight a hint carries"
_BRUSHES = ("brush", "harmonic", "eraser")
_MARKING = set(_RAIL[1]) - {"eraser"}


def tool_rail(commands: Commands) -> QWidget:
    rail = column(margins=6, spacing=2)
    for names in _RAIL:
        if rail.count():
            rail.addLayout(column(rule(28, 1), margins=(0, 3, 0, 3)))
        for name in names:
            rail.addWidget(IconButton.of(commands[name]))
    rail.addStretch(1)
    return framed(rail)


class ToolOptions(QFrame):
    """Reads as a sentence, and shows only what the tool in hand uses."""

    def __init__(self, context: AppContext, tools: Tools) -> None:
        super().__init__()
        self._context, self._tools = context, tools
        self._aim: Mark | None = None
        self._source = Choice("Source to mark", "Whom a mark on the mixture is about. Keys 1 to 9 pick one.")
        self._source.setMinimumContentsLength(8)
        self._kind, self._firmness = Segments("Kind", _MODES), Segments("Strength", FIRMNESS)
        self._strength = Slider("Hint", _HINT_TIP, 5, 95, 50)
        self._channel = IconButton.of(context.commands["one_channel"], 18)
        self._source_picker = framed(row(Label("Mark", "muted"), self._source, Label("as", "muted")))
        self._own_source = Label("Mark a track's own source as", "muted")
        self._removing = Label("Paint over a sound to", "muted")
        self._marking = framed(
            row(self._source_picker, self._own_source, self._removing, self._kind, 4, self._firmness, self._strength)
        )
        self._about, usual = Line("", "muted"), ToolSettings()
        self._sliders = {
            "size": (Slider("Size", "The brush's diameter. [ and ] change it.", 4, 200, usual.size, str), 1, _BRUSHES),
            "softness": (Slider("Soft", "How much of the brush fades", 0, 100, 30), 0.01, _BRUSHES),
            "harmonics": (
                Slider("Partials", "How many harmonics are painted", 2, HARMONICS, usual.harmonics, str),
                1,
                ("harmonic",),
            ),
            "tolerance_db": (
                Slider("Reach", "How far from the clicked level the wand follows", 3, 40, 12, "{} dB".format),
                1,
                ("wand",),
            ),
        }
        for field, (slider, unit, _) in self._sliders.items():
            slider.valueChanged.connect(lambda value, field=field, unit=unit: tools.change(**{field: value * unit}))
        commands = context.commands
        history = row(*(IconButton.of(commands[name], 18) for name in ("undo", "redo", "history")), spacing=0)
        export = CommandButton(commands["export"], "Export…", "main")
        sliders = (slider for slider, _, _ in self._sliders.values())
        options = self._marking, self._about, *sliders, self._channel
        self.setLayout(row(*options, None, history, export, margins=(12, 0, 10, 0)))
        self.setFixedHeight(42)
        self._source.chosen.connect(context.editor.pick_source)
        self._kind.chosen.connect(lambda kind: tools.change(kind=kind))
        self._firmness.chosen.connect(tools.set_firmness)
        self._strength.valueChanged.connect(lambda percent: tools.set_firmness("hint", percent / 100))
        for signal in (tools.changed, context.editor.project_changed, context.editor.source_changed):
            signal.connect(self._show)
        context.canvas.aimed.connect(self._show_aim)

    def _show_aim(self, aim: Mark | None) -> None:
        """While the pointer is on a lane, the bar has that lane's source, and the kind that Shift has made."""
        editor, self._aim = self._context.editor, aim
        own = aim if aim and aim.kind != "within" and aim.source not in editor.project.removal_ids else None
        self._source.show_value(own.source if own else editor.source)
        self._kind.show_value(own.kind if own else self._tools.settings.kind)

    def _show(self) -> None:
        editor, tools, settings = self._context.editor, self._tools, self._tools.settings
        marking = settings.tool in _MARKING
        self._source.offer(source_options(editor.project))
        removing, per_track = settings.kind == "within", features(editor.project).source_per_track
        self._source_picker.setVisible(not (per_track or removing))
        self._own_source.setVisible(per_track and not removing)
        self._removing.setVisible(removing)
        for kind, (_, tip) in KINDS.items():
            grey_out(self._kind.buttons[kind], _ONE_SOURCE if whole_source(editor.project) else "", tip)
        self._firmness.setVisible(not removing)
        self._show_aim(self._aim)
        self._firmness.show_value(tools.firmness)
        self._strength.setVisible(tools.firmness == "hint" and not removing)
        unused = self._context.why_unused("marks")
        grey_out(self._firmness.buttons["hint"], unused, FIRMNESS["hint"][1])
        grey_out(self._strength, unused, _HINT_TIP)
        self._marking.setVisible(marking)
        self._channel.setVisible(marking and sum(track.channels for track in editor.project.tracks) > 1)
        self._about.setText(next(f"{tool.title}: {tool.tip.lower()}  " for tool in TOOLS if tool.name == settings.tool))
        self._about.setVisible(not marking)
        for field, (slider, unit, users) in self._sliders.items():
            slider.show_value(getattr(settings, field) / unit)
            slider.setVisible(settings.tool in users)
