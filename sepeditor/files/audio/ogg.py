"""The pages of an Ogg file (RFC 3533), which libsndfile neither checks nor writes the same way twice."""

import struct
import zlib
from collections.abc import Iterator
from itertools import chain, islice
from typing import BinaryIO, Literal

from sepeditor.files.paths import file_size

_HEADER = 27
_SEGMENT = 255
"""The most bytes in a segment, and the most segments in a page."""
_CONTINUED, _FIRST, _LAST = 1, 2, 4
_SERIAL, _SEQUENCE, _CHECKSUM = slice(14, 18), slice(18, 22), slice(22, 26)
_MOST_COMMENT_PAGES = 5000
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


def read_comment_header(file: BinaryIO) -> bytes:
    """The body of the comment header of a file that begins with a Vorbis or Opus stream, or nothing."""
    pieces, pages = [], (page for _, page in _pages(file))
    serial = next(pages, bytearray())[_SERIAL]
    for page in islice(pages, _MOST_COMMENT_PAGES):
        lengths = page[_HEADER : _HEADER + page[_HEADER - 1]] if page[_SERIAL] == serial else bytearray()
        last = next((index for index, length in enumerate(lengths) if length < _SEGMENT), None)
        pieces.append(page[_HEADER + len(lengths) :][: sum(lengths if last is None else lengths[: last + 1])])
        if last is not None:
            break
    packet = b"".join(pieces)
    return next((packet[len(start) :] for start in (b"\3vorbis", b"OpusTags") if packet.startswith(start)), b"")


def room_for_comments(comments: bytes) -> int:
    """The bytes to leave free before a Vorbis stream, so that `finish_ogg` can add these comments to it."""
    return len(comments) * 101 // 100 + 1000 if comments else 0


def finish_ogg(file: BinaryIO, serial: int, comments: bytes) -> None:
    """Move a Vorbis stream to the file's start, with any `comments` in place of its own.

    It gets the number `serial`, in place of the one that libsndfile drew from the clock.
    """
    pages: Iterator[bytearray] = (page for _, page in _pages(file, room_for_comments(comments)))
    if comments:
        identification, (_, setup) = next(pages), _header_packets(pages)
        pages = chain([identification], _paged(b"\3vorbis" + comments + b"\1"), _paged(setup), pages)
    end = 0
    for number, page in enumerate(pages):
        page[_SERIAL], page[_SEQUENCE] = struct.pack("<I", serial), struct.pack("<I", number)
        page[_CHECKSUM] = _checksum(page)
        file.seek(end)
        end += file.write(page)
    file.truncate(end)


def _header_packets(pages: Iterator[bytearray]) -> list[bytes]:
    """The two packets after the first page. The second of them ends its page."""
    packets = [b""]
    while len(packets) < 3:
        page = next(pages)
        position = _HEADER + page[_HEADER - 1]
        for length in page[_HEADER:position]:
            packets[-1] += page[position : position + length]
            packets += [b""] * (length < _SEGMENT)
            position += length
    return packets[:2]


def _paged(packet: bytes) -> Iterator[bytearray]:
    """Pages, not yet numbered, that hold one header packet."""
    lengths = bytes([_SEGMENT]) * (len(packet) // _SEGMENT) + bytes([len(packet) % _SEGMENT])
    for first in range(0, len(lengths), _SEGMENT):
        table = lengths[first : first + _SEGMENT]
        granule = -1 if table[-1] == _SEGMENT else 0  # -1 says that no packet ends on the page.
        header = struct.pack("<4sxBq12xB", b"OggS", _CONTINUED * bool(first), granule, len(table))
        yield bytearray(header + table + packet[first * _SEGMENT : first * _SEGMENT + sum(table)])


def _pages(file: BinaryIO, position: int = 0) -> Iterator[tuple[int, bytearray]]:
    """Each page with its position, for as long as one follows another."""
    file.seek(position)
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
