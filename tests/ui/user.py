"""Works the window as a person does: by pointer and keyboard, finding controls by their accessible names."""

import time

import numpy as np
import pytest
import soundfile
from PySide6.QtCore import QEvent, QMimeData, QPoint, QPointF, Qt, QTimer, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractButton,
    QApplication,
    QComboBox,
    QFileDialog,
    QLabel,
    QLineEdit,
    QScrollArea,
    QWidget,
)

from sepeditor.engine.opening import new_project
from sepeditor.engine.session import Session
from sepeditor.project.edits import with_whole_source
from sepeditor.setup.first_sources import with_another_source
from sepeditor.ui.dialogs.questions import Question
from sepeditor.ui.window import Window
from tests.outputs import Speakers
from tests.sounds import RATE
from tests.ui.methods import HIGH, LOW

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


def tones(seconds=4.0, frequencies=(LOW, HIGH), level=0.2):
    time = np.arange(round(seconds * RATE)) / RATE
    return (level * sum(np.sin(2 * np.pi * hz * time) for hz in frequencies))[None].astype(np.float32)


def level(samples, hz):
    """The amplitude of a tone in the first channel."""
    window = np.hanning(samples.shape[1])
    return 2 * abs((samples[0] * window) @ np.exp(-2j * np.pi * hz * np.arange(len(window)) / RATE)) / window.sum()


def write(path, samples):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, np.asarray(samples).T, RATE, "FLOAT", format="WAV")
    return path


def read(path):
    return soundfile.read(path, dtype="float32", always_2d=True)[0].T


def spin():
    QApplication.processEvents()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def until(condition, timeout=60):
    deadline = time.monotonic() + timeout
    spin()
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.015)
        spin()
    return outcome


