"""The places to check. It stands in for the side bar's tabs while there are any."""

from PySide6.QtWidgets import QFrame, QListWidget

from sepeditor.project.short_names import short_names
from sepeditor.ui import theme
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.places import Places
from sepeditor.ui.controls.buttons import Button, IconButton
from sepeditor.ui.controls.layout import column, row
from sepeditor.ui.controls.text import Label, clock, counted, describe
from sepeditor.ui.style import icon


class PlacesPanel(QFrame):
    def __init__(self, context: AppContext, places: Places) -> None:
        super().__init__()
        self._context, self._places, self._title, self.list = context, places, Label("", "heading"), QListWidget()
        describe(self.list, "Places to check", "Sounds that were removed as bleed. Click one to hear it as recorded")
        self.list.setMinimumHeight(40)
        close = IconButton(icon("close", theme.MUTED), "Leave the other places as they are", places.close, 14)
        key = context.commands.key
        go_on = Button(f"Next ({key('next_place')})", "Play the next place, as it was recorded", places.go_on)
        self._keep = Button(f"Keep ({key('keep_place')})", "It is the track's own sound", places.keep, "main")
        heading = row(self._title, None, close, margins=(6, 0, 0, 0))
        self.setLayout(column(heading, self.list, row(go_on, None, self._keep), margins=(8, 4, 8, 8), spacing=4))
        self.list.itemClicked.connect(self._hear)
        self.list.itemActivated.connect(self._hear)
        places.changed.connect(self._show)

    def _hear(self) -> None:
        self._places.hear(self._places.offered[self.list.currentRow()])

    def _show(self) -> None:
        offered, current = self._places.offered, self._places.current
        names = short_names([track.name for track in self._context.editor.project.tracks])
        self._title.setText(f"{counted(len(offered), 'place')} to check")
        texts = [f"{clock(p.start, 1)}    {names[p.track]}    {p.level:z.0f} dB".replace(" -", " −") for p in offered]
        if texts != [self.list.item(index).text() for index in range(self.list.count())]:
            self.list.clear()
            self.list.addItems(texts)
        self.list.setCurrentRow(offered.index(current) if current in offered else -1)
        self._keep.setEnabled(current in offered)
