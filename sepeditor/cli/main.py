"""The entry point: picks the command, and turns every way of failing into one message."""

import io
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module

from sepeditor.cli import editor
from sepeditor.cli.parser import Parser, UsageError
from sepeditor.cli.terminal import say
from sepeditor.errors import SepeditorError

# Each is a module of this package with `declare` and `run`, which is imported only when it is used.
COMMANDS = {
    "separate": "split one recording into stems",
    "debleed": "remove bleed from close microphones",
    "repair": "take clipping, clicks, hum, noise or reverberation out",
    "export": "write the audio of a saved project",
    "batch": "run many projects, recordings or multitrack folders",
    "train": "learn an instrument from a solo recording",
    "instruments": "list the instrument models",
    "methods": "list the methods, or one method's parameters",
    "evaluate": "score stems against references",
    "check": "test a plugin's method against the contract",
}
_FAILED, _MISUSED, _INTERRUPTED, _PIPE_CLOSED = 1, 2, 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit status."""
    if arguments is None:
        _leave_ascii_locale()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name that the terminal cannot show is no reason to fail.
    try:
        status = _dispatch(list(sys.argv[1:] if arguments is None else arguments))
        if sys.stdout:
            sys.stdout.flush()
        return status
    except SepeditorError as error:
        say("error", str(error))
        return _MISUSED if isinstance(error, UsageError) else _FAILED
    except KeyboardInterrupt:
        say("note", "interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or Python complains as it exits.
        return _PIPE_CLOSED
    except MemoryError:
        say("error", "there is not enough memory")
        return _FAILED
    except Exception as error:
        if os.environ.get("SEPEDITOR_DEBUG"):
            raise
        say("error", f"unexpected {type(error).__name__}: {error} (set SEPEDITOR_DEBUG=1 for the traceback)")
        return _FAILED


def _leave_ascii_locale() -> None:
    """Start again in Python's UTF-8 mode, as otherwise no name or path may have an accent."""
    if sys.getfilesystemencoding() == "ascii" and "utf8" not in sys._xoptions and not getattr(sys, "frozen", False):
        with suppress(OSError):
            os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])


def _dispatch(words: list[str]) -> int:
    if words == ["_batch-job"]:
        return import_module("sepeditor.headless.batch.process").serve()
    if not words or words[0] not in COMMANDS:
        return editor.run(words, COMMANDS)
    if os.environ.get("SEPEDITOR_DEBUG"):
        import logging

        logging.basicConfig(level=logging.INFO)
    command = import_module(f"sepeditor.cli.{words[0]}")
    parser = Parser(f"sepeditor {words[0]}", command.__doc__)
    command.declare(parser)
    with _interrupted_by_termination():
        return command.run(parser.parse_intermixed_args(words[1:])) or 0


@contextmanager
def _interrupted_by_termination() -> Iterator[None]:
    """`kill` tidies up as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
