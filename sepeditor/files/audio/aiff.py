"""The chunks of an AIFF file, which neither libsndfile's Python interface nor FFmpeg gives."""

from collections.abc import Iterator
from typing import BinaryIO

_MOST_CHUNKS = 100
_LARGEST_CHUNK = 32 << 20


def read_aiff_chunks(file: BinaryIO) -> Iterator[tuple[bytes, bytes]]:
    """The name and body of each but the samples'. There are none if the file is not AIFF."""
    file.seek(0)
    position = 12
    for _ in range(_MOST_CHUNKS if file.read(position).startswith(b"FORM") else 0):
        file.seek(position)
        if len(header := file.read(8)) < 8:
            return
        size = int.from_bytes(header[4:], "big")
        position += 8 + size + size % 2
        if header[:4] != b"SSND" and size <= _LARGEST_CHUNK:
            yield header[:4], file.read(size)
