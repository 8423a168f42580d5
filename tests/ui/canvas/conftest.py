import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from sepeditor.engine.result import Result
from sepeditor.project import edits
from sepeditor.ui.canvas import Canvas, DisplaySettings, ToolSettings
from tests.engine.fakes import noise, result_of
from tests.sounds import RATE, mixture_project, multitrack_project

LEFT, NO_KEYS = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


class Driver:
    """A canvas on eight seconds of stereo, with a tone of 1 kHz from 3 to 4 s. It stands in for the window."""

    def __init__(self, canvas):
        self.canvas, self.labels, self.failures = canvas, [], []
        time = np.arange(8 * RATE) / RATE
        tone = 0.3 * np.sin(2 * np.pi * 1000 * time) * ((time > 3) & (time < 4))
        audio = (tone + noise(2, len(time)) / 100).astype(np.float32)
        self.open(result_of(mixture_project(audio), audio))
        canvas.edited.connect(self.apply)
        canvas.failed.connect(self.failures.append)
        canvas.set_active_source(2)

    def open(self, result):
        self.result = result
        self.canvas.set_result(result)
        QApplication.processEvents()

    def open_tracks(self, count):
        audio = noise(count, RATE)
        self.open(result_of(multitrack_project(audio), *audio[:, None]))

    def apply(self, project, label=None):
        self.labels += [label] if label else []
        self.open(Result(project, self.result.tracks, self.result.fit))

    def add(self, *marks):
        self.apply(edits.add_marks(self.result.project, marks))

    @property
    def marks(self):
        return self.result.project.marks

    @property
    def view(self):
        return self.canvas.navigator.view

    @property
    def lanes(self):
        return self.canvas.stack.lanes

    def take(self, tool, **options):
        self.canvas.set_tool(ToolSettings(tool, **options))
        QApplication.processEvents()

    def pixel(self, point, lane=0):
        projection = self.lanes[lane].plot.projection
        return QPoint(round(projection.x(point[0])), round(projection.y(point[1])))

    def is_at(self, point, wanted, lane=0):
        """To within a pixel each way."""
        return (self.pixel(point, lane) - self.pixel(wanted, lane)).manhattanLength() <= 2

    def drag(self, *points, lane=0, **options):
        """Through points in seconds and Hz. One point is a click."""
        self.drag_on(self.lanes[lane].plot, *(self.pixel(point, lane) for point in points), **options)

    def drag_on(self, widget, *pixels, button=LEFT, keys=NO_KEYS, release=True):
        QTest.mousePress(widget, button, keys, pixels[0])
        for pixel in pixels[1:]:
            QTest.mouseMove(widget, pixel)
            widget.repaint()
        if release:
            QTest.mouseRelease(widget, button, keys, pixels[-1])
            self.canvas._marking.deferred.finish()

    def wheel(self, widget, at, up=0, across=0, keys=NO_KEYS):
        """Through the window, so that what a widget ignores goes on to its parents."""
        where = QPointF(widget.mapTo(self.canvas, at))
        QTest.wheelEvent(self.canvas.windowHandle(), where, QPoint(120 * across, 120 * up), QPoint(), keys)

    def press(self, key, keys=NO_KEYS):
        QTest.keyClick(self.canvas.focusWidget(), key, keys)
        QApplication.processEvents()


@pytest.fixture
def driver(qtbot):
    canvas = Canvas()
    qtbot.addWidget(canvas, before_close_func=Canvas.shutdown)
    canvas.resize(780, 600)
    with qtbot.waitExposed(canvas):
        canvas.show()
    canvas.activateWindow()
    return Driver(canvas)


@pytest.fixture(params=["whole and linear", "zoomed and logarithmic"])
def any_view(request, driver):
    """Both views hold 2.5 to 5.5 s, and 400 Hz to 4 kHz."""
    if request.param == "whole and linear":
        driver.canvas.set_display(DisplaySettings("linear"))
        return driver
    driver.canvas.set_display(DisplaySettings("log"))
    plot = driver.lanes[0].plot
    driver.wheel(plot, driver.pixel((4, 1000)), up=3)
    driver.wheel(plot, driver.pixel((4, 3000)), up=1, keys=Qt.KeyboardModifier.ControlModifier)
    assert driver.view.start > 2
    assert driver.view.box.low > 50
    return driver
