"""The log file, whose path is offered with any unexpected error."""

import logging
import os
import platform
import sys
import tempfile
from contextlib import suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path

from sepeditor.files.folders import state_folder

_LARGEST = 1 << 20


class _LogFile(RotatingFileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """A full disk must not put tracebacks on the user's terminal."""

    def doRollover(self) -> None:
        with suppress(OSError):  # Windows cannot rename a log that another editor has open.
            super().doRollover()


def start_logging() -> Path:
    """Send the package's log, and Python's warnings, to a file, and give its path. Calling it again does no harm."""
    package, warnings = logging.getLogger("sepeditor"), logging.getLogger("py.warnings")
    for old in [handler for handler in package.handlers if isinstance(handler, _LogFile)]:
        if Path(old.baseFilename).parent == state_folder():
            return Path(old.baseFilename)
        package.removeHandler(old)
        warnings.removeHandler(old)
        old.close()
    handler = _open_log()
    handler.setFormatter(logging.Formatter("%(asctime)s %(process)d %(levelname)s %(name)s: %(message)s"))
    package.setLevel(logging.INFO)
    package.addHandler(handler)
    warnings.addHandler(handler)
    logging.captureWarnings(True)
    package.info("Started with Python %s on %s %s", platform.python_version(), sys.platform, platform.release())
    return Path(handler.baseFilename)


def _open_log() -> _LogFile:
    """In the state folder, or failing that wherever a file can be made. Having no log is no reason not to run."""

    def at(path: str | Path) -> _LogFile:
        return _LogFile(path, maxBytes=_LARGEST, backupCount=2, encoding="utf-8", errors="backslashreplace")

    with suppress(OSError):
        state_folder().mkdir(parents=True, exist_ok=True)
        return at(state_folder() / "sepeditor.log")
    with suppress(OSError):
        return at(Path(tempfile.mkdtemp(prefix="sepeditor-")) / "sepeditor.log")
    return _LogFile(os.devnull)
