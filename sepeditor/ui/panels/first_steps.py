"""What can be done with a recording that was opened alone."""

from functools import partial

from PySide6.QtWidgets import QFrame

from sepeditor.splitters.catalogue import BUILT_IN
from sepeditor.ui.controllers.painting import Tools
from sepeditor.ui.controllers.repairing import Repairing
from sepeditor.ui.controllers.sources import Sources
from sepeditor.ui.controllers.stems import Stems
from sepeditor.ui.controls.buttons import Button, drop_menu
from sepeditor.ui.controls.layout import column, row
from sepeditor.ui.controls.text import Line

_BUTTON_WIDTH = 150
_SPLITTERS = {"spleeter": "For karaoke", "spleeter-4": "With drums and bass", "deepfilternet": "For a noisy voice"}


class FirstSteps(QFrame):
    def __init__(self, tools: Tools, sources: Sources, stems: Stems, repairing: Repairing) -> None:
        super().__init__()
        from_stems: Button = Button("Start from stems", "", lambda: drop_menu(from_stems, stems.fill_menu))
        repair: Button = Button(
            "Repair", "Clipping, clicks, hum, noise or a room", lambda: drop_menu(repair, repairing.fill_menu)
        )
        remove = Button("Remove a sound", "Drag a box round it", lambda: tools.change(tool="box", kind="within"))
        steps = {
            Button("Separate sources", "", sources.separate): "Paint where each is silent",
            **{
                Button(BUILT_IN[name].title, BUILT_IN[name].summary, partial(stems.split, BUILT_IN[name])): how
                for name, how in _SPLITTERS.items()
            },
            from_stems: "Other splitters, or files",
        }
        layout = column(row(repair, remove, spacing=8, grow=remove), margins=(6, 6, 0, 2), spacing=4)
        for button in (repair, *steps):
            button.setFixedWidth(_BUTTON_WIDTH)
        for button, how in steps.items():
            caption = Line(how, "caption")
            layout.addLayout(row(button, caption, spacing=8, grow=caption))
        self.setLayout(layout)
