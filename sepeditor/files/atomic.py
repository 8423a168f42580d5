"""Writing files so that a crash, a full disk or a cancelled job leaves what was there before."""

import errno
import os
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from sepeditor.errors import InputError
from sepeditor.files.paths import PathLike, cause

_ABANDONED_SECONDS = 24 * 3600
_SHARING_VIOLATION = 32


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path`, or of what it links to, if the block ends without an error.

    A failure to write is raised as `InputError`.
    """
    with replacing_all([Path(os.path.realpath(path))]) as (file,):
        yield file


@contextmanager
def replacing_all(paths: Sequence[Path]) -> Iterator[list[BinaryIO]]:
    """Like `replacing`, for files of one folder: all take their places, or none. Links are replaced, not followed."""
    try:
        with ExitStack() as stack:
            _sweep(paths[0].parent)
            drafts = [stack.enter_context(_Draft(path)) for path in paths]
            yield [draft.file for draft in drafts]
            for draft in drafts:
                draft.flush()
            _commit(drafts)
    except OSError as error:
        place = paths[0] if len(paths) == 1 else paths[0].parent
        raise InputError(f"{place}: cannot be written: {cause(error)}") from error


def check_writable(folder: Path) -> None:
    """Raise `OSError` unless a file can be made in `folder`. Only trying tells, on network drives and on Windows."""
    trial = _spare_name(folder, "part")
    trial.touch(exist_ok=False)
    trial.unlink()


def check_target(target: Path) -> None:
    """Raise `OSError` if something that must not be replaced has this name."""
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, f"A folder is already named {target.name}")
    if target.exists() and not target.is_file():
        raise OSError(errno.EINVAL, f"The place of {target.name} is taken by a device or a pipe")
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, f"The file {target.name} is read-only")
    if target.exists():
        _check_not_held(target)


def _check_not_held(target: Path) -> None:
    """Windows cannot replace a file that a program holds open, nor give it the name that it already has."""
    try:
        os.rename(target, target)
    except OSError as error:
        if error.errno == errno.EBUSY or getattr(error, "winerror", None) == _SHARING_VIOLATION:
            raise OSError(errno.EBUSY, f"The file {target.name} is open in another program; close it there") from error


class _Draft:
    """A file being written. Where the system allows, it has no name, so that a killed process leaves nothing."""

    def __init__(self, target: Path) -> None:
        check_target(target)
        self.target = target
        self.path = _spare_name(target.parent, "part")
        nameless = _open_nameless(target.parent)
        self._named = nameless is None
        self.file: BinaryIO = nameless or self.path.open("x+b")

    def __enter__(self) -> "_Draft":
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self.file.close()
        with suppress(OSError):
            self.path.unlink()

    def flush(self) -> None:
        self.file.flush()
        os.fsync(self.file.fileno())

    def take_place(self) -> None:
        if not self._named:
            _give_name(self.file, self.path)
        self.file.close()
        with suppress(OSError):
            shutil.copymode(self.target, self.path)
        os.replace(self.path, self.target)


def _spare_name(folder: Path, extension: str) -> Path:
    return folder / f".sepeditor-{os.urandom(8).hex()}.{extension}"


def _open_nameless(folder: Path) -> BinaryIO | None:
    """None where the system cannot make such a file, or cannot name it afterwards."""
    try:
        flags = os.O_TMPFILE | os.O_RDWR
        with open(os.open(folder, flags, 0o666), "w+b") as trial:
            _give_name(trial, name := _spare_name(folder, "part"))
            name.unlink()
        return open(os.open(folder, flags, 0o666), "w+b")
    except (AttributeError, OSError):
        return None


def _give_name(file: BinaryIO, path: Path) -> None:
    # Python follows the link in /proc only when it is given a descriptor, which the absolute path then overrides.
    os.link(f"/proc/self/fd/{file.fileno()}", path, src_dir_fd=file.fileno())


def _commit(drafts: Sequence[_Draft]) -> None:
    """Put each draft in its place, and put everything back if one cannot be."""
    with ExitStack() as tidy, ExitStack() as undo:
        for draft in drafts[:-1]:
            if os.path.lexists(draft.target):
                kept = _spare_name(draft.target.parent, "old")
                try:
                    os.link(draft.target, kept, follow_symlinks=False)
                except (OSError, NotImplementedError):
                    os.replace(draft.target, kept)
                tidy.callback(kept.unlink, missing_ok=True)
                undo.callback(os.replace, kept, draft.target)
            else:
                undo.callback(draft.target.unlink, missing_ok=True)
            draft.take_place()
        drafts[-1].take_place()
        undo.pop_all()
    with suppress(OSError):  # Windows cannot flush a folder, and does not need to.
        folder = os.open(drafts[0].target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _sweep(folder: Path) -> None:
    """Remove drafts that a killed process left long ago."""
    with suppress(OSError):
        for path in folder.glob(f".sepeditor-{'[0-9a-f]' * 16}.part"):
            if time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
                path.unlink()
