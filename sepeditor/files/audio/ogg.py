"""The pages of an Ogg file (RFC 3533), which libsndfile neither checks nor writes the same way twice."""

import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO, Literal

from sepeditor.files.paths import file_size

_HEADER = 27
_FIRST, _LAST = 2, 4
_SERIAL, _SEQUENCE, _CHECKSUM = slice(14, 18), slice(18, 22), slice(22, 26)
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def ogg_state(file: BinaryIO) -> Literal["whole", "several", "cut short", "damaged"]:
    """Of `several` streams libsndfile reads the first, and in a `damaged` one it closes up the gaps, without a word."""
    size, streams, ended = file_size(file), 0, False
    for number, (position, page) in enumerate(_pages(file)):
        streams += bool(page[5] & _FIRST)
        if streams > 1:
            return "several"
        if page[_CHECKSUM] != _checksum(page) or int.from_bytes(page[_SEQUENCE], "little") != number:
            return "damaged" if position + len(page) < size else "cut short"
        ended = bool(page[5] & _LAST)
    return "whole" if ended else "damaged" if file.tell() < size else "cut short"


def set_ogg_serial(file: BinaryIO, serial: int) -> None:
    """Give the stream a number of our own, in place of the one that libsndfile drew from the clock."""
    for position, page in _pages(file):
        page[_SERIAL] = struct.pack("<I", serial)
        page[_CHECKSUM] = _checksum(page)
        file.seek(position)
        file.write(page[:_HEADER])


def _pages(file: BinaryIO) -> Iterator[tuple[int, bytearray]]:
    """Each page with its position, for as long as one follows another."""
    file.seek(position := 0)
    while len(header := file.read(_HEADER)) == _HEADER and header.startswith(b"OggS"):
        lengths = file.read(header[-1])
        page = bytearray(header + lengths + file.read(sum(lengths)))
        yield position, page
        file.seek(position := position + len(page))


def _checksum(page: bytearray) -> bytes:
    """It is zlib's with the bits in the opposite order, and no inversion before or after."""
    mirrored = page.translate(_MIRRORED)
    mirrored[_CHECKSUM] = bytes(4)
    return struct.pack(">I", zlib.crc32(mirrored, 0xFFFFFFFF) ^ 0xFFFFFFFF).translate(_MIRRORED)
