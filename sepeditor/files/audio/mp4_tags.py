"""The tags of an MP4 file that FFmpeg does not give whole: those with several values, and the tempo."""

from collections.abc import Iterator
from typing import BinaryIO

from sepeditor.files.audio.tag_values import Tags, field_name
from sepeditor.files.paths import file_size
from sepeditor.files.text import decode_name

_FIELDS = {
    **{b"\xa9nam": "title", b"\xa9ART": "artist", b"aART": "album_artist", b"\xa9alb": "album", b"\xa9gen": "genre"},
    **{b"\xa9wrt": "composer", b"\xa9cmt": "comment", b"\xa9grp": "grouping", b"tmpo": "bpm"},
}
_MOST_BOXES, _LONGEST_VALUE = 200, 1 << 16
_TEXT = b"\0\0\0\1"


def read_mp4_tags(file: BinaryIO) -> Tags:
    """None are found in a file of another format."""
    span, fields = range(file_size(file)), []
    for wanted in b"moov", b"udta", b"meta", b"ilst":
        span = next((body for name, body in _boxes(file, span) if name == wanted), range(0))
        span = span[4:] if wanted == b"meta" else span  # After its version and flags.
    for key, item in _boxes(file, span):
        name = _FIELDS.get(key, "")
        for kind, body in _boxes(file, item) if name or key == b"----" else ():
            data = file.read(len(body)) if len(body) <= _LONGEST_VALUE else b""
            if kind == b"name":
                name = field_name(decode_name(data[4:]))
            elif kind == b"data" and data.startswith(_TEXT):
                fields.append((name, decode_name(data[8:], longest=None)))
            elif kind == b"data" and key == b"tmpo" and any(data[8:12]):
                fields.append((name, str(int.from_bytes(data[8:12], "big"))))
    return Tags(tuple(fields))


def _boxes(file: BinaryIO, span: range) -> Iterator[tuple[bytes, range]]:
    """The name and body of each box in a span of bytes, while the file stands at that body."""
    position = span.start
    for _ in range(_MOST_BOXES):
        file.seek(position)
        header = file.read(8)
        size = int.from_bytes(header[:4], "big")
        size = int.from_bytes(file.read(8), "big") if size == 1 else size
        if size < 8 or position + size > span.stop:
            return
        yield header[4:], range(file.tell(), position + size)
        position += size
