"""Learning an instrument from the user's own solo recordings."""

from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QDialog, QLineEdit, QProgressBar, QWidget

from sepeditor.engine import registry
from sepeditor.errors import SepeditorError
from sepeditor.files.documents.instruments import save_instrument
from sepeditor.headless.training import train_instrument
from sepeditor.project.instrument import Instrument
from sepeditor.separators.base import Control
from sepeditor.ui.background import Background
from sepeditor.ui.controls.buttons import Button, Check
from sepeditor.ui.controls.layout import column, form, framed, row
from sepeditor.ui.controls.text import Label, Line, describe, sentence
from sepeditor.ui.dialogs import questions

_ADVICE = (
    "Give recordings of one pitched instrument or voice alone. No score is needed. "
    "Half a minute that covers its range is enough."
)


class TrainingDialog(QDialog):
    learnt = Signal(str)

    def __init__(self, parent: QWidget, folder: Path) -> None:
        super().__init__(parent)
        self.setWindowTitle("Learn an instrument")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._folder = folder
        self._paths: list[Path] = []
        self._task = Background(self, "training")
        self._task.progressed.connect(self._show_progress)
        self._chosen, choose = Line("None chosen", "muted"), Button("Choose…", "", self._browse)
        self._name = QLineEdit()
        self._name.setPlaceholderText("such as my cello")
        self._name.textChanged.connect(lambda: self._show_progress(None))
        describe(self._name, "Name")
        self._chords = Check("It plays chords", "Like a piano or a guitar, and unlike a voice or a flute")
        files = row(self._chosen, choose, grow=self._chosen)
        self._fields = framed(form({"Recordings": files, "Name": self._name, "": self._chords}))
        self._problem, self._bar = Label("", "warning", wrap=True), QProgressBar(textVisible=False)
        describe(self._bar, "Progress")
        self._learn = Button("Learn", "", self._start)
        words = Label("Learn an instrument", "title"), Label(_ADVICE, "muted", wrap=True)
        buttons = row(self._bar, None, Button("Cancel", "", self.reject), self._learn, spacing=8)
        self.setLayout(column(*words, 4, self._fields, self._problem, None, buttons, margins=22, spacing=10))
        self._learn.setDefault(True)
        self.resize(520, 320)
        self._show_progress(None)

    def done(self, result: int) -> None:
        self._task.close()
        super().done(result)

    def _browse(self) -> None:
        if paths := questions.files_to_open(self, "Solo recordings", str(self._folder), questions.AUDIO_FILES):
            self._paths = paths
            self._chosen.setText(", ".join(path.name for path in paths))
            self._name.setText(self._name.text() or paths[0].stem)
            self._show_progress(None)

    def _start(self) -> None:
        name, paths, alone = self._name.text().strip(), self._paths, not self._chords.isChecked()
        text = "The new model will be used in its place, in every project."
        if name in registry.instruments() and not questions.ask(self, f"Replace “{name}”?", text, "Replace"):
            return
        self._problem.clear()
        self._task.run(
            lambda report: train_instrument(name, paths, Control(report), monophonic=alone), self._keep, self._fail
        )

    def _keep(self, instrument: Instrument) -> None:
        try:
            save_instrument(instrument)
        except SepeditorError as error:
            self._fail(error)
            return
        self.accept()
        self.learnt.emit(instrument.name)

    def _fail(self, error: SepeditorError) -> None:
        self._problem.setText(sentence(str(error)))

    def _show_progress(self, done: float | None) -> None:
        self._bar.setVisible(done is not None)
        self._bar.setValue(round(100 * (done or 0)))
        self._fields.setEnabled(done is None)
        self._learn.setEnabled(done is None and bool(self._paths and self._name.text().strip()))
