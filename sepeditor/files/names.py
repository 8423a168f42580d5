"""Turning users' names into file names that are safe, and distinct, on every platform."""

import os
import re
import unicodedata
from collections.abc import Sequence
from itertools import count

_FORBIDDEN = re.compile('[\x00-\x1f\x7f-\x9f<>:"/\\\\|?*\u2028-\u202e\u2066-\u2069\ud800-\udfff]')
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|$)", re.IGNORECASE)
_BYTES = 200
"""File systems hold 255, which leaves room for a number and an extension."""


def safe_name(name: str) -> str:
    """A name, without extension, that stays inside its folder and is neither hidden nor a device. Scripts are kept."""
    name = _FORBIDDEN.sub("_", name).encode()[:_BYTES].decode(errors="ignore")
    # Some of macOS's file systems count a name's length with its accents taken apart.
    while len(unicodedata.normalize("NFD", name)) > _BYTES:
        name = name[:-1]
    name = re.sub(r"^\.+", "_", name.strip()).rstrip(". ") or "_"
    return f"_{name}" if _DEVICE.match(name) else name


def file_names(names: Sequence[str], extension: str) -> list[str]:
    """A file name for each name, distinct even where case and accents' encoding are ignored. `extension` has its dot.

    A name that can be used as it is comes before one that was altered into it.
    """
    safe = [safe_name(name) for name in names]
    chosen: dict[int, str] = {}
    taken: set[str] = set()
    for index in sorted(range(len(names)), key=lambda index: safe[index] != names[index]):
        if _folded(safe[index]) not in taken:
            chosen[index] = safe[index]
            taken.add(_folded(safe[index]))
    for index, name in enumerate(safe):
        if index not in chosen:
            chosen[index] = next(new for number in count(2) if _folded(new := f"{name} {number}") not in taken)
            taken.add(_folded(chosen[index]))
    return [_encodable(chosen[index]) + extension for index in range(len(names))]


def _encodable(name: str) -> str:
    """A name that the locale cannot encode is stored as UTF-8, which is what other programs will take it for."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return os.fsdecode(name.encode())
    return name


def _folded(name: str) -> str:
    return unicodedata.normalize("NFD", name.upper().casefold())
