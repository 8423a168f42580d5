"""Instrument models: their file format, the shipped library and the user's own."""

import json
import logging
import unicodedata
from functools import cache, lru_cache
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.errors import InputError
from sepeditor.files.atomic import replacing
from sepeditor.files.folders import data_folder
from sepeditor.files.names import file_names, safe_name
from sepeditor.files.paths import PathLike, cause, naming, open_input
from sepeditor.project import limits
from sepeditor.project.instrument import Instrument

FORMAT = "sepeditor-instrument"
VERSION = 1
_MOST_BYTES = 1 << 20

_log = logging.getLogger(__name__)


def shipped_instruments() -> dict[str, Instrument]:
    """The library that comes with the program, by name."""
    return {instrument.name: instrument for instrument in _library()}


def user_instruments() -> dict[str, Instrument]:
    """The models in the user's data folder, by name. A damaged file is skipped, with a warning in the log."""
    return {instrument.name: instrument for instrument in _user_files().values() if instrument}


def read_instrument(path: PathLike) -> Instrument:
    """Raises `InputError`."""
    with open_input(path) as file, naming(path):
        return parse_instrument(file.read(_MOST_BYTES + 1))


def save_instrument(instrument: Instrument) -> Path:
    """Add a model to the user's own, in place of any of the same name, and return its file."""
    data = format_instrument(instrument)
    name = parse_instrument(data).name
    folder, files = _user_folder(), _user_files()
    earlier = [path for path, other in files.items() if other and other.name == name]
    # Two names can make one file name, and the file of one must not replace that of the other.
    free = file_names([*(safe_name(path.stem) for path in files), name], ".json")[-1]
    path = earlier[-1] if earlier else folder / free
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {cause(error)}") from error
    with replacing(path) as file:
        file.write(data)
    _read_user_file.cache_clear()
    return path


def check_name(name: Any, what: str = "name") -> str:
    """An instrument's name or family, without spaces around it. Raises `InputError`."""
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"an instrument needs a {what}")
    limits.check_count(len(name), limits.NAME_LENGTH, f"characters in an instrument's {what}")
    if any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in name.strip()):
        raise InputError(f"an instrument's {what} must be one line of text, not {name!r}")
    return name.strip()


def parse_instrument(data: bytes) -> Instrument:
    """The model in a file's contents. Anything wrong with them raises `InputError`."""
    if len(data) > _MOST_BYTES:
        raise InputError("this is too large to be an instrument model")
    try:
        fields = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not an instrument model, or is damaged: {cause(error)}") from error
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise InputError("this is not an instrument model")
    version, lowest, monophonic = (fields.get(key) for key in ("version", "lowest", "monophonic"))
    if type(version) is not int or version < 1:
        raise InputError("the version must be a whole number from 1 up")
    if version > VERSION:
        raise InputError("this instrument model is from a newer sepeditor; update to read it")
    if not isinstance(monophonic, bool):
        raise InputError("monophonic must be true or false")
    partials = _partials(fields.get("partials"))
    if type(lowest) is not int or not 0 <= lowest <= 128 - len(partials):
        raise InputError("lowest must be a whole number that keeps every note within MIDI notes 0 to 127")
    name, family = (check_name(fields.get(key), key) for key in ("name", "family"))
    return Instrument(name, family, lowest, monophonic, partials)


def format_instrument(instrument: Instrument) -> bytes:
    """The file's contents: JSON, with a line for each note."""
    head = {
        "format": FORMAT,
        "version": VERSION,
        "name": instrument.name,
        "family": instrument.family,
        "monophonic": bool(instrument.monophonic),
        "lowest": int(instrument.lowest),
    }
    fields = "".join(f' "{key}": {json.dumps(value)},\n' for key, value in head.items())
    rounded = (instrument.partials / np.maximum(instrument.partials.max(1, keepdims=True), 1e-30)).round(5)
    rows = ",\n".join("  [" + ",".join(f"{value:.3g}" for value in row) + "]" for row in rounded)
    return f'{{\n{fields} "partials": [\n{rows}\n ]\n}}\n'.encode()


def _partials(rows: Any) -> Array:
    """Read-only, with each note's strongest partial scaled to 1."""
    if not isinstance(rows, list) or not rows or not all(isinstance(row, list) and row for row in rows):
        raise InputError("partials must hold a list of amplitudes for each note")
    limits.check_count(len(rows), 128, "notes")
    limits.check_count(len(rows[0]), limits.HARMONICS, "partials in a note")
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise InputError(f"row {number} of partials has {len(row)} amplitudes, but the first has {len(rows[0])}")
        if not all(type(value) in (int, float) and 0 <= value <= 1e30 for value in row) or not any(row):
            raise InputError(f"row {number} of partials must hold finite numbers from 0 up, and not only zeros")
    amplitudes = np.array(rows, float)
    partials = (amplitudes / amplitudes.max(1, keepdims=True)).astype(np.float32)
    partials.flags.writeable = False
    return partials


@cache
def _library() -> tuple[Instrument, ...]:
    files = (resources.files("sepeditor") / "assets" / "instruments").iterdir()
    models = [parse_instrument(file.read_bytes()) for file in files if file.name.endswith(".json")]
    return tuple(sorted(models, key=lambda model: model.name))


def _user_folder() -> Path:
    return data_folder() / "instruments"


def _user_files() -> dict[Path, Instrument | None]:
    found: dict[Path, Instrument | None] = {}
    for path in sorted(_user_folder().glob("[!.]*.[jJ][sS][oO][nN]")):
        try:
            status = path.stat()
            found[path] = _read_user_file(path, status.st_mtime_ns, status.st_size)
        except OSError:
            found[path] = _read_user_file(path)
    return found


@lru_cache(maxsize=1024)
def _read_user_file(path: Path, *stamp: int) -> Instrument | None:
    """Instruments are looked up for every fit, so a file is read, and warned about, again only when it changes."""
    try:
        return read_instrument(path)
    except InputError as error:
        _log.warning("skipped an instrument: %s", error)
        return None
