"""Keeping unsaved work on disk, and offering it back after a crash.

Each editor has a project file in the autosave folder, a note of where the work belongs, and a file lock. The system
frees that however the process ends, so work whose file lock is free was left behind. Locked sounds are too large to
write after every edit: each is written once, into a folder beside the project file.
"""

import logging
import os
import shutil
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from sepeditor.errors import InputError
from sepeditor.files.atomic import replacing
from sepeditor.files.documents.fields import Fields, encode_json, parse_json
from sepeditor.files.documents.lock_json import locked_sounds
from sepeditor.files.documents.projects import (
    EXTENSION,
    LoadedProject,
    ProjectFile,
    load_project,
    save_project,
    save_sounds,
)
from sepeditor.files.folders import state_folder
from sepeditor.files.paths import PathLike, absolute, cause
from sepeditor.project.document import Project
from sepeditor.project.model import SavedModel

_PAUSE = 0.5
"""Seconds between writes. An edit after a pause is written at once."""
_MODEL_PAUSE = 5.0
"""A better model alone can wait longer, as it can be worked out again."""
_LARGEST_MODEL = 32 << 20
"""A larger one would delay the edits that are saved with it."""
_SOUNDS = ".sounds"
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recovery:
    """Work that an editor left unsaved."""

    name: str
    """Of the project file, or of the first track if it was never saved."""
    path: Path | None
    """Where the project was last saved."""
    time: float
    """When it was last autosaved, as from `time.time`."""
    file: Path

    @property
    def project_file(self) -> ProjectFile | None:
        """If it was saved after the last autosave, another editor did that."""
        file = ProjectFile.as_it_is(self.path) if self.path else None
        return file._replace(stamp=None) if file and file.stamp and file.stamp[2] > self.time * 1e9 else file

    def load(self) -> LoadedProject:
        """It stays on offer until `discard`, which is safe once the work has been autosaved or saved again."""
        return load_project(self.file, [*self.file.with_suffix(_SOUNDS).glob("*"), *filter(None, [self.path])])

    def discard(self) -> None:
        _remove(self.file, EXTENSION, ".json", _SOUNDS, ".lock")


def recoveries() -> list[Recovery]:
    """Newest first. The work of editors that are still running is not among them."""
    found = []
    for file in {path.with_suffix(EXTENSION) for path in _folder().glob("[!.]*")}:
        with suppress(OSError):
            if (lock := _take_lock(file)) is None:
                continue
            lock.release()
            if not file.exists():  # An editor crashed with nothing unsaved.
                _remove(file, ".json", _SOUNDS, ".lock")
                continue
            name, path = "untitled", ""
            with suppress(OSError, ValueError):
                note = Fields(parse_json(file.with_suffix(".json").read_text("utf-8")))
                name, path = note.take("name", str), note.take("path", str, "")
            found.append(Recovery(name, Path(path) if path else None, file.stat().st_mtime, file))
    return sorted(found, key=lambda recovery: -recovery.time)


@dataclass(frozen=True, eq=False)
class _Work:
    project: Project
    model: SavedModel | None
    path: str | None


