"""The searchable list of instruments."""

from PySide6.QtCore import QPoint, Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QFrame, QLineEdit, QListWidget, QWidget

from sepeditor.engine import registry
from sepeditor.project.document import Source
from sepeditor.project.guess import guess_instrument
from sepeditor.ui.controls.buttons import ENTER, Button
from sepeditor.ui.controls.layout import column
from sepeditor.ui.controls.text import describe, instrument_title
from sepeditor.ui.style import set_look

_MOVES = (Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_PageUp, Qt.Key.Key_PageDown)


class InstrumentPicker(QFrame):
    """Type to narrow the list by name, abbreviation or family; Enter takes the highlighted one."""

    chosen = Signal(object)
    """An instrument's name, or None."""
    training_wanted = Signal()

    def __init__(self, anchor: QWidget, source: Source) -> None:
        super().__init__(anchor.window(), Qt.WindowType.Popup)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        set_look(self, "popup")
        self._source, self._known = source, registry.instruments()
        self._names: list[str | None] = []
        search, self._list = QLineEdit(placeholderText="Search instruments"), QListWidget()
        describe(search, "Search instruments")
        self._list.setAccessibleName("Instruments")
        self._list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        learn = Button("Learn one from a recording…", "", self._train, "link")
        self.setLayout(column(search, self._list, learn, margins=8))
        search.textChanged.connect(self._narrow)
        self._list.clicked.connect(self._choose)
        self._narrow("")
        self.resize(250, 360)
        corner, screen = anchor.mapToGlobal(anchor.rect().bottomRight()), anchor.screen().availableGeometry()
        self.move(QPoint(max(corner.x() - self.width(), screen.left()), min(corner.y(), screen.bottom() - 360)))
        self.show()
        search.setFocus()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in ENTER:
            self._choose()
        elif event.key() in _MOVES and not self._list.hasFocus():
            self._list.keyPressEvent(event)
        else:
            super().keyPressEvent(event)

    def _narrow(self, typed: str) -> None:
        wanted = typed.replace("-", " ").casefold().strip()
        guess = guess_instrument(wanted or self._source.name, self._known)

        def rank(name: str) -> tuple[object, ...]:
            title = instrument_title(name).casefold()
            return title != wanted, not title.startswith(wanted), name != guess, wanted not in title, title

        def matches(name: str) -> bool:
            return name == guess or all(
                word in f"{name} {self._known[name].family}".casefold() for word in wanted.split()
            )

        self._names = [*([] if wanted else [None]), *sorted(filter(matches, self._known), key=rank)]
        self._list.clear()
        for name in self._names:
            suggested = name and name == guess and not wanted
            self._list.addItem(instrument_title(name) + ("  (suggested)" if suggested else ""))
        current = self._source.instrument or guess
        self._list.setCurrentRow(self._names.index(current) if current in self._names and not wanted else 0)

    def _choose(self) -> None:
        if self._names:
            self.close()
            self.chosen.emit(self._names[self._list.currentRow()])

    def _train(self) -> None:
        self.close()
        self.training_wanted.emit()