class User:
    def __init__(self, speakers=None):
        self.speakers = speakers or Speakers(speed=2)
        self.window = Window(self.speakers.open)
        self.context, self.editor, self.canvas = (
            self.window.context,
            self.window.context.editor,
            self.window.context.canvas,
        )
        self.context.commands["survey"].setChecked(False)  # It would only slow the tests that are not about it.
        self.asked, self._answers, self._surprises, self._answered = [], [], [], None
        self._watch = QTimer(self.window, interval=20)
        self._watch.timeout.connect(self._reply)
        self._watch.start()
        self.window.showNormal()
        self.window.resize(1280, 720)
        self._activate(self.window)

    def leave(self):
        self._watch.stop()
        while front := QApplication.activePopupWidget() or QApplication.activeModalWidget():
            front.close()
        if self.window.isVisible():
            self.window.shut_down()
        self.window.deleteLater()
        spin()
        assert not self._surprises, f"questions that nobody expected: {self._surprises}"
        assert not self._answers, "answers that nobody asked for"

    @property
    def project(self):
        return self.editor.project

    @property
    def notices(self):
        return "\n".join(self.context.notices.texts)

    @property
    def hint(self):
        return self.window.status_line.hint.text()

    @property
    def front(self):
        return QApplication.activePopupWidget() or QApplication.activeModalWidget() or self.window

    def let_layout_rest(self):
        """Panels take their sizes over a few turns of the event loop, and a click must not land in between."""
        for _ in range(6):
            spin()

    def find(self, name):
        self.let_layout_rest()
        found = [w for w in self.front.findChildren(QWidget) if w.accessibleName() == name and w.isVisible()]
        assert found, f"there is no {name!r}"
        return found[0]

    def scroll_to(self, name):
        control = self.find(name)
        for area in self.window.findChildren(QScrollArea):
            area.ensureWidgetVisible(control)
        spin()
        return name

    def enter(self, name, text):
        self.fill(self.scroll_to(name), text)
        self.press("Return")

    def sees(self, text):
        spin()
        return any(text in label.text() for label in self.front.findChildren(QLabel) if label.isVisible())

    def click(self, target, at=None, *, twice=False):
        widget = self.find(target) if isinstance(target, str) else target
        handle, place = widget.window().windowHandle(), widget.mapTo(widget.window(), at or widget.rect().center())
        (QTest.mouseDClick if twice else QTest.mouseClick)(handle, LEFT, PLAIN, place)
        spin()

    def click_cell(self, view, row, column=0):
        self.click(view.viewport(), view.visualRect(view.model().index(row, column)).center())

    def drag(self, widget, *points, keys=PLAIN):
        handle, places = widget.window().windowHandle(), [widget.mapTo(widget.window(), point) for point in points]
        QTest.mousePress(handle, LEFT, keys, places[0])
        for place in places[1:]:
            QTest.mouseMove(handle, place)
        QTest.mouseRelease(handle, LEFT, keys, places[-1])
        spin()

    def slide(self, name, *shares):
        slider = self.find(name)
        self.drag(slider, *(QPoint(round(share * slider.width()), 10) for share in shares))

    def paint(self, lane, *points, keys=PLAIN):
        """Drag through (seconds, Hz) on a lane."""
        self.let_layout_rest()
        plot = self.canvas.stack.lanes[lane].plot
        pixels = (QPoint(round(plot.projection.x(t)), round(plot.projection.y(hz))) for t, hz in points)
        self.drag(plot, *pixels, keys=keys)

    def point_at(self, lane):
        """Rest the pointer on a lane, and return its plot."""
        self.let_layout_rest()
        plot = self.canvas.stack.lanes[lane].plot
        for offset in (QPoint(3, 0), QPoint()):
            QTest.mouseMove(self.window.windowHandle(), plot.mapTo(self.window, plot.rect().center() + offset))
        spin()
        return plot

    def press(self, *shortcuts):
        for keys in shortcuts:
            front, combination = self.front, QKeySequence(keys)[0]
            self._activate(front)
            QTest.keyClick(front.windowHandle(), combination.key(), combination.keyboardModifiers())
            spin()

    def type(self, text):
        self._activate(self.front)
        QTest.keyClicks(self.front.focusWidget(), text)
        spin()

    def fill(self, name, text):
        self.click(name)
        self.press("Ctrl+A")
        self.type(text)

    def pick(self, text):
        """From the open menu."""
        menu = QApplication.activePopupWidget()
        action = next(action for action in menu.actions() if action.text().replace("&&", "&") == text)
        QTest.mouseClick(menu, LEFT, PLAIN, menu.actionGeometry(action).center())
        until(lambda: QApplication.activePopupWidget() is not menu or not action.isEnabled())

    def choose(self, name, text):
        """From a drop-down list."""
        choice = self.find(name)
        assert choice.findText(text) >= 0
        self.click(choice)
        choice.view().setCurrentIndex(choice.model().index(choice.findText(text), 0))
        QTest.keyClick(choice.view(), Qt.Key.Key_Return)
        spin()

    def tab(self, title):
        bar = self.find("Panels")
        self.click(bar, bar.tabRect([bar.tabText(k) for k in range(bar.count())].index(title)).center())

    def drop(self, *paths, settle=True):
        data = QMimeData()
        data.setUrls([QUrl.fromLocalFile(path) for path in paths])
        self.drop_data(data, self.window)
        if settle:
            self.settle()

    def drop_data(self, data, widget):
        place, how = QPointF(widget.rect().center()), (Qt.DropAction.CopyAction, data, LEFT, PLAIN)
        QApplication.sendEvent(widget, QDragEnterEvent(place, *how))
        QApplication.sendEvent(widget, QDropEvent(place, *how))
        spin()

    def settle(self):
        """Wait for opening, fitting, saving, exporting and all that follows from them."""
        window = self.window
        tasks = window.opening.task, window.exporting.task, window.stems.task, window.similar.task, window.saving
        tasks += window.watching.task, window.repairing.task, window.places.task, window.versions.task
        waiters = window.locks, window.originals
        until(
            lambda: not any([*(t.busy for t in tasks), *(w.waiting for w in waiters)]) and self.editor.progress is None
        )

    def open_to_separate(self, path):
        """A recording with two sources, and nothing to save or to undo."""
        self.window.saving.adopt(Session(with_another_source(with_whole_source(new_project([path])[0]))))
        self.settle()

    def shown_db(self, lane, seconds, hz):
        """The level that a lane's picture has at a point, once it is exact."""
        spin()
        assert self.canvas.wait(30)
        frame = self.canvas.stack.lanes[lane].plot.frame
        return frame.levels[frame.cell((seconds, hz))]

    def hears(self, *levels, at=(LOW, HIGH)):
        """Playback renders ahead on its own thread, so a busy machine may take a few tries."""
        for _ in range(10):
            heard = self.listen()
            if [level(heard, hz) for hz in at] == pytest.approx(levels, abs=0.012):
                return True
        return False

    def listen(self, seconds=0.2):
        """What is heard once any crossfade is over."""
        for length in (0.3, seconds):
            first = self.speakers.heard.shape[1]
            until(lambda end=first + length * RATE: self.speakers.heard.shape[1] >= end)
        return self.speakers.heard[:, first : first + round(seconds * RATE)]

    def will_answer(self, *answers):
        """For the questions to come, in order: a button's text, a list's option and that, or a file's path."""
        self._answers += answers

    def _activate(self, window):
        if window is not QApplication.activePopupWidget() and not window.isActiveWindow():
            window.activateWindow()
            until(window.isActiveWindow)

    def _reply(self):
        dialog = QApplication.activeModalWidget()
        if not isinstance(dialog, Question | QFileDialog) or dialog is self._answered or not self.window.isVisible():
            return
        self._answered = dialog
        self.asked.append(" ".join(label.text() for label in dialog.findChildren(QLabel)))
        answer = self._answers.pop(0) if self._answers else None
        if isinstance(answer, tuple):
            dialog.findChild(QComboBox).setCurrentText(answer[0])
            answer = answer[1]
        buttons = [button for button in dialog.findChildren(QAbstractButton) if button.text() == answer]
        if buttons:
            QTest.mouseClick(buttons[0], LEFT)
        elif isinstance(dialog, QFileDialog) and answer is not None:
            field = dialog.findChild(QLineEdit, "fileNameEdit")
            field.setText(str(answer))
            dialog.accept()
        if dialog.isVisible():
            self._surprises.append((self.asked[-1], answer))
            dialog.reject()
