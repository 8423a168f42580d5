"""ID3v2 tags: versions 2.3 and 2.4 are read, and 2.4 is written.

FFmpeg gives only the first of a frame's values and drops the frames that are not text, so they are read here.
"""

import re
import struct
from collections.abc import Iterator, Sequence
from itertools import islice

from sepeditor.files.audio.cues import Cue
from sepeditor.files.audio.tag_values import ID3_FRAMES, Frame, Picture, Tags, field_name

MOST_CHAPTERS = 255
HEADER = 10

_FIELDS = {frame: name for name, frame in ID3_FRAMES.items()} | {"TYER": "date", "TORY": "original_date"}
_ENCODINGS = ("cp1252", "utf-16", "utf-16-be", "utf-8")
_UTF8 = b"\3"
_WITH_LANGUAGE = ("COMM", "USLT")
_NOT_CARRIED = re.compile(
    "TLEN|TSSE|TFLT|TSIZ|TDEN|TDAT|TIME|TRDA|RVA[2D]|EQU[2A]|RGAD|MLLT|SEEK|ASPI|AENC|PRIV|CHAP|CTOC"
)
"""Frames that describe the input's loudness or encoding, or that are read in another form."""
_TIMED = {"SYLT": "synchronised lyrics", "ETCO": "timed events", "SYTC": "tempo map", "GEOB": "embedded objects"}
_MOST_FRAMES = 2000


def tag_size(header: bytes) -> int:
    """The bytes of the tag that begins with these ten, or 0 if none does."""
    if len(header) < HEADER or not header.startswith(b"ID3"):
        return 0
    return HEADER + _from_seven_bits(header[6:10]) + HEADER * (header[3] == 4 and bool(header[5] & 0x10))


def parse_id3(data: bytes) -> Tags | None:
    """None unless it is a tag of version 2.3 or 2.4. Frames that make no sense are passed over."""
    if not tag_size(data) or data[3] not in (3, 4):
        return None
    fields, pictures, frames, dropped, day = [], [], [], [], ""
    for name, body in islice(_frames(data), _MOST_FRAMES):
        if body is None:
            dropped.append("compressed or encrypted ID3 frames")
        elif name == "APIC":
            kind = body[1:].partition(b"\0")[2]
            description, picture = _first_text(body[:1], kind[1:])
            pictures += [Picture(picture, kind[0], description)] if picture else []
        elif name in _WITH_LANGUAGE:
            description, text = _first_text(body[:1], body[4:])
            if not description.startswith("iTun"):  # iTunes keeps loudness and padding in comments.
                frames.append(Frame(name, body, "" if description else _FIELDS[name]))
                fields += [] if description else [(_FIELDS[name], _first_text(body[:1], text)[0])]
        elif name == "TXXX":
            description, *values = _texts(body) or [""]
            fields += [(field_name(description), value) for value in values]
        elif name in _FIELDS:
            fields += [(_FIELDS[name], value) for value in _texts(body)]
        elif name == "TDAT":
            day = "".join(_texts(body))
        elif name in _TIMED:
            dropped.append(_TIMED[name])
        elif not _NOT_CARRIED.fullmatch(name):
            frames.append(Frame("TIPL" if name == "IPLS" else name, body))
    if re.fullmatch(r"\d{4}", day):  # Version 2.3 keeps the day and month apart from the year.
        fields = [(n, f"{v}-{day[2:]}-{day[:2]}" if n == "date" and len(v) == 4 else v) for n, v in fields]
    return Tags(tuple(fields), tuple(pictures), (), tuple(frames), tuple(dropped))


