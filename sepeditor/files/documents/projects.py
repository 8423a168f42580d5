"""Project files: a ZIP archive of `project.json`, the locked sounds, and any fitted model as plain arrays."""

import itertools
import math
import os
import re
import shutil
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from sepeditor.errors import InputError
from sepeditor.files.atomic import replacing
from sepeditor.files.audio.fingerprints import opened_checksum
from sepeditor.files.audio.locked import SoundStore, StoredSound, read_sound
from sepeditor.files.audio.reading import read_fingerprint
from sepeditor.files.documents.fields import Fields, as_whole, encode_document, encode_json, parse_json
from sepeditor.files.documents.lock_json import FindSound, SoundEntry, locked_sounds
from sepeditor.files.documents.project_json import LONGEST_TEXT, format_project, parse_project
from sepeditor.files.paths import (
    PathLike,
    Stamp,
    absolute,
    file_size,
    file_stamp,
    open_input,
    reading,
    refuse_inputs,
    same_file,
)
from sepeditor.files.text import LARGEST_TEXT
from sepeditor.project.document import Project
from sepeditor.project.model import SavedModel

EXTENSION = ".sepproj"

_DOCUMENT, _INDEX = "project.json", "model.json"
_LARGEST_MODEL = 1 << 30
_MOST_ARRAYS = 10_000
_FIRST_ENTRY = struct.Struct("<4s4xH4xIIIHH")
"""A ZIP file's first header: signature, method, checksum, packed size, size, and the lengths of name and extras."""
_UNFINISHED_IN_VERSION_1 = "sepeditor.unfinished"
"""The name of the array by which version 1 of the format tagged a draft."""
_DAMAGED = "the project file is damaged"


class LoadedProject(NamedTuple):
    """The audio has not been looked at yet: see `engine.opening.check_audio`."""

    project: Project
    model: SavedModel | None
    warnings: tuple[str, ...]


class ProjectFile(NamedTuple):
    """A project's file as it was when it was opened or last saved, so that another program's save is noticed."""

    path: str
    stamp: Stamp | None

    @classmethod
    def as_it_is(cls, path: PathLike) -> "ProjectFile":
        return cls(absolute(path), file_stamp(path))

    def was_changed(self, path: PathLike) -> bool:
        """Whether saving to a path would replace this file after someone else has."""
        return same_file(path, self.path) and file_stamp(path) not in (None, self.stamp)


def unused_path(path: PathLike, note: str) -> Path:
    """One beside a file, with a note in brackets after its name."""
    path = Path(path)
    names = (f"{path.stem} ({note}{f' {number}' * (number > 1)}){path.suffix}" for number in itertools.count(1))
    return next(place for name in names if not os.path.lexists(place := path.with_name(name)))


def keep_other_version(path: PathLike) -> Path:
    """Copy a project file to a new name beside it, which is returned."""
    copy = unused_path(os.path.realpath(path), "other version")
    with open_input(path) as original, replacing(copy) as file:
        shutil.copyfileobj(original, file)
    return copy


def is_project(path: PathLike) -> bool:
    """By its content, or by its extension, so that a damaged project is reported as one."""
    with suppress(InputError, OSError), open_input(path) as file:
        head = file.read(_FIRST_ENTRY.size + len(_DOCUMENT))
        if head.startswith(b"PK") and head.endswith(_DOCUMENT.encode()):
            return True
    return Path(path).suffix.lower() == EXTENSION


def save_project(
    project: Project, path: PathLike, model: SavedModel | None = None, *, wait: bool = True, sounds: bool = True
) -> None:
    """Atomic: after any failure, which is an `InputError`, the file is as it was.

    Without `wait`, a large file's checksum is saved only if it is ready. Without `sounds`, the locked sounds
    are left to `save_sounds`.
    """
    if not all(track.path for track in project.tracks):
        raise InputError("a project whose audio is only in memory cannot be saved: write the audio to a file first")
    refuse_inputs(path, project.files())
    folder = os.path.dirname(os.path.realpath(path))
    checksums = {t.path: {"checksum": text} for t in project.tracks if (text := opened_checksum(t.path, wait=wait))}
    document = format_project(project, lambda audio: _reference(audio, folder) | checksums.get(audio, {}))
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_entry(_DOCUMENT), document)
        for sound in locked_sounds(project) if sounds else ():
            _write_sound(archive, sound)
        if model is not None and model.bytes <= _LARGEST_MODEL:
            _write_model(archive, model)
        room = _LARGEST_MODEL - (model.bytes if model and model.bytes <= _LARGEST_MODEL else 0)
        for number, version in enumerate(project.named_versions):
            if version.model is not None and version.model.bytes <= room:
                room -= version.model.bytes
                _write_model(archive, version.model, _version_folder(number))


