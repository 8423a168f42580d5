"""The real entry point, in a process of its own, since it takes over the event loop, signals and error hook."""

import subprocess
import sys
from pathlib import Path

from sepeditor.engine.autosave import recoveries
from tests.ui.user import tones, write

SCRIPT = """
import signal, sys
from PySide6.QtCore import QTimer
from sepeditor.engine import registry
from sepeditor.ui import app
from tests.ui import methods
from tests.ui.user import until

def use():
    window = next(widget for widget in application.topLevelWidgets() if isinstance(widget, app.Window))
    until(lambda: window.context.editor.progress)
    {}

registry.entry_points = methods.entry_points  # Their fits never end unless they are cancelled.
application = app.application()
QTimer.singleShot(0, use)
sys.exit(app.run(sys.argv[1:]))
"""


def run(mix, *steps):
    """With two tracks, since one recording alone is not fitted."""
    command = [
        sys.executable,
        "-c",
        SCRIPT.format("; ".join(steps)),
        mix,
        write(mix.with_name("other.wav"), tones(4, [900])),
    ]
    return subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, timeout=90)


def test_an_unexpected_error_offers_the_log_and_closing_in_mid_fit_exits(mix, private_home):
    fail, show = "QTimer.singleShot(0, lambda: 1 / 0)", "print(until(lambda: window.context.notices.texts))"
    ended = run(mix, fail, show, "window.close()")
    assert ended.returncode == 0 and "Traceback" not in ended.stderr
    assert "ZeroDivisionError" in ended.stdout and "sepeditor.log" in ended.stdout
    assert "ZeroDivisionError" in (private_home / "state" / "sepeditor.log").read_text()


def test_being_told_to_stop_keeps_unsaved_work_for_the_next_launch(mix):
    ended = run(mix, "window.context.commands['mute'].trigger()", "signal.raise_signal(signal.SIGTERM)")
    assert ended.returncode == 143
    assert [recovery.load().project.sources[0].muted for recovery in recoveries()] == [True]
