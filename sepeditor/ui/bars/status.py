"""The window's last line: the next step, and whatever is being worked on."""

from collections.abc import Callable, Mapping

from PySide6.QtWidgets import QFrame, QProgressBar

from sepeditor.engine.result import Result
from sepeditor.ui import theme
from sepeditor.ui.background import Background
from sepeditor.ui.controllers.saving import Saving
from sepeditor.ui.controls.buttons import IconButton
from sepeditor.ui.controls.layout import row
from sepeditor.ui.controls.text import Label, Line
from sepeditor.ui.editor import Editor
from sepeditor.ui.style import icon


class Activity(QFrame):
    """A progress bar that is there only while its work runs."""

    def __init__(self, text: str, cancel: Callable[[], None] | None = None) -> None:
        super().__init__()
        self._bar = QProgressBar(textVisible=False)
        self._bar.setFixedWidth(110)
        self._bar.setAccessibleName(text)
        stop = [IconButton(icon("close", theme.MUTED), f"Cancel {text.lower()}", cancel, 12)] if cancel else []
        self.caption = Label(text, "caption")
        self.setLayout(row(self.caption, self._bar, *stop, margins=(10, 0, 0, 0)))
        self.hide()

    def show_progress(self, done: float | None) -> None:
        self._bar.setValue(round(100 * (done or 0)))
        self.setVisible(done is not None)


class StatusLine(QFrame):
    def __init__(self, editor: Editor, tasks: Mapping[str, Background], saving: Saving) -> None:
        super().__init__()
        bulb, self.hint = Label(), Line()
        bulb.setPixmap(icon("lightbulb-on-outline", theme.ACCENT).pixmap(16, 16))
        self.hint.setAccessibleName("Next step")
        self.fitting, activities = Activity("Fitting"), []
        editor.progress_changed.connect(lambda: self.fitting.show_progress(editor.progress))
        editor.result_changed.connect(lambda: self.fitting.caption.setText(_stage(editor.result)))
        for text, task in tasks.items():
            activities.append(Activity(text, task.cancel))
            task.progressed.connect(activities[-1].show_progress)
        activities.append(Activity("Saving"))
        saving.progressed.connect(activities[-1].show_progress)
        self.setLayout(row(bulb, self.hint, *activities, self.fitting, margins=(14, 0, 16, 2), grow=self.hint))
        self.setFixedHeight(28)


def _stage(result: Result | None) -> str:
    """Once a first answer to the last edit is there, it is worth listening to."""
    answered = result and result.fit and result.fit.is_of(result.project)
    return "Refining" if answered else "Fitting"
