"""How quickly the lanes answer, by the clock on the wall, with a real session fitting behind them.

python -m benchmarks.speed.canvas FILE...            each file, separated into three sources
python -m benchmarks.speed.canvas --tracks FILE...   the files as one multitrack, with every lane in view

It needs no screen. Set QT_SCALE_FACTOR=2 for a high-density one.
"""

import argparse
import gc
import math
import os
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QEvent, QObject, QPoint, QPointF, Qt, QTimer
from PySide6.QtGui import QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from benchmarks.speed.waiting import run_for, run_until
from sepeditor.engine.opening import new_project
from sepeditor.engine.session import Session
from sepeditor.project import edits
from sepeditor.project.marks import Box, Mark
from sepeditor.ui.app import application
from sepeditor.ui.canvas import Canvas
from sepeditor.ui.canvas.plot import Plot
from sepeditor.ui.editor import Editor

SIZE = (980, 570)
"""What a window of 1280 × 720 leaves for the canvas."""
TRACKS_SIZE = (1480, 900)
"""The same for 1920 × 1080, where 16 lanes are in view at once."""
_LEFT = Qt.MouseButton.LeftButton


class Smoothness(NamedTuple):
    frames_per_second: float
    stall_seconds: float
    """The longest that the window's thread went without answering."""
    frame_seconds: float
    """The processor time of the window's thread for each frame, which other load on the machine hardly changes."""


def first_picture_seconds(path: Path) -> float:
    """From asking for the file until the mixture's spectrogram is on the screen, from edge to edge."""
    _application()
    began = time.perf_counter()
    with _opened(path) as (canvas, _):
        plot = canvas.stack.lanes[0].plot
        run_until(lambda: plot.frame is not None and (plot.frame.levels.max(1) > -120).mean() > 0.9)
        plot.repaint()
        return time.perf_counter() - began


def stroke_to_picture_seconds(path: Path, strokes: int = 8) -> list[float]:
    """For strokes on a stem, from the button's release until the screen shows the sound under it 20 dB down.

    Half are made with the whole file in view and half with 10 s. Each but the first lands in the refit of the last.
    """
    delays = []
    with _opened(path) as (canvas, editor):
        run_until(lambda: editor.result.fit is not None)
        for number in range(strokes):
            if number == strokes // 2:
                canvas.navigator.go(canvas.navigator.view.with_time(editor.project.duration / 3, 10))
            run_for(0.7)
            delays.append(_stroke(canvas.stack.lanes[-1 - number % 3].plot, (number + 0.5) / strokes))
    return delays


def frame_rate_and_stall(path: Path | Sequence[Path], seconds: float = 9.0) -> tuple[float, float]:
    """The worst frames a second and the worst stall of `smoothness`."""
    rates, stalls, _ = zip(*smoothness(path, seconds).values(), strict=True)
    return min(rates), max(stalls)


def smoothness(path: Path | Sequence[Path], seconds: float = 9.0) -> dict[str, Smoothness]:
    """Of painting, zooming and scrolling, while a fit runs and input comes 60 times a second.

    Several paths are a multitrack.
    """
    with _opened(path) as (canvas, editor):
        run_until(lambda: editor.result.fit is not None)
        gc.freeze()  # As the editor does after its first result.
        return smoothness_of(canvas, editor, seconds)


