"""The edit loop in the real window, drawn off screen, with the sound going to a PulseAudio null sink."""

import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from benchmarks.speed.commands import gigabytes
from benchmarks.speed.waiting import run_for, run_until
from sepeditor.engine import fitting
from sepeditor.engine.opening import new_project
from sepeditor.engine.result import Result
from sepeditor.engine.session import Session
from sepeditor.export import writing as export
from sepeditor.files.documents.marks import import_marks
from sepeditor.project import edits
from sepeditor.project.marks import Box, Mark
from sepeditor.ui.app import application, main_window
from sepeditor.ui.window import Window

VIEW = 10
"""The seconds in view, where not all are."""

_LAUNCH = """
from PySide6.QtCore import QTimer
from sepeditor.cli.main import main
from sepeditor.ui.app import application
import os
app = application()
poll = QTimer(interval=1)
poll.timeout.connect(lambda: any(window.isExposed() for window in app.topLevelWindows()) and os._exit(0))
poll.start()
main([])
"""


def launch_seconds() -> float:
    """From starting Python until the window is shown and answering: the median of three."""
    times = []
    for _ in range(3):
        began = time.perf_counter()
        subprocess.run([sys.executable, "-c", _LAUNCH], check=True, timeout=60)
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def first_result_seconds(song: Path, marks: Path) -> float:
    """From opening until a first model's stems are rendered for the part in view."""
    with _window() as window:
        began = time.perf_counter()
        _open(window, song, marks, VIEW)
        run_until(lambda: _fitted_in_view(window))
        return time.perf_counter() - began


def refit_seconds(song: Path, marks: Path, view: float) -> tuple[float, float]:
    """From a stroke until a draft that has seen it is rendered for the part in view, and until the final model is.

    Each is the median of five.
    """
    with _window() as window:
        _open(window, song, marks, view)
        times = []
        for number in range(5):
            run_until(lambda: window.context.editor.progress is None and _fitted_in_view(window))
            run_for(1)
            _stroke(window, number)
            began = time.perf_counter()
            run_until(lambda: _fitted_in_view(window))
            draft = time.perf_counter() - began
            run_until(lambda: window.context.editor.progress is None and _fitted_in_view(window))
            times.append((draft, time.perf_counter() - began))
        return statistics.median(draft for draft, _ in times), statistics.median(final for _, final in times)


def removal_seconds(song: Path) -> float:
    """From marking a second of sound for removal until what is left there can be played: the median of five."""
    project, removed = edits.with_removal_source(new_project([song])[0])
    session, times = Session(project), []
    session.start()
    for number in range(5):
        session.wait()
        at, began = 100 + 611 * number, time.perf_counter()
        session.apply(edits.add_marks(session.project, [Mark(removed, "within", Box(at, at + 1))]), "Remove")
        session.status.result.stems(at * project.rate, (at + 1) * project.rate)
        times.append(time.perf_counter() - began)
    session.close()
    return statistics.median(times)


def stroke_to_sound_seconds(song: Path, marks: Path) -> tuple[float, float]:
    """From painting out the source that is playing until the device is handed silence: the median of seven.

    The second figure is the device's own latency, which comes on top.
    """
    with _window() as window:
        editor, player, times = window.context.editor, window.listening.player, []
        _open(window, song, marks, VIEW)
        editor.edit("Solo", lambda project: edits.change_source(project, 1, soloed=True))
        run_until(lambda: editor.progress is None)
        window.listening.toggle()
        ring = player._run.ring
        for _ in range(7):
            run_for(1.7)
            mark = Mark(1, "silent", Box(player.position - 0.3, player.position + 0.7), 1)
            began = time.perf_counter()
            editor.apply(edits.add_marks(editor.project, [mark]), "Paint")
            # The chorales have a DC offset, which marks leave in the stem.
            run_until(lambda: np.ptp(ring.peek(ring.played - 32, ring.played), axis=0).max() < 1e-4)
            times.append(time.perf_counter() - began)
        return statistics.median(times), player._run.output.latency


def underruns(song: Path, marks: Path, seconds: float) -> tuple[int, int]:
    """The gaps in looped playback of one stem while strokes and undos come every 0.3 to 4 s, and the edits made."""
    with _window() as window:
        editor, rng, count = window.context.editor, np.random.default_rng(0), 0
        _open(window, song, marks, VIEW)
        editor.edit("Solo", lambda project: edits.change_source(project, 1, soloed=True))
        window.context.commands["loop"].trigger()
        window.listening.toggle()
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            run_for(rng.uniform(0.3, 4))
            count += 1
            _stroke(window, count) if count % 5 else editor.undo()
        if not window.listening.player.playing:
            raise SystemExit("playback stopped")
        return window.listening.player.underruns, count


def long_session_gigabytes(song: Path, marks: Path) -> float:
    """The peak memory of opening, painting with everything in view, playing and exporting every stem."""
    with _window() as window, tempfile.TemporaryDirectory(dir=song.parent) as out:
        editor = window.context.editor
        _open(window, song, marks, None)
        editor.edit("Solo", lambda project: edits.change_source(project, 1, soloed=True))
        window.listening.toggle()
        for number in range(3):
            run_for(3)
            _stroke(window, number)
        run_until(lambda: editor.progress is None)
        with fitting.on_cores() as control:
            plan = export.plan_export(editor.project, Path(out), export.ExportOptions())
            export.run_export(plan, editor.result, control)
    return gigabytes(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)


@contextmanager
def _window() -> Iterator[Window]:
    application()
    window = main_window()
    window.showNormal()
    window.resize(1280, 720)
    try:
        yield window
    finally:
        window.shut_down()


def _open(window: Window, song: Path, marks: Path, view: float | None) -> None:
    window.saving.adopt(Session(import_marks(new_project([song])[0], marks)[0]), None, unsaved=False)
    if view:
        navigator = window.context.canvas.navigator
        navigator.go(navigator.view.with_time(0, view))


def _fitted_in_view(window: Window) -> bool:
    result: Result = window.context.editor.result
    start, stop = (round(second * result.audio.rate) for second in window.context.canvas.visible_span)
    return result.fit is not None and not result.unfitted_marks and result.is_ready(start, stop)


def _stroke(window: Window, number: int) -> None:
    plot = window.context.canvas.stack.lanes[-1 - number % 3].plot
    x, y, count = 20 + number * 137 % (plot.width() - 120), plot.height() // 2, len(window.context.editor.project.marks)
    QTest.mousePress(plot, Qt.MouseButton.LeftButton, pos=QPoint(x, y))
    for step in range(0, 60, 4):
        run_for(0.016)
        QTest.mouseMove(plot, QPoint(x + step, y + step // 8))
    QTest.mouseRelease(plot, Qt.MouseButton.LeftButton, pos=QPoint(x + 60, y + 7))
    run_until(lambda: len(window.context.editor.project.marks) == count + 1)
