"""Remake the manual's screenshots from the demos: python resources/make_screenshots.py [FOLDER]

It needs no screen, and leaves the user's own settings alone.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QWidget

from sepeditor.project.document import Job
from sepeditor.ui.app import application
from sepeditor.ui.window import Window


def settle(window: Window) -> None:
    """Wait for the fit, and then for the pictures."""
    editor, quiet_since = window.context.editor, time.monotonic()
    while time.monotonic() < quiet_since + 0.5:
        QApplication.processEvents()
        time.sleep(0.02)
        if window.opening.task.busy or editor.progress is not None or not window.context.canvas.wait(0.1):
            quiet_since = time.monotonic()
    if window.context.notices.texts:
        sys.exit(window.context.notices.texts[0])


def open_demo(window: Window, job: Job) -> None:
    window.saving.adopt(None)
    window.opening.open_demo(job)
    settle(window)


def paint(window: Window, lane: int, points: list[tuple[float, float]]) -> None:
    """Drag through seconds and Hz."""
    plot, left = window.context.canvas.stack.lanes[lane].plot, Qt.MouseButton.LeftButton
    places = [QPoint(round(plot.projection.x(seconds)), round(plot.projection.y(hz))) for seconds, hz in points]
    QTest.mousePress(plot, left, pos=places[0])
    for place in places[1:]:
        QTest.mouseMove(plot, place)
    QTest.mouseRelease(plot, left, pos=places[-1])


def make(folder: Path) -> None:
    application()
    window = Window()
    window.showNormal()
    window.resize(1360, 780)
    window.context.preferences.set("folder", "~/Music")

    def shoot(name: str, widget: QWidget = window) -> None:
        settle(window)
        widget.grab().save(str(folder / f"{name}.png"))
        print(folder / f"{name}.png")

    open_demo(window, "separate")
    window.display.change(channels=False, tint=True)
    settle(window)
    paint(window, 3, [(16.9, 900), (17.6, 700), (18.4, 750), (19.2, 1000)])
    window.context.commands["solo"].trigger()
    window.listening.seek(10.4)
    shoot("editor")
    window.workspace.tabs.setCurrentWidget(window.workspace.components)
    shoot("components", window.workspace.sources.parentWidget())
    window.context.commands["export"].trigger()
    dialog = QApplication.activeModalWidget()
    shoot("export", dialog)
    dialog.close()

    window.display.change(tint=False)
    open_demo(window, "debleed")
    window.listening.choose_version(1, "removed")
    shoot("de-bleeding")
    window.shut_down()


if __name__ == "__main__":
    target = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent / "screenshots"
    target.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as home:
        os.environ.update(SEPEDITOR_HOME=home, QT_QPA_PLATFORM="offscreen")
        make(target)