def smoothness_of(canvas: Canvas, editor: Editor, seconds: float, *, fitting: bool = True) -> dict[str, Smoothness]:
    """Without `fitting`, nothing is painted and no fit is started."""
    plot = canvas.stack.lanes[-1].plot
    counter, middle = _PaintCounter(plot), plot.rect().center()

    def paint(tick: int) -> None:
        at = QPoint(20 + tick * 5 % (plot.width() - 40), round(middle.y() * (1 + 0.6 * math.sin(tick / 7))))
        if tick % 40 == 0:
            QTest.mousePress(plot, _LEFT, pos=at)
        QTest.mouseMove(plot, at)
        if tick % 40 == 39:
            QTest.mouseRelease(plot, _LEFT, pos=at)

    def zoom(tick: int) -> None:
        _wheel(plot, QPoint(0, 30 if tick // 50 % 2 == 0 else -30))

    def scroll(tick: int) -> None:
        _wheel(plot, QPoint(-20 if tick // 80 % 2 == 0 else 20, 0))

    measured = {}
    for act in (paint, zoom, scroll) if fitting else (zoom, scroll):
        if act is scroll:
            canvas.navigator.go(canvas.navigator.view.with_time(0, min(editor.project.duration / 4, 20)))
        counter.count, began = 0, time.thread_time()
        stall = _drive(act, editor if fitting else None, seconds / 3)
        cost = (time.thread_time() - began) / max(counter.count, 1)
        measured[act.__name__] = Smoothness(counter.count / (seconds / 3), stall, cost)
        if act is paint:
            QTest.mouseRelease(plot, _LEFT, pos=middle)
    return measured


class _PaintCounter(QObject):
    def __init__(self, plot: Plot) -> None:
        super().__init__(plot)
        self.count = 0
        plot.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        self.count += event.type() == QEvent.Type.Paint
        return False


def _application() -> None:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application()


@contextmanager
def _opened(path: Path | Sequence[Path]) -> Iterator[tuple[Canvas, Editor]]:
    _application()
    mixture = isinstance(path, Path)
    project = new_project([path] if isinstance(path, Path) else path)[0]
    for number in range(3 if mixture else 0):
        project = edits.add_source(project, f"source {number + 1}")
        start = project.duration * (number + 1) / 4
        project = edits.add_marks(project, [Mark(number + 1, "silent", Box(start, start + 1))])
    canvas = Canvas()
    editor = Editor(canvas)
    editor.result_changed.connect(lambda: canvas.set_result(editor.result))
    canvas.edited.connect(editor.apply)
    canvas.resize(*(SIZE if mixture else TRACKS_SIZE))
    canvas.show()
    try:
        editor.take(Session(project))
        yield canvas, editor
    finally:
        editor.take(None)
        canvas.shutdown()
        canvas.close()


def _stroke(plot: Plot, place: float) -> float:
    x, y = round(plot.width() * place), plot.height() // 2
    point = plot.projection.point(QPointF(x, y))

    def level() -> float:
        return float(plot.frame.levels[plot.frame.cell(point)])

    QTest.mousePress(plot, _LEFT, pos=QPoint(x - 30, y))
    for step in range(-30, 31, 3):
        QTest.mouseMove(plot, QPoint(x + step, y + step % 4))
    wanted, began = max(level() - 20, -150), time.perf_counter()
    QTest.mouseRelease(plot, _LEFT, pos=QPoint(x + 30, y))
    run_until(lambda: level() <= wanted)
    plot.repaint()
    return time.perf_counter() - began


def _wheel(plot: Plot, turn: QPoint) -> None:
    at, keys = QPointF(plot.rect().center()), (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier)
    QApplication.sendEvent(plot, QWheelEvent(at, at, QPoint(), turn, *keys, Qt.ScrollPhase.NoScrollPhase, False))


def _drive(act: Callable[[int], None], editor: Editor | None, seconds: float) -> float:
    """The longest time between two inputs. An editor is kept fitting."""
    moments = [time.perf_counter()]

    def tick() -> None:
        moments.append(time.perf_counter())
        if editor and editor.progress is None:
            editor.refit()
        act(len(moments) - 2)

    timer = QTimer(interval=16, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(tick)
    timer.start()
    run_for(seconds)
    timer.stop()
    return max(b - a for a, b in zip(moments, [*moments[1:], time.perf_counter()], strict=True))


def print_smoothness(measured: dict[str, Smoothness]) -> None:
    for name, (rate, stall, cost) in measured.items():
        print(f"{name}: {rate:.0f} frames a second, {1000 * cost:.1f} ms each; longest stall {1000 * stall:.0f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE")
    parser.add_argument("--tracks", action="store_true", help="take the files as one multitrack")
    arguments = parser.parse_args()
    for path in [arguments.files] if arguments.tracks else arguments.files:
        if not arguments.tracks:
            first, strokes = first_picture_seconds(path), stroke_to_picture_seconds(path)
            median, worst = 1000 * statistics.median(strokes), 1000 * max(strokes)
            print(f"{path.name}: first picture {first:.2f} s; stroke to picture {median:.0f} ms (worst {worst:.0f})")
        print_smoothness(smoothness(path))


if __name__ == "__main__":
    main()