class Autosaver:
    """One editor's autosave. It writes on its own thread, so `update` and `clear` return at once."""

    def __init__(self, on_error: Callable[[str], None] = lambda message: None) -> None:
        """`on_error` is called from that thread, once for each run of failures. Writing is tried again regardless."""
        self._on_error, self._file = on_error, _folder() / f"{os.urandom(8).hex()}{EXTENSION}"
        self._changed = threading.Condition()
        self._wanted: _Work | None = None
        self._written: _Work | None = None
        self._last_try, self._tries, self._failing = -_MODEL_PAUSE, 0, False
        self._hurry = self._closing = False
        self._too_large: set[str] = set()
        self._lock: BaseFileLock | None = None
        self._thread = threading.Thread(target=self._run, name="sepeditor-autosave", daemon=True)
        self._thread.start()

    def update(self, project: Project, model: SavedModel | None = None, path: PathLike | None = None) -> None:
        """This is the unsaved work now. `path` is the project's own file, if it has one."""
        self._want(_Work(project, model, absolute(path) if path else None))

    def clear(self) -> None:
        """There is no unsaved work: it was saved, undone or given up."""
        self._want(None)

    def flush(self, timeout: float = 10.0) -> bool:
        """Wait until the disk is up to date, and say whether it is."""
        with self._changed:
            self._hurry, tries = True, self._tries
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._written is self._wanted or self._tries > tries + 1, timeout)
            self._hurry = False
            return self._written is self._wanted

    def close(self, *, keep: bool = False) -> None:
        """Stop. With `keep`, unsaved work is offered at the next launch, as after a crash."""
        if not keep:
            self.clear()
        self.flush()
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        self._thread.join(1.0)
        if self._lock:
            self._lock.release()
            _remove(self._file, ".lock")

    def _want(self, work: _Work | None) -> None:
        with self._changed:
            self._wanted = work
            self._changed.notify_all()

    def _delay(self) -> float | None:
        """Seconds until the next write, or None if there is nothing to write."""
        wanted, written = self._wanted, self._written
        if wanted is written:
            return None
        if wanted is None or self._hurry:
            return 0
        edited = written is None or wanted.project is not written.project or wanted.path != written.path
        if not edited and written and _same_model(wanted.model, written.model):
            self._written = wanted
            return None
        return max(self._last_try + (_PAUSE if edited else _MODEL_PAUSE) - time.monotonic(), 0)

    def _run(self) -> None:
        while True:
            with self._changed:
                while not self._closing and (delay := self._delay()) != 0:
                    self._changed.wait(delay)
                if self._closing:
                    return
                work, self._last_try = self._wanted, time.monotonic()
            done = self._try(work)
            with self._changed:
                self._written, self._tries = work if done else self._written, self._tries + 1
                self._changed.notify_all()

    def _try(self, work: _Work | None) -> bool:
        try:
            self._write(work)
        except Exception as error:
            if not self._failing:
                _log.exception("Autosave failed")
                self._on_error(f"Autosave is failing, so save your work elsewhere: {cause(error)}")
            self._failing = True
        else:
            self._failing = False
        return not self._failing

    def _write(self, work: _Work | None) -> None:
        if work is None:
            _remove(self._file, EXTENSION, ".json", _SOUNDS)
            return
        self._file.parent.mkdir(parents=True, exist_ok=True)
        if self._lock and not self._file.with_suffix(".lock").exists():  # Someone has emptied the folder.
            self._lock.release()
            self._lock = None
        self._lock = self._lock or _take_lock(self._file)
        name = Path(work.path).stem if work.path else work.project.tracks[0].name
        note, note_file = encode_json({"name": name, "path": work.path}), self._file.with_suffix(".json")
        if stale := not note_file.exists() or note_file.read_bytes() != note:
            # The note goes first and comes back last, so one project is never offered under the path of another.
            _remove(self._file, ".json")
        model = work.model if work.model is not None and work.model.bytes <= _LARGEST_MODEL else None
        write = partial(save_project, path=self._file, wait=False, sounds=False)
        save = partial(write, _with_small_models(work.project, 0))
        try:
            write(_with_small_models(work.project, _LARGEST_MODEL - (model.bytes if model else 0)), model=model)
        except InputError:  # A nearly full disk may still hold the marks.
            try:
                save()
            except InputError:
                _remove(self._file, _SOUNDS)
                save()
        if stale:
            with replacing(note_file) as file:
                file.write(note)
        self._write_sounds(work.project)

    def _write_sounds(self, project: Project) -> None:
        """One that does not fit is reported, and is not tried again."""
        folder, sounds = self._file.with_suffix(_SOUNDS), {sound.digest: sound for sound in locked_sounds(project)}
        for file in folder.glob("*"):
            if sounds.pop(file.name, None) is None:
                file.unlink()
        for digest in sounds.keys() - self._too_large:
            try:
                folder.mkdir(exist_ok=True)
                save_sounds([sounds[digest]], folder / digest)
            except (InputError, OSError) as error:
                self._too_large |= sounds.keys()
                self._on_error(
                    f"Autosave keeps your marks, but not the locked sound, so save your work: {cause(error)}"
                )
                return


def _with_small_models(project: Project, room: int) -> Project:
    """The newest named versions keep their models, up to so many bytes in all."""
    versions = []
    for version in reversed(project.named_versions):
        room -= version.model.bytes if version.model else 0
        versions.append(version if room >= 0 else replace(version, model=None))
    return replace(project, named_versions=tuple(reversed(versions)))


def _same_model(first: SavedModel | None, second: SavedModel | None) -> bool:
    if first is None or second is None:
        return first is second
    return first.arrays is second.arrays and first.finished == second.finished


def _folder() -> Path:
    return state_folder() / "autosave"


def _remove(file: Path, *extensions: str) -> None:
    for extension in extensions:
        with suppress(OSError):
            (shutil.rmtree if extension == _SOUNDS else os.unlink)(file.with_suffix(extension))


def _take_lock(file: Path) -> BaseFileLock | None:
    """The lock on an autosave, which any thread may release, or None if another holds it."""
    lock = FileLock(file.with_suffix(".lock"), timeout=0, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        return None
    except (NotImplementedError, OSError):  # Some network drives have no locks. Offering work twice beats never.
        _log.info("Autosaves cannot be locked here")
    return lock
