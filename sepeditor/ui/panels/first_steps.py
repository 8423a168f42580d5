"""What can be done with a recording that was opened alone."""

from PySide6.QtWidgets import QFrame

from sepeditor.ui.controllers.painting import Tools
from sepeditor.ui.controllers.sources import Sources
from sepeditor.ui.controllers.stems import Stems
from sepeditor.ui.controls.buttons import Button, drop_menu
from sepeditor.ui.controls.layout import column, row
from sepeditor.ui.controls.text import Line

_BUTTON_WIDTH = 140


class FirstSteps(QFrame):
    def __init__(self, tools: Tools, sources: Sources, stems: Stems) -> None:
        super().__init__()
        from_stems: Button = Button("Start from stems", "", lambda: drop_menu(from_stems, stems.fill_menu))
        steps = {
            Button("Remove a sound", "", lambda: tools.change(tool="box", kind="within")): "Drag a box round it",
            Button("Separate sources", "", sources.separate): "Paint where each is silent",
            from_stems: "Mend a splitter's result",
        }
        layout = column(margins=(6, 6, 0, 2), spacing=4)
        for button, how in steps.items():
            button.setFixedWidth(_BUTTON_WIDTH)
            caption = Line(how, "caption")
            layout.addLayout(row(button, caption, spacing=8, grow=caption))
        self.setLayout(layout)
