"""Paths that users give, and what to tell them when one cannot be used."""

import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from sepeditor.errors import InputError

PathLike = str | os.PathLike[str]


def cause(error: Exception) -> str:
    """The system's own words for a failure, to end a sentence with."""
    words = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return words[0].lower() + words[1:]


@contextmanager
def naming(what: PathLike) -> Iterator[None]:
    """Put the name of a file, or of a place in one, before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        error.args = (f"{os.fspath(what)}: {error}",)
        raise


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Like `naming`, and a failure of the disk becomes an `InputError` too."""
    with naming(path):
        try:
            yield
        except OSError as error:
            raise InputError(f"cannot be read: {cause(error)}") from error


def open_input(path: PathLike) -> BinaryIO:
    """Open an ordinary file that is not empty. Devices and pipes are refused, as they may never end."""
    try:
        status = os.stat(path)
        if stat.S_ISDIR(status.st_mode):
            problem = "this is a folder, not a file"
        elif not stat.S_ISREG(status.st_mode):
            problem = "this is not an ordinary file"
        elif not status.st_size:
            problem = "the file is empty"
        else:
            # From a descriptor the file has no name, so no library can go by its extension.
            return open(os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0)), "rb")
    except (FileNotFoundError, NotADirectoryError):
        problem = "no such file"
    except (OSError, ValueError) as error:
        problem = f"cannot be read: {cause(error)}"
    raise InputError(f"{os.fspath(path)}: {problem}")


def file_size(file: BinaryIO) -> int:
    """In bytes. It leaves the file at its beginning."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    return size


def absolute(path: PathLike) -> str:
    """As the user gave it, links and all, unless it has a "..", which must lead where the system would take it."""
    return os.path.realpath(path) if ".." in Path(path).parts else os.path.abspath(path)


def same_file(first: PathLike, second: PathLike) -> bool:
    """Whether both exist and are one file, by any path or link."""
    try:
        one, other = os.stat(absolute(first)), os.stat(absolute(second))
    except (OSError, ValueError):
        return False
    if one.st_ino and other.st_ino:
        return os.path.samestat(one, other)
    # Network drives may give every file the inode 0, and may or may not tell letter cases apart.
    alike = (one.st_size, one.st_mtime_ns) == (other.st_size, other.st_mtime_ns)
    return alike and os.path.realpath(first).casefold() == os.path.realpath(second).casefold()


def refuse_inputs(target: PathLike, inputs: Iterable[PathLike]) -> None:
    """Raise `InputError` if writing `target` would destroy one of `inputs`."""
    for path in inputs:
        if same_file(target, path):
            raise InputError(f"{os.fspath(target)}: this would overwrite the input {Path(path).name}; write elsewhere")


Stamp = tuple[int, int, int]


def file_stamp(path: PathLike) -> Stamp | None:
    """What changes whenever a file is written or replaced, or None if it is not there."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns
