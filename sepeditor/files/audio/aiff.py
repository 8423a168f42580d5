"""The chunks of an AIFF file, which neither libsndfile's Python interface nor FFmpeg gives."""

from collections.abc import Iterator
from typing import BinaryIO

from sepeditor.files.paths import file_size

_MOST_CHUNKS = 100
_LARGEST_CHUNK = 32 << 20


def read_aiff_chunks(file: BinaryIO) -> Iterator[tuple[bytes, bytes]]:
    """The name and body of each but the samples'. There are none if the file is not AIFF."""
    return ((name, file.read(size)) for name, size in _headers(file) if name != b"SSND" and size <= _LARGEST_CHUNK)


def aiff_samples(file: BinaryIO) -> range | None:
    """The bytes of the file that are audio, if it is AIFF."""
    for name, size in _headers(file):
        if name == b"SSND":
            body = file.tell()
            return range(body + 8 + int.from_bytes(file.read(4), "big"), min(body + size, file_size(file)))
    return None


def _headers(file: BinaryIO) -> Iterator[tuple[bytes, int]]:
    """Each chunk's name and size, while the file stands at its body."""
    file.seek(0)
    position = 12
    for _ in range(_MOST_CHUNKS if file.read(position).startswith(b"FORM") else 0):
        file.seek(position)
        if len(header := file.read(8)) < 8:
            return
        size = int.from_bytes(header[4:], "big")
        position += 8 + size + size % 2
        yield header[:4], size