def format_id3(tags: Tags, cues: Sequence[Cue] = (), rate: int = 1, length: int = 0) -> bytes:
    """Nothing if there is nothing to say. A point becomes a chapter that lasts to the next cue, or to `length`."""
    said = {frame.field for frame in tags.frames}
    frames = [_text_frame(name, values) for name, values in tags.values().items() if name not in said]
    frames += [_frame(frame.name, frame.body) for frame in tags.frames]
    descriptions = set()
    for picture in tags.pictures:
        description = picture.description
        while description in descriptions:  # The standard tells pictures apart by it.
            description += " "
        descriptions.add(description)
        head = _UTF8 + picture.mime_type.encode() + bytes([0, picture.kind]) + description.encode() + b"\0"
        frames.append(_frame("APIC", head + picture.data))
    if cues := cues[:MOST_CHAPTERS]:
        keys = [b"ch%d\0" % number for number in range(len(cues))]
        frames.append(_frame("CTOC", b"toc\0\3" + bytes([len(cues)]) + b"".join(keys)))
        for key, cue, following in zip(keys, cues, [*(cue.start for cue in cues[1:]), length], strict=True):
            end = cue.start + cue.length if cue.length else max(following, cue.start)
            times = struct.pack(">II", round(1000 * cue.start / rate), round(1000 * end / rate))
            frames.append(_frame("CHAP", key + times + b"\xff" * 8 + _text_frame("title", [cue.name])))
    body = b"".join(frames)
    return body and b"ID3\4\0\0" + _seven_bits(len(body)) + body


def _frames(tag: bytes) -> Iterator[tuple[str, bytes | None]]:
    """Each frame's name and body, which is None if it cannot be read."""
    newer, unsynchronised = tag[3] == 4, bool(tag[5] & 0x80)
    data = tag[HEADER : HEADER + _from_seven_bits(tag[6:10])]
    data = data.replace(b"\xff\0", b"\xff") if unsynchronised and not newer else data
    position = (_from_seven_bits(data[:4]) if newer else 4 + int.from_bytes(data[:4], "big")) if tag[5] & 0x40 else 0

    def is_boundary(place: int) -> bool:
        return place <= len(data) and bool(re.fullmatch(rb"[A-Z0-9]{4}|\0*", data[place : place + 4]))

    while re.fullmatch(rb"[A-Z0-9]{4}.{6}", header := data[position : position + HEADER], re.DOTALL):
        position += HEADER
        plain, seven_bit, flags = int.from_bytes(header[4:8], "big"), _from_seven_bits(header[4:8]), header[9]
        # Old versions of iTunes wrote the plain sizes of 2.3 in tags of 2.4.
        size = (
            seven_bit if newer and (is_boundary(position + seven_bit) or not is_boundary(position + plain)) else plain
        )
        body, position = data[position : position + size], position + size
        if newer:
            body = body.replace(b"\xff\0", b"\xff") if unsynchronised or flags & 2 else body
            body = body[bool(flags & 0x40) + 4 * (flags & 1) :]  # After its group and its length.
        else:
            body = body[bool(flags & 0x20) :]
        if body and position <= len(data):
            yield header[:4].decode(), None if flags & (0x0C if newer else 0xC0) else body


def _first_text(encoding: bytes, data: bytes) -> tuple[str, bytes]:
    """The text up to its terminator, and the bytes after that."""
    codec = _ENCODINGS[encoding[0] % len(_ENCODINGS)]
    width = 2 if codec.startswith("utf-16") else 1
    end = data.find(bytes(width))
    while end > 0 and end % width:
        end = data.find(bytes(width), end + 1)
    end = len(data) if end < 0 else end
    return data[:end].decode(codec, "replace"), data[end + width :]


def _texts(body: bytes) -> list[str]:
    """The values of a text frame."""
    text = body[1:].decode(_ENCODINGS[body[0] % len(_ENCODINGS)], "replace").replace("\ufeff", "").rstrip("\0\ufffd")
    return text.split("\0", _MOST_FRAMES) if text else []


def _text_frame(name: str, values: Sequence[str]) -> bytes:
    frame = ID3_FRAMES.get(name, "TXXX")
    if frame in _WITH_LANGUAGE:
        return _frame(frame, _UTF8 + b"XXX\0" + "\n".join(values).encode())
    return _frame(frame, _UTF8 + "\0".join([name, *values] if frame == "TXXX" else values).encode())


def _frame(name: str, body: bytes) -> bytes:
    return name.encode() + _seven_bits(len(body)) + b"\0\0" + body


def _seven_bits(size: int) -> bytes:
    return bytes(size >> shift & 0x7F for shift in (21, 14, 7, 0))


def _from_seven_bits(data: bytes) -> int:
    return sum(byte << shift for byte, shift in zip(data, (21, 14, 7, 0), strict=False))
