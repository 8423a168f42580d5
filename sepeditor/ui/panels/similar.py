"""The places that Find similar has found. It stands in for the side bar's tabs while there are any."""

from PySide6.QtWidgets import QFrame, QListWidget

from sepeditor.project import raster
from sepeditor.separators.removal import Match
from sepeditor.ui import theme
from sepeditor.ui.controllers.similar import Similar
from sepeditor.ui.controls.buttons import Button, IconButton
from sepeditor.ui.controls.layout import column, row
from sepeditor.ui.controls.text import Label, clock, counted, describe
from sepeditor.ui.style import icon


class SimilarPanel(QFrame):
    def __init__(self, similar: Similar) -> None:
        super().__init__()
        self._similar, self._title, self.list = similar, Label("", "heading"), QListWidget()
        describe(self.list, "Similar places", "Click one to see it, and double-click to hear it")
        self.list.setMinimumHeight(40)
        close = IconButton(icon("close", theme.MUTED), "Leave the other places as they are", similar.close, 14)
        hear = Button("Hear", "Play this place", lambda: similar.hear(self._current))
        one = Button("Remove", "Remove the sound at this place", lambda: similar.accept([self._current]))
        every = Button("Remove all", "Remove it at every place", lambda: similar.accept(similar.offered), "main")
        heading = row(self._title, None, close, margins=(6, 0, 0, 0))
        self.setLayout(column(heading, self.list, row(hear, one, None, every), margins=(8, 4, 8, 8), spacing=4))
        self.list.currentRowChanged.connect(self._reveal)
        self.list.itemClicked.connect(self._reveal)
        self.list.itemActivated.connect(hear.click)
        similar.changed.connect(self._show)

    @property
    def _current(self) -> Match:
        return self._similar.offered[max(self.list.currentRow(), 0)]

    def _reveal(self) -> None:
        if 0 <= self.list.currentRow() < len(self._similar.offered):
            self._similar.show(self._current)

    def _show(self) -> None:
        offered, place = self._similar.offered, max(self.list.currentRow(), 0)
        self._title.setText(f"{counted(len(offered), 'place')} with a similar sound")
        self.list.blockSignals(True)
        self.list.clear()
        for match in offered:
            start, end = raster.time_span(match.mark.shape)
            self.list.addItem(f"{clock(start)} to {clock(end)}    {match.similarity:.0%} alike")
        self.list.blockSignals(False)
        self.list.setCurrentRow(min(place, len(offered) - 1))
