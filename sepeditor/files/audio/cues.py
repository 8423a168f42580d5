"""Named points and regions in a recording, and the chunks in which WAV and AIFF keep them."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from sepeditor.files.text import decode_name

MOST_CUES = 20_000

_POINT = struct.Struct("<II4sIII")
"""An entry of `cue `: id, place in a playlist, chunk, two offsets for compressed audio, and the sample."""
_LOOP = struct.Struct("<6I")
"""An entry of `smpl`: cue id, direction, first sample, last sample, fraction and count."""
_SAMPLER_HEADER = 36
_LAST_SAMPLE = 2**32 - 1


@dataclass(frozen=True)
class Cue:
    """A point, or with a `length` a region. Both are in samples."""

    start: int
    length: int = 0
    name: str = ""


def cues_within(cues: Sequence[Cue], start: int, length: int) -> tuple[Cue, ...]:
    """The cues of a range of the audio, counted from its start. Regions are cut at its edges."""
    kept = []
    for cue in cues:
        first, last = max(cue.start - start, 0), min(cue.start + cue.length - start, length)
        if first < last or (first == last and not cue.length):
            kept.append(Cue(first, last - first, cue.name))
    return tuple(kept)


def parse_wav_cues(points: bytes, labels: bytes, sampler: bytes) -> tuple[Cue, ...]:
    """From the bodies of `cue `, of a `LIST` of type `adtl`, and of `smpl`, whose loops some editors use as regions."""
    starts = {entry[0]: entry[5] or entry[1] for entry in _entries(_POINT, points[4:])}
    loops = _entries(_LOOP, sampler[_SAMPLER_HEADER:][: _LOOP.size * int.from_bytes(sampler[28:32], "little")])
    lengths = {key: last + 1 - first for key, _, first, last, _, _ in loops if starts.get(key) == first < last}
    names = {}
    for kind, body in islice(subchunks(labels[4:]), 3 * MOST_CUES):
        key = int.from_bytes(body[:4], "little")
        if kind == b"labl":
            names[key] = body[4:]
        elif kind == b"ltxt":
            lengths[key] = int.from_bytes(body[4:8], "little")
            names.setdefault(key, body[20:])
    cues = (Cue(start, lengths.get(key, 0), decode_name(names.get(key, b""))) for key, start in starts.items())
    return tuple(sorted(cues, key=lambda cue: cue.start))


def format_wav_cues(cues: Sequence[Cue]) -> tuple[bytes, bytes]:
    """The bodies of `cue ` and of its `LIST`, or nothing."""
    points, labels = [], []
    for key, cue in enumerate((cue for cue in cues if cue.start <= _LAST_SAMPLE), 1):
        points.append(_POINT.pack(key, cue.start, b"data", 0, 0, cue.start))
        if cue.length:
            labels.append(riff_chunk(b"ltxt", struct.pack("<II4s8x", key, min(cue.length, _LAST_SAMPLE), b"rgn ")))
        labels.append(riff_chunk(b"labl", struct.pack("<I", key) + cue.name.encode() + b"\0"))
    return (struct.pack("<I", len(points)) + b"".join(points), b"adtl" + b"".join(labels)) if points else (b"", b"")


def parse_aiff_markers(body: bytes) -> tuple[Cue, ...]:
    """From the body of `MARK`, which holds only points."""
    cues, position = [], 2
    for _ in range(min(int.from_bytes(body[:2], "big"), MOST_CUES)):
        if position + 7 > len(body):
            break
        start, size = struct.unpack_from(">2xIB", body, position)
        cues.append(Cue(start, 0, decode_name(body[position + 7 : position + 7 + size])))
        position += 8 + size - size % 2
    return tuple(cues)


def format_aiff_markers(cues: Sequence[Cue]) -> bytes:
    """The body of `MARK`, or nothing. A region becomes its first point."""
    markers = []
    for key, cue in enumerate(cues, 1):
        name = cue.name.encode()[:255].decode(errors="ignore").encode()
        markers.append(struct.pack(">HIB", key, cue.start, len(name)) + name + bytes(1 - len(name) % 2))
    return struct.pack(">H", len(markers)) + b"".join(markers) if markers else b""


def riff_chunk(name: bytes, body: bytes, order: str = "<") -> bytes:
    """A chunk with its header and padding. AIFF's byte `order` is ">"."""
    return struct.pack(order + "4sI", name, len(body)) + body + bytes(len(body) % 2)


def _entries(layout: struct.Struct, data: bytes) -> Iterator[tuple]:
    return layout.iter_unpack(data[: min(len(data) // layout.size, MOST_CUES) * layout.size])


def subchunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The name and body of each chunk in a RIFF list."""
    position = 0
    while position + 8 <= len(data):
        name, size = struct.unpack_from("<4sI", data, position)
        yield name, data[position + 8 : position + 8 + size]
        position += 8 + size
        position += size % 2 and data[position : position + 1] == b"\0"
