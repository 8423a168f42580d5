"""Tags as each format keeps them: ID3v2.4, WAV's INFO list, Vorbis comments and FLAC's metadata blocks."""

import base64
import re
import struct
from collections.abc import Sequence

from sepeditor.files.audio.cues import Cue, riff_chunk
from sepeditor.files.audio.tags import Tags

MOST_ID3_CHAPTERS = 255
MOST_VORBIS_CHAPTERS = 1000

_INFO = {
    **{"title": b"INAM", "artist": b"IART", "album": b"IPRD", "date": b"ICRD", "genre": b"IGNR", "track": b"IPRT"},
    **{"comment": b"ICMT", "copyright": b"ICOP", "language": b"ILNG", "encoded_by": b"ITCH"},
}
_ID3 = {
    **{"title": b"TIT2", "artist": b"TPE1", "album": b"TALB", "date": b"TDRC", "genre": b"TCON", "track": b"TRCK"},
    **{"album_artist": b"TPE2", "performer": b"TPE3", "composer": b"TCOM", "disc": b"TPOS", "publisher": b"TPUB"},
    **{"copyright": b"TCOP", "language": b"TLAN", "encoded_by": b"TENC", "grouping": b"TIT1", "isrc": b"TSRC"},
    **{"compilation": b"TCMP", "album-sort": b"TSOA", "artist-sort": b"TSOP", "title-sort": b"TSOT"},
    **{name.lower(): name.encode() for name in ("TBPM", "TKEY", "TSRC", "TEXT", "TPE4", "TIT3", "TOPE", "TMED")},
}
_VORBIS = {"album_artist": "ALBUMARTIST", "track": "TRACKNUMBER", "disc": "DISCNUMBER"}
_UTF8, _FRONT_COVER = b"\3", 3
_FLAC_PADDING, _FLAC_COMMENT, _FLAC_PICTURE, _FLAC_LAST = 1, 4, 6, 0x80
_FLAC_STREAM_INFO = 42
"""The bytes up to the end of the first block."""


def wav_tag_chunks(tags: Tags) -> bytes:
    """An INFO list, and if that cannot hold everything, or holds more than ASCII, an ID3 chunk too."""
    known = [riff_chunk(_INFO[name], text.encode() + b"\0") for name, text in tags.fields if name in _INFO]
    enough = not tags.cover and all(name in _INFO and text.isascii() for name, text in tags.fields)
    info = riff_chunk(b"LIST", b"INFO" + b"".join(known)) if known else b""
    return info if enough else info + riff_chunk(b"id3 ", id3_tag(tags))


def id3_tag(tags: Tags, cues: Sequence[Cue] = (), rate: int = 1, length: int = 0) -> bytes:
    """Nothing if there is nothing to say. A point becomes a chapter that lasts to the next cue, or to `length`."""
    frames = [_id3_text(name, text) for name, text in tags.fields]
    if tags.cover:
        kind = b"\0" + tags.cover_type.encode() + bytes([0, _FRONT_COVER, 0])
        frames.append(_id3_frame(b"APIC", kind + tags.cover))
    if cues := cues[:MOST_ID3_CHAPTERS]:
        keys = [b"ch%d\0" % number for number in range(len(cues))]
        frames.append(_id3_frame(b"CTOC", b"toc\0\3" + bytes([len(cues)]) + b"".join(keys)))
        for key, cue, following in zip(keys, cues, [*(cue.start for cue in cues[1:]), length], strict=True):
            end = cue.start + cue.length if cue.length else max(following, cue.start)
            times = struct.pack(">II", round(1000 * cue.start / rate), round(1000 * end / rate))
            frames.append(_id3_frame(b"CHAP", key + times + b"\xff" * 8 + _id3_text("title", cue.name)))
    body = b"".join(frames)
    return body and b"ID3\4\0\0" + _seven_bit_size(len(body)) + body


def vorbis_comments(tags: Tags, cues: Sequence[Cue], rate: int, *, with_cover: bool) -> bytes:
    """The body of a comment header, or nothing. A region becomes a chapter at its start."""
    lines = [f"{_VORBIS.get(name) or re.sub('[^ -<>-}]', '_', name.upper())}={text}" for name, text in tags.fields]
    for number, cue in enumerate(cues[:MOST_VORBIS_CHAPTERS]):
        minutes, milliseconds = divmod(round(1000 * cue.start / rate), 60_000)
        lines.append(f"CHAPTER{number:03}={minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}")
        lines.append(f"CHAPTER{number:03}NAME={cue.name}")
    if with_cover and tags.cover:
        lines.append(f"METADATA_BLOCK_PICTURE={base64.b64encode(_flac_picture(tags)).decode()}")
    if not lines:
        return b""
    comments = b"".join(_sized(line.encode(), "<") for line in lines)
    return _sized(b"sepeditor", "<") + struct.pack("<I", len(lines)) + comments


def flac_blocks(tags: Tags, cues: Sequence[Cue], rate: int) -> bytes:
    """Metadata blocks, or nothing, for `flac_header`."""
    comments, picture = vorbis_comments(tags, cues, rate, with_cover=False), tags.cover and _flac_picture(tags)
    return b"".join(_flac_block(*block) for block in ((_FLAC_COMMENT, comments), (_FLAC_PICTURE, picture)) if block[1])


def flac_header(encoded: bytes, blocks: bytes) -> bytes:
    """The header that a FLAC stream begins with, with `blocks` in place of all but its first, and as much longer."""
    end, last = 4, False
    while not last:
        last, end = encoded[end] >= _FLAC_LAST, end + 4 + int.from_bytes(encoded[end + 1 : end + 4], "big")
    padding = _flac_block(_FLAC_LAST | _FLAC_PADDING, bytes(end - _FLAC_STREAM_INFO - 4))
    return encoded[:_FLAC_STREAM_INFO] + blocks + padding


def _flac_block(kind: int, body: bytes) -> bytes:
    return bytes([kind]) + len(body).to_bytes(3, "big") + body


def _flac_picture(tags: Tags) -> bytes:
    """Its description is empty, and its size and colours are left unstated."""
    return struct.pack(">I", _FRONT_COVER) + _sized(tags.cover_type.encode(), ">") + bytes(20) + _sized(tags.cover, ">")


def _sized(data: bytes, order: str) -> bytes:
    return struct.pack(order + "I", len(data)) + data


def _id3_text(name: str, text: str) -> bytes:
    if name in _ID3:
        return _id3_frame(_ID3[name], _UTF8 + text.encode())
    if name == "comment" or name.startswith("lyrics"):
        return _id3_frame(b"COMM" if name == "comment" else b"USLT", _UTF8 + b"XXX\0" + text.encode())
    return _id3_frame(b"TXXX", _UTF8 + name.encode() + b"\0" + text.encode())


def _id3_frame(name: bytes, body: bytes) -> bytes:
    return name + _seven_bit_size(len(body)) + b"\0\0" + body


def _seven_bit_size(size: int) -> bytes:
    return bytes(size >> shift & 0x7F for shift in (21, 14, 7, 0))
