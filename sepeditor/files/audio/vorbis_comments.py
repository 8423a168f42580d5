"""The tags of Ogg and FLAC: Vorbis comments, and FLAC's metadata blocks."""

import base64
import binascii
import io
import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import BinaryIO, Literal

from sepeditor.files.audio.cues import Cue
from sepeditor.files.audio.tag_values import VORBIS_KEYS, Picture, Tags, field_name, merged
from sepeditor.files.text import decode_name

MOST_CHAPTERS = 1000

_PADDING, _APPLICATION, _COMMENT, _CUE_SHEET, _PICTURE, _LAST = 1, 2, 4, 5, 6, 0x80
_STREAM_INFO = 42
"""The bytes up to the end of the first block."""
_MOST_BLOCKS, _MOST_COMMENTS = 100, 20_000
_PICTURE_KEY = "METADATA_BLOCK_PICTURE"


def parse_comments(body: bytes) -> Tags:
    """From the body of a comment header, as far as it makes sense."""
    stream, fields = io.BytesIO(body), []
    pictures: list[Picture] = []
    _read_sized(stream, "little")  # The encoder's name.
    for _ in range(min(int.from_bytes(stream.read(4), "little"), _MOST_COMMENTS)):
        key, _, text = decode_name(_read_sized(stream, "little"), longest=None).partition("=")
        if key.upper() == _PICTURE_KEY:
            with suppress(binascii.Error, ValueError):
                pictures += _parse_picture(base64.b64decode(text))
        else:
            fields.append((field_name(key), text))
    return Tags(tuple(fields), tuple(pictures))


def read_flac_tags(file: BinaryIO) -> Tags:
    """Of a file that stands just after `fLaC`."""
    return merged(
        parse_comments(body) if kind == _COMMENT else Tags(pictures=_parse_picture(body))
        for kind, body in read_flac_blocks(file)
        if kind in (_COMMENT, _PICTURE)
    )


def read_flac_blocks(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """The type and body of each metadata block of a file that stands just after `fLaC`."""
    for _ in range(_MOST_BLOCKS):
        if len(header := file.read(4)) < 4:
            return
        yield header[0] & ~_LAST, file.read(int.from_bytes(header[1:], "big"))
        if header[0] & _LAST:
            return


def other_flac_blocks(file: BinaryIO) -> bytes:
    """The cue sheet and other programs' own blocks, of a file that stands just after `fLaC`."""
    return b"".join(
        flac_block(kind, body) for kind, body in read_flac_blocks(file) if kind in (_APPLICATION, _CUE_SHEET)
    )


def format_comments(tags: Tags, cues: Sequence[Cue], rate: int, *, with_pictures: bool) -> bytes:
    """The body of a comment header, or nothing. A region becomes a chapter at its start."""
    lines = [f"{VORBIS_KEYS.get(name) or re.sub('[^ -<>-}]', '_', name.upper())}={text}" for name, text in tags.fields]
    for number, cue in enumerate(cues[:MOST_CHAPTERS]):
        minutes, milliseconds = divmod(round(1000 * cue.start / rate), 60_000)
        lines.append(f"CHAPTER{number:03}={minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}")
        lines.append(f"CHAPTER{number:03}NAME={cue.name}")
    for picture in tags.pictures if with_pictures else ():
        lines.append(f"{_PICTURE_KEY}={base64.b64encode(_format_picture(picture)).decode()}")
    if not lines:
        return b""
    comments = b"".join(_sized(line.encode(), "<") for line in lines)
    return _sized(b"sepeditor", "<") + struct.pack("<I", len(lines)) + comments


def flac_blocks(tags: Tags, cues: Sequence[Cue], rate: int) -> bytes:
    """Metadata blocks, or nothing, for `flac_header`."""
    comments = format_comments(tags, cues, rate, with_pictures=False)
    pictures = [flac_block(_PICTURE, _format_picture(picture)) for picture in tags.pictures]
    return b"".join([comments and flac_block(_COMMENT, comments), *pictures])


def flac_header(encoded: bytes, blocks: bytes) -> bytes:
    """The header that a FLAC stream begins with, with `blocks` in place of all but its first, and as much longer."""
    end, last = 4, False
    while not last:
        last, end = encoded[end] >= _LAST, end + 4 + int.from_bytes(encoded[end + 1 : end + 4], "big")
    padding = flac_block(_LAST | _PADDING, bytes(end - _STREAM_INFO - 4))
    return encoded[:_STREAM_INFO] + blocks + padding


def flac_block(kind: int, body: bytes) -> bytes:
    return bytes([kind]) + len(body).to_bytes(3, "big") + body


def _parse_picture(body: bytes) -> tuple[Picture, ...]:
    stream = io.BytesIO(body)
    kind, _, description = stream.read(4), _read_sized(stream, "big"), decode_name(_read_sized(stream, "big"))
    stream.read(16)  # Its size and colours.
    return (Picture(data, kind[-1], description),) if (data := _read_sized(stream, "big")) else ()


def _format_picture(picture: Picture) -> bytes:
    """Its size and colours are left unstated."""
    texts = _sized(picture.mime_type.encode(), ">") + _sized(picture.description.encode(), ">")
    return struct.pack(">I", picture.kind) + texts + bytes(16) + _sized(picture.data, ">")


def _read_sized(stream: BinaryIO, order: Literal["big", "little"]) -> bytes:
    return stream.read(int.from_bytes(stream.read(4), order))


def _sized(data: bytes, order: str) -> bytes:
    return struct.pack(order + "I", len(data)) + data
