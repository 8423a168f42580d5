"""The copies that are kept of files that are saved over: `FOLDER/sepeditor originals/N/NAME` is of `FOLDER/NAME`.

A copy's place says what it is a copy of, so a project that goes on from it needs nothing more to save over that again.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path

from sepeditor.errors import InputError
from sepeditor.files.atomic import replacing
from sepeditor.files.paths import PathLike, cause, file_size, open_input

FOLDER = "sepeditor originals"
_PIECE = 1 << 22


def original_of(path: PathLike) -> Path:
    """The file that this is the backup of, or else this file."""
    path = Path(path)
    is_backup = path.parent.name.isdecimal() and path.parent.parent.name == FOLDER
    return path.parents[2] / path.name if is_backup else path


def back_up(path: Path, report: Callable[[float], None]) -> Path:
    """Copy a file to the first numbered folder that has none of its name. Raises `InputError`."""
    backup = next(place for n in count(1) if not os.path.lexists(place := path.parent / FOLDER / str(n) / path.name))
    try:
        backup.parent.mkdir(parents=True, exist_ok=True)
        with open_input(path) as file, replacing(backup) as copy:
            size = file_size(file)
            while piece := file.read(_PIECE):
                copy.write(piece)
                report(file.tell() / size)
    except OSError as error:
        raise InputError(f"{backup.parent}: cannot be written: {cause(error)}") from error
    finally:
        for folder in backup.parent, backup.parent.parent:
            with suppress(OSError):
                folder.rmdir()  # Only if it was left empty.
    return backup


def note_state(backup: Path) -> None:
    """Remember the original as it is now, when it holds nothing that cannot be made again from the backup."""
    with suppress(OSError):
        _note(backup).write_text(_state(original_of(backup)))


def has_changed(backup: Path) -> bool:
    """Whether another program has written the original since `note_state`."""
    try:
        return original_of(backup).is_file() and _note(backup).read_text() != _state(original_of(backup))
    except (OSError, ValueError):
        return True


def _note(backup: Path) -> Path:
    return backup.with_name(f".{backup.name}.state")


def _state(path: Path) -> str:
    status = path.stat()
    return f"{status.st_size} {status.st_mtime_ns}"
