"""How smooth the whole window is with a multitrack, at 1920 × 1080, with History open and What changed on.

python -m benchmarks.speed.window TRACK...

It needs no screen, and leaves the user's own settings alone.
"""

import argparse
import os
import tempfile
from dataclasses import replace
from pathlib import Path

from benchmarks.speed.canvas import Smoothness, print_smoothness, smoothness_of
from benchmarks.speed.waiting import run_until
from sepeditor.engine.opening import new_project
from sepeditor.engine.session import Session
from sepeditor.project import edits
from sepeditor.ui.app import application, main_window


def window_smoothness(tracks: list[Path], seconds: float = 9.0) -> dict[str, Smoothness]:
    """During a fit, and then while the changes of an edit are measured and drawn."""
    application()
    window = main_window()
    canvas, editor, commands = window.context.canvas, window.context.editor, window.context.commands
    commands["survey"].setChecked(False)
    window.showNormal()
    window.resize(1920, 1080)
    window.saving.adopt(Session(new_project(tracks)[0]))
    try:
        for name in ("history", "changes"):
            commands[name].trigger()
        run_until(lambda: editor.result.fit is not None)
        measured = {f"{act} in a fit": x for act, x in smoothness_of(canvas, editor, seconds).items()}
        canvas.zoom_to_fit()
        editor.edit("Choose method", lambda project: edits.set_method(project, "tcnmf"))  # Its fit ends soonest.
        run_until(lambda: editor.progress is None)
        halved = tuple(replace(track, amount=0.5) for track in editor.project.tracks)  # Every lane changes.
        editor.apply(replace(editor.project, tracks=halved), "Change depth")
        run_until(lambda: window.changes.shown is not None)
        comparing = smoothness_of(canvas, editor, seconds, fitting=False)
        return measured | {f"{act} with What changed": x for act, x in comparing.items()}
    finally:
        window.shut_down()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tracks", type=Path, nargs="+", metavar="TRACK")
    tracks = parser.parse_args().tracks
    with tempfile.TemporaryDirectory() as home:
        os.environ.update(SEPEDITOR_HOME=home, QT_QPA_PLATFORM=os.environ.get("QT_QPA_PLATFORM", "offscreen"))
        print_smoothness(window_smoothness(tracks))


if __name__ == "__main__":
    main()
