"""The empty window."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QFrame

from sepeditor.ui import theme
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.opening import Opening, recent_name
from sepeditor.ui.controllers.stems import Stems
from sepeditor.ui.controls.buttons import Button, CommandButton, drop_menu
from sepeditor.ui.controls.layout import column, discard, framed, row
from sepeditor.ui.controls.text import Label, literal
from sepeditor.ui.style import icon, set_look

_JOBS = (
    (
        "call-split",
        "Separate",
        "Drop one file",
        "Lift a voice off music, split a duet, or take out a cough. Paint on the sound, and it learns the rest.",
        "open",
        "Open a file…",
        "demo_separate",
    ),
    (
        "microphone-variant",
        "De-bleed",
        "Drop several tracks",
        "Close microphones of a band, choir, kit or interview. Each comes back without the others.",
        "open_tracks",
        "Open tracks…",
        "demo_debleed",
    ),
)


class Welcome(QFrame):
    def __init__(self, context: AppContext, opening: Opening, stems: Stems) -> None:
        super().__init__()
        set_look(self, "page")
        self._context, self._opening = context, opening
        self._recent, self._buttons = row(spacing=2), list[Button]()
        self._recent_title = Label("Recent", "muted")
        heading = _centred("sepeditor", "brand"), _centred("Take sounds apart by painting on them", "muted")
        zones = row(None, *(self._zone(*job) for job in _JOBS), None, spacing=20)
        recent = row(None, self._recent_title, self._recent, None)
        start: Button = Button("Start from stems", "", lambda: drop_menu(start, stems.fill_menu), "link")
        from_stems = row(None, Label("Already split by Demucs, UVR or Spleeter?", "muted"), start, None)
        self.setLayout(column(None, *heading, 24, zones, 12, from_stems, recent, None, margins=20))

    def showEvent(self, event: QShowEvent) -> None:
        while self._buttons:
            discard(self._buttons.pop())
        for paths in self._context.preferences.recent[:4]:
            button = Button(recent_name(paths), str(paths[0]), partial(self._opening.open, paths), "link")
            button.setText(
                literal(self.fontMetrics().elidedText(recent_name(paths), Qt.TextElideMode.ElideMiddle, 170))
            )
            self._buttons.append(button)
            self._recent.addWidget(button)
        self._recent_title.setVisible(bool(self._buttons))

    def _zone(self, picture: str, job: str, how: str, about: str, command: str, text: str, demo: str) -> QFrame:
        sign, commands = _centred("", ""), self._context.commands
        sign.setPixmap(icon(picture, theme.ACCENT).pixmap(52, 52))
        try_demo = CommandButton(commands[demo], "Try the demo")
        try_demo.setAccessibleName(commands[demo].iconText())
        buttons = row(None, CommandButton(commands[command], text, "main"), try_demo, None, spacing=8)
        words = _centred(f"{how} to {job.lower()}", "title"), _centred(about, "muted")
        zone = framed(column(None, sign, 4, *words, 10, buttons, None, margins=22, spacing=8), "zone")
        zone.setFixedSize(390, 270)
        return zone


def _centred(text: str, look: str) -> Label:
    label = Label(text, look, wrap=True)
    label.setAlignment(Qt.AlignmentFlag.AlignCenter)
    return label