def save_sounds(sounds: Sequence[StoredSound], path: PathLike) -> None:
    """An archive of locked sounds alone, for `load_project`."""
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        for sound in sounds:
            _write_sound(archive, sound)


def load_project(path: PathLike, more_sounds: Sequence[PathLike] = ()) -> LoadedProject:
    """A model that is damaged, or whose examples or guides have changed, is left out with a warning.

    Locked sounds that the file lacks are looked for in the archives or projects of `more_sounds`.
    """
    folder, changed = os.path.dirname(os.path.realpath(path)), set[str]()

    def find(fields: Fields) -> str:
        audio = _locate(fields, folder)
        # A track has a fingerprint, which is checked when its audio is opened. Other files have only a size.
        if "fingerprint" not in fields and "bytes" in fields and _size(audio) not in (None, fields.values["bytes"]):
            changed.add(audio)
        return audio

    with ExitStack() as stack:
        others = []
        for other in more_sounds:
            with suppress(_Damaged, InputError), _unpacking():
                others.append(stack.enter_context(zipfile.ZipFile(other)))
        with open_input(path) as file, reading(path):
            project, model, warnings = read_project(file, find, others)
    versions = (replace(v, model=None) if changed & {*v.project.files()} else v for v in project.named_versions)
    names = dict.fromkeys(os.path.basename(audio) for audio in project.files() if audio in changed)
    warnings += tuple(f"{name} has changed, so the result will be worked out again" for name in names)
    return LoadedProject(replace(project, named_versions=tuple(versions)), None if names else model, warnings)


def read_project(
    file: BinaryIO, find: Callable[[Fields], str], others: Sequence[zipfile.ZipFile] = ()
) -> LoadedProject:
    """`load_project`, from an open file. `find` is as in `parse_project`."""
    size, archive = file_size(file), None
    try:
        with _unpacking():
            archive = zipfile.ZipFile(file)
            document = _unpack(archive, _DOCUMENT, min(LARGEST_TEXT, _plausible(size)))
    except _Damaged:
        archive, document = None, _salvage(file)
    room, numbers = [min(_LARGEST_MODEL, _plausible(size))], itertools.count()

    def model_in(folder: str) -> SavedModel | None:
        with suppress(_Damaged, InputError), _unpacking():
            return _read_model(archive, room, folder) if archive else None
        return None

    find_sound = _sound_finder([archive, *others] if archive else others)
    project, lost, more = parse_project(document, find, find_sound, lambda number: model_in(_version_folder(number)))
    project = project.with_snapshots(lambda snapshot: replace(snapshot, model=model_in(f"snapshots/{next(numbers)}/")))
    with suppress(_Damaged, InputError), _unpacking():
        if archive is not None:
            saved = not lost and any(name == _INDEX or name.startswith("model/") for name in archive.namelist())
            return LoadedProject(project, _read_model(archive, room, "") if saved else None, (*lost, *more))
    return LoadedProject(project, None, (*lost, *more, "the saved result is damaged, so it will be worked out again"))


def _version_folder(number: int) -> str:
    return f"named_versions/{number}/"


def _write_sound(archive: zipfile.ZipFile, sound: StoredSound) -> None:
    with archive.open(_entry(f"sounds/{sound.digest}.bin"), "w", force_zip64=True) as member:
        for piece in sound.encoded():
            member.write(piece)


def _sound_finder(archives: Sequence[zipfile.ZipFile]) -> FindSound:
    """Each sound is copied to a scratch file, since the project's own may be replaced while it is open."""
    store = cache(SoundStore)

    @cache
    def find(entry: SoundEntry) -> StoredSound | None:
        for archive in archives:
            with suppress(_Damaged), _unpacking():
                member = archive.getinfo(f"sounds/{entry.digest}.bin")
                plain = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
                if plain and member.file_size <= _plausible(member.compress_size):
                    with archive.open(member) as file:
                        sound = read_sound(file, store(), *entry[1:])
                    if sound and sound.digest == entry.digest:
                        return sound
        return None

    return find


class _Damaged(Exception):
    pass


@contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, OSError, OverflowError, RuntimeError, ValueError) as e:
        raise _Damaged from e


def _entry(name: str) -> zipfile.ZipInfo:
    """With a fixed date and system, so that the same project gives the same bytes."""
    entry = zipfile.ZipInfo(name)
    entry.create_system, entry.external_attr = 3, 0o644 << 16
    return entry


def _plausible(file_bytes: int) -> int:
    """The most that a file may unpack to. Ours are not compressed at all, but someone may have packed one again."""
    return 32 * file_bytes + (1 << 20)


