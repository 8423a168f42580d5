"""Running another program, with its progress bars as our progress, and stopping it with all that it started."""

import os
import re
import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from sepeditor.errors import MethodError
from sepeditor.files.paths import cause
from sepeditor.separators.base import Control

_POLL_SECONDS, _GRACE_SECONDS = 0.1, 2
_BAR = re.compile(r"(\d{1,3})%\|")
"""How tqdm begins one."""
_BYTES = re.compile(r"i?B/s|s/i?B")
_MODELS_IN_BAG = re.compile(r"bag of (\d{1,2}) models")
"""Demucs says how many bars will follow."""
_DOWNLOAD_SHARE = 0.1
_LONGEST_CAUSE = 300


class Progress:
    """The share that is done, from a program's output. It never goes back."""

    def __init__(self) -> None:
        self.done, self.last_words = 0.0, ""
        self._bars, self._ended, self._percent, self._unfinished = 1, 0, 0, ""

    def read(self, text: str) -> None:
        """A bar is drawn with no end of line, so the last piece is read now and again when it is complete."""
        *lines, self._unfinished = re.split(r"[\r\n]", self._unfinished + text)
        for line in lines:
            if line.strip() and not _BAR.search(line):
                self.last_words = " ".join(re.sub(r"\x1b\[[\d;]*\w", "", line).split())[:_LONGEST_CAUSE]
        for line in *lines, self._unfinished:
            if bag := _MODELS_IN_BAG.search(line):
                self._bars = max(int(bag[1]), 1)
            elif (bar := _BAR.search(line)) and "]" in line:
                self._advance(min(int(bar[1]), 100), downloading=bool(_BYTES.search(line)))

    def _advance(self, percent: int, *, downloading: bool) -> None:
        if downloading:
            self.done = max(self.done, _DOWNLOAD_SHARE * percent / 100)
            return
        self._ended, self._percent = self._ended + (percent < self._percent), percent
        share = min((self._ended + percent / 100) / self._bars, 1)
        self.done = max(self.done, _DOWNLOAD_SHARE + (1 - _DOWNLOAD_SHARE) * share)


def run_program(words: Sequence[str], scratch: Path, control: Control) -> str:
    """Run it in the folder `scratch`. Gives its last line of text.

    A failure raises `MethodError`. However this ends, the program has ended too.
    """
    name, progress, log = Path(words[0]).stem, Progress(), scratch / "output.log"
    with log.open("wb") as written, log.open(encoding="utf-8", errors="replace", newline="") as output:
        try:
            # In a session of its own, Ctrl-C reaches only us, and its workers can be stopped with it.
            child = subprocess.Popen(
                words,
                cwd=scratch,
                env=_environment(),
                stdin=subprocess.DEVNULL,
                stdout=written,
                stderr=written,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError as error:
            raise MethodError(f"{words[0]} cannot be started: {cause(error)}") from error
        try:
            while child.poll() is None:
                progress.read(output.read())
                control.report(progress.done)
                with suppress(subprocess.TimeoutExpired):
                    child.wait(_POLL_SECONDS)
        except BaseException:
            _stop(child)
            raise
        progress.read(output.read() + "\n")
    if child.returncode < 0:
        raise MethodError(f"{name} was ended by signal {-child.returncode}, perhaps for lack of memory")
    if child.returncode:
        raise MethodError(f"{name} failed: {progress.last_words or f'it ended with status {child.returncode}'}")
    return progress.last_words


def _environment() -> dict[str, str]:
    environment = {**os.environ, "PYTHONUNBUFFERED": "1", "PYTHONIOENCODING": "utf-8"}
    if getattr(sys, "frozen", False):  # PyInstaller puts the build's own libraries first.
        environment["LD_LIBRARY_PATH"] = environment.get("LD_LIBRARY_PATH_ORIG", "")
    return environment


def _stop(child: subprocess.Popen[bytes]) -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/T", "/F", "/PID", str(child.pid)], capture_output=True, check=False)
    else:
        for number in signal.SIGTERM, signal.SIGKILL:
            with suppress(ProcessLookupError, PermissionError, subprocess.TimeoutExpired):
                os.killpg(child.pid, number)
                child.wait(_GRACE_SECONDS)
    child.wait()
