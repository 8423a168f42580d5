"""Remake the manual's screenshots from the demos: python resources/make_screenshots.py [FOLDER]

It needs no screen, and leaves the user's own settings alone.
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import soundfile
from PySide6.QtCore import QEvent, QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QApplication, QWidget

from sepeditor.project import edits, versions
from sepeditor.project.document import Job
from sepeditor.setup.demo import demo_project
from sepeditor.ui.app import application
from sepeditor.ui.window import Window


def settle(window: Window) -> None:
    """Wait for the fit, and then for the pictures."""
    editor, quiet_since = window.context.editor, time.monotonic()
    while time.monotonic() < quiet_since + 0.5:
        QApplication.processEvents()
        time.sleep(0.02)
        busy = window.opening.task.busy or window.similar.task.busy or window.repairing.task.busy
        busy = busy or window.changes.busy
        if busy or editor.progress is not None or not window.context.canvas.wait(0.1):
            quiet_since = time.monotonic()
    if window.context.editor.status and window.context.editor.status.error:
        sys.exit(window.context.editor.status.error)


def open_demo(window: Window, job: Job) -> None:
    window.saving.adopt(None)
    window.opening.open_demo(job)
    settle(window)


def paint(window: Window, lane: int, points: list[tuple[float, float]]) -> None:
    """Drag through seconds and Hz."""
    plot, left = window.context.canvas.stack.lanes[lane].plot, Qt.MouseButton.LeftButton
    places = [QPoint(round(plot.projection.x(seconds)), round(plot.projection.y(hz))) for seconds, hz in points]
    for other in window.context.canvas.stack.lanes:
        QApplication.sendEvent(other.plot, QEvent(QEvent.Type.Leave))
    QTest.mousePress(plot, left, pos=places[0])
    for place in places[1:]:
        QTest.mouseMove(plot, place)
    QTest.mouseRelease(plot, left, pos=places[-1])


def with_phone(path: Path) -> Path:
    """Eight seconds of the trio in mono, with a phone that beeps three times."""
    samples, rate = soundfile.read(demo_project().tracks[0].path)
    samples, times = samples[9 * rate : 17 * rate].mean(1), np.arange(8 * rate) / rate
    gate = sum(np.interp(times - start, [0, 0.01, 0.39, 0.4], [0, 1, 1, 0]) for start in (1.5, 3.9, 6.3))
    soundfile.write(path, samples + gate * sum(0.1 / k * np.sin(2 * np.pi * 2600 * k * times) for k in (1, 2)), rate)
    return path


def with_faults(path: Path) -> Path:
    """Ten seconds of the trio in mono, with buzz and crackle, and then clipped."""
    samples, rate = soundfile.read(demo_project().tracks[0].path)
    samples, times, rng = samples[9 * rate : 19 * rate].mean(1), np.arange(10 * rate) / rate, np.random.default_rng(0)
    samples += sum(0.02 / k**0.7 * np.sin(2 * np.pi * 50 * k * times + k * k) for k in range(1, 60))
    samples[rng.integers(len(samples), size=50)] += rng.normal(0, 0.4, 50)
    limit = np.quantile(np.abs(samples), 0.99)
    soundfile.write(path, samples.clip(-limit, limit), rate)
    return path


def leaky_stems(window: Window, folder: Path) -> list[Path]:
    """The open result as two stems, with some of the second source in the first, as a splitter might leave it."""
    result = window.context.editor.result
    first, second, third = result.stems(0, result.audio.length)
    stems = {"lead": first + 0.4 * second, "other": 0.6 * second + third}
    for name, samples in stems.items():
        soundfile.write(folder / f"{name}.wav", samples.T, result.audio.rate, "FLOAT")
    return [folder / f"{name}.wav" for name in stems]


def shoot_repair(window: Window, scratch: Path, shoot: Callable[[str], None]) -> None:
    window.saving.adopt(None)
    window.opening.open([with_faults(scratch / "record.wav")])
    shoot("faults")
    next(button for button in window.findChildren(QAbstractButton) if button.accessibleName() == "Repair them").click()
    for lane in window.context.canvas.stack.lanes[2:]:
        lane.toggle()
    shoot("repairing")


def shoot_comparing(window: Window, shoot: Callable[[str], None]) -> None:
    """The open trio, after one more stroke."""
    commands, display = window.context.commands, window.display.settings
    window.display.change(tint=False)
    window.context.editor.edit("Name a version", lambda project: versions.name_version(project, "First pass"))
    for name in ("changes", "history"):
        commands[name].trigger()
    paint(window, 2, [(12.2, 1500), (12.9, 1500), (13.6, 1500), (14.3, 1500)])
    shoot("comparing")
    for name in ("changes", "history", "undo"):
        commands[name].trigger()
    window.display.change(tint=display.tint)
    settle(window)


def make(folder: Path, scratch: Path) -> None:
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

    window.context.commands["solo"].trigger()
    shoot_comparing(window, shoot)
    stems = leaky_stems(window, scratch)

    window.display.change(channels=True, tint=False)
    window.context.editor.edit("Method", lambda project: edits.set_method(project, "gem-ntf"))
    window.workspace.tabs.setCurrentWidget(window.workspace.panning)
    shoot("gem-ntf")

    window.display.change(channels=False)
    window.saving.adopt(None)
    window.opening.open_stems(stems)
    settle(window)
    paint(window, 2, [(0.1, 1000), (1.2, 1000), (2.35, 1000)])
    shoot("stems")

    window.saving.adopt(None)
    window.opening.open([with_phone(scratch / "concert.wav")])
    settle(window)
    paint(window, 0, [(1.35, 7000), (1.7, 3000), (2.05, 2000)])
    settle(window)
    window.context.commands["find_similar"].trigger()
    shoot("removing")

    shoot_repair(window, scratch, shoot)

    open_demo(window, "debleed")
    window.listening.choose_version(1, "removed")
    for close in window.findChildren(QAbstractButton):
        if close.accessibleName() == "Close this message":
            close.click()
    shoot("de-bleeding")
    window.shut_down()


if __name__ == "__main__":
    target = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent / "screenshots"
    target.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as home:
        os.environ.update(SEPEDITOR_HOME=home, QT_QPA_PLATFORM="offscreen")
        make(target, Path(home))
