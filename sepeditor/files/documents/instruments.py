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
from sepeditor.files.documents.fields import Fields, as_list, as_number, parse_json
from sepeditor.files.folders import data_folder
from sepeditor.files.names import file_names, safe_name
from sepeditor.files.paths import PathLike, cause, open_input, reading
from sepeditor.files.text import decode_text
from sepeditor.project import limits
from sepeditor.project.instrument import SPECTRUM_HZ, Instrument

FORMAT = "sepeditor-instrument"
VERSION = 1
_MOST_BYTES = 1 << 20
_MOST_SPECTRA = 128

_log = logging.getLogger(__name__)


def shipped_instruments() -> dict[str, Instrument]:
    """The library that comes with the program, by name."""
    return {instrument.name: instrument for instrument in _library()}


def user_instruments() -> dict[str, Instrument]:
    """The models in the user's data folder, by name. A damaged file is skipped, with a warning in the log."""
    return {instrument.name: instrument for instrument in _user_files().values() if instrument}


def read_instrument(path: PathLike) -> Instrument:
    """Raises `InputError`."""
    with open_input(path) as file, reading(path):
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


def check_name(name: str, what: str = "name") -> str:
    """An instrument's name or family, without spaces around it. Raises `InputError`."""
    if not name.strip():
        raise InputError(f"an instrument needs a {what}")
    limits.check_count(len(name), limits.NAME_LENGTH, f"characters in an instrument's {what}")
    if any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in name.strip()):
        raise InputError(f"an instrument's {what} must be one line of text, not {name!r}")
    return name.strip()


def parse_instrument(data: bytes) -> Instrument:
    """The model in a file's contents. Anything wrong with them raises `InputError`."""
    if len(data) > _MOST_BYTES:
        raise InputError("this is too large to be an instrument model")
    text, warnings = decode_text(data)
    fields = Fields(parse_json(text))
    if fields.text("format", "") != FORMAT:
        raise InputError("this is not an instrument model")
    fields.check_version(VERSION)
    rows = fields.each("partials", "note", 128, _amplitudes)
    if len({len(row) for row in rows}) != 1:
        raise InputError('"partials" must hold a list of amplitudes for each note, all of one length')
    partials = np.array(rows, np.float32)
    partials.flags.writeable = False
    name, family = check_name(fields.text("name")), check_name(fields.text("family"), "family")
    for warning in warnings:
        _log.warning("the instrument %r: %s", name, warning)
    lowest, pitched = fields.whole("lowest", 0, 128 - len(rows)), not fields.flag("unpitched")
    spectra = np.array(fields.each("spectra", "sound", _MOST_SPECTRA, _spectrum), np.float32)
    spectra.flags.writeable = False
    if not (pitched or len(spectra)):
        raise InputError('an unpitched instrument needs "spectra"')
    return Instrument(
        name, family, lowest, fields.flag("monophonic"), partials, pitched, spectra if len(spectra) else None
    )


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
    entries = [f' "{key}": {json.dumps(value)}' for key, value in head.items()]
    if not instrument.pitched:
        entries.append(' "unpitched": true')
    if instrument.spectra is not None:
        entries.append(_table("spectra", instrument.spectra))
    return ("{\n" + ",\n".join([*entries, _table("partials", instrument.partials)]) + "\n}\n").encode()


def _table(key: str, amplitudes: Array) -> str:
    rounded = (amplitudes / np.maximum(amplitudes.max(1, keepdims=True), 1e-30)).round(5)
    rows = ",\n".join("  [" + ",".join(f"{value:.3g}" for value in row) + "]" for row in rounded)
    return f' "{key}": [\n{rows}\n ]'


def _spectrum(value: Any) -> list[float]:
    """A sound's magnitudes, with the strongest scaled to 1."""
    count = len(SPECTRUM_HZ)
    row = [as_number(item, 0, 1e30) for item in as_list(value, count, "magnitudes", least=count)]
    if not (peak := max(row)):
        raise InputError("every magnitude is zero")
    return [magnitude / peak for magnitude in row]


def _amplitudes(value: Any) -> list[float]:
    """A note's partials, with the strongest scaled to 1."""
    row = [as_number(item, 0, 1e30) for item in as_list(value, limits.HARMONICS, "partials", least=1)]
    if not (peak := max(row)):
        raise InputError("every partial is zero")
    return [amplitude / peak for amplitude in row]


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