def _unpack(archive: zipfile.ZipFile, name: str, largest: int) -> bytes:
    entry = archive.getinfo(name)
    if entry.file_size > largest:
        raise InputError(f"its {name} would unpack to {entry.file_size:,} bytes, more than the limit of {largest:,}")
    # Other methods of compression cannot be stopped at a size.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise _Damaged
    with archive.open(entry) as member:
        return member.read(entry.file_size + 1)


def _salvage(file: BinaryIO) -> bytes:
    """The document of a file that has lost its end, where ZIP keeps the list of contents. It is written first."""
    file.seek(0)
    head = file.read(_FIRST_ENTRY.size + len(_DOCUMENT))
    if not (head.startswith(b"PK") and head[_FIRST_ENTRY.size :] == _DOCUMENT.encode()):
        raise InputError("this is not a sepeditor project, or it is damaged")
    _, method, checksum, _, size, _, extras = _FIRST_ENTRY.unpack_from(head)
    file.seek(extras, os.SEEK_CUR)
    document = file.read(min(size, LARGEST_TEXT))
    if method != zipfile.ZIP_STORED or not document or zlib.crc32(document) != checksum:
        raise InputError(_DAMAGED)
    return document


def _write_model(archive: zipfile.ZipFile, model: SavedModel, folder: str = "") -> None:
    arrays = {name: np.asarray(array, order="C") for name, array in model.arrays.items()}
    index = (encode_json({"name": name, "type": a.dtype.str, "shape": a.shape}) for name, a in arrays.items())
    archive.writestr(
        _entry(folder + _INDEX),
        encode_document({"version": model.version, "finished": model.finished}, {"arrays": index}),
    )
    for number, array in enumerate(arrays.values()):
        with archive.open(_entry(f"{folder}model/{number}.bin"), "w") as member:
            member.write(array.reshape(-1).view(np.uint8).data)


def _read_model(archive: zipfile.ZipFile, room: list[int], folder: str) -> SavedModel:
    """`room` holds the bytes that all of a file's models may still take, and is counted down."""
    index = Fields(parse_json(_unpack(archive, folder + _INDEX, 1 << 22).decode()))
    model = {}
    for number, fields in enumerate(index.each("arrays", "array", _MOST_ARRAYS, Fields)):
        if not re.fullmatch(r"[<>|](b1|[iu][1248]|f[248]|c8|c16)", kind := fields.text("type")):
            raise _Damaged
        shape = fields.each("shape", "size", 32, lambda value: as_whole(value, 0, _LARGEST_MODEL))
        room[0] -= (size := math.prod(shape) * np.dtype(kind).itemsize)
        if room[0] < 0:
            raise _Damaged
        array = np.frombuffer(_unpack(archive, f"{folder}model/{number}.bin", size), kind).reshape(shape)
        model[fields.text("name")] = array.astype(array.dtype.newbyteorder("="))
    finished = index.flag("finished") if "finished" in index else model.pop(_UNFINISHED_IN_VERSION_1, None) is None
    return SavedModel(model, index.whole("version", 1, 2**31, 1), finished)


def _size(path: str) -> int | None:
    try:
        return os.path.getsize(path)
    except (OSError, ValueError):
        return None


def _reference(audio: str, folder: str) -> dict[str, Any]:
    fields = {"path": audio, "bytes": _size(audio)}
    with suppress(ValueError):  # On Windows, no relative path leads to another drive.
        real = os.path.join(os.path.realpath(os.path.dirname(audio)), os.path.basename(audio))
        fields["relative"] = Path(os.path.relpath(real, folder)).as_posix()
    return fields


def _locate(fields: Fields, folder: str) -> str:
    """The audio that moved with the project, or that stayed where it was, or that lies beside the project."""
    stated = fields.text("path", longest=LONGEST_TEXT)
    if not stated or "\0" in stated:
        raise InputError('"path" is not the path of a file')
    relative, name = fields.text("relative", stated, longest=LONGEST_TEXT), re.split(r"[/\\]", stated)[-1]
    moved, stayed, beside = (os.path.normpath(os.path.join(folder, place)) for place in (relative, stated, name))
    if same_file(moved, stayed):
        return stayed
    found = [place for place in dict.fromkeys((moved, stayed, beside)) if os.path.isfile(place)]
    if len(found) > 1 and (fingerprint := fields.text("fingerprint", "")):
        for place in found:
            with suppress(InputError):
                if read_fingerprint(place) == fingerprint:
                    return place
    return found[0] if found else stayed if os.path.isabs(stated) else os.path.join(folder, name)
