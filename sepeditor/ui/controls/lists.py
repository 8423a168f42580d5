"""What the lists and tables share."""

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtWidgets import QAbstractItemView

from sepeditor.ui.controls.layout import column
from sepeditor.ui.controls.text import Label

Index = QModelIndex | QPersistentModelIndex


def explain_when_empty(view: QAbstractItemView, text: str) -> None:
    """Say what would be there. The view's model must change only by being reset."""
    label, model = Label(text, "muted", wrap=True), view.model()
    label.setAlignment(Qt.AlignmentFlag.AlignCenter)
    view.viewport().setLayout(column(label, margins=(20, 2, 20, 2)))
    model.modelReset.connect(lambda: label.setVisible(not model.rowCount()))
