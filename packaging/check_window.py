"""Start the installed editor on the demo, and wait until it has separated it. check_package.py runs this.

Given a method's name, it then picks that method from the keyboard and waits again.
"""

import sys

from PySide6.QtCore import Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QComboBox

from sepeditor.cli.main import main
from sepeditor.ui.window import Window

METHOD = sys.argv[1] if len(sys.argv) > 1 else "auto"
SECONDS = 600


def window():
    return next(widget for widget in app.topLevelWidgets() if isinstance(widget, Window))


def finish(status, message):
    print(message)
    timer.stop()
    window().shut_down()
    app.exit(status)


def look():
    sys.excepthook = lambda kind, error, trace: finish(1, repr(error))  # The editor would show it and go on.
    session = window().context.editor.session
    if session is None or (status := session.status).progress is not None:
        return
    if status.error:
        finish(1, status.error)
    elif status.project.method != METHOD:
        picker = next(box for box in window().findChildren(QComboBox) if box.findText("gem-ntf") >= 0)
        picker.showPopup()
        picker.view().setCurrentIndex(picker.model().index(picker.findText(METHOD), 0))
        QTest.keyClick(picker.view(), Qt.Key.Key_Return)
    elif (fit := status.result.fit) and fit.methods[None].separator.name == METHOD:
        stems = status.result.stems(0, status.result.audio.length)
        differ = abs(stems[0] - stems[1]).max() > 0.01
        finish(
            0 if differ else 1, f"The window separated the demo with {METHOD}." if differ else "The stems are alike."
        )


app = QApplication([])
timer = QTimer(interval=200)
timer.timeout.connect(look)
timer.start()
QTimer.singleShot(SECONDS * 1000, lambda: finish(1, f"The window had no result from {METHOD} after {SECONDS} s."))
sys.exit(main(["--demo"]))
