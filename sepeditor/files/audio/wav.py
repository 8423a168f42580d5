"""The chunks of a WAV file: what libsndfile drops when it reads, and cannot write.

Sources: EBU Tech 3285 (`bext`), EBU Tech 3306 (RF64) and Microsoft's WAVEFORMATEXTENSIBLE.
"""

import struct
from dataclasses import dataclass, replace
from typing import BinaryIO

from sepeditor.files.audio.cues import format_wav_cues, parse_wav_cues, riff_chunk
from sepeditor.files.audio.metadata import BEXT_SIZE, Metadata, without_loudness
from sepeditor.files.paths import file_size

_UNKNOWN_SIZE = 0xFFFFFFFF
_LARGEST_RIFF = 0xFFFFFFFE
_LARGEST_CHUNK = 4 << 20
_LARGEST_TAG = 32 << 20
_MOST_CHUNKS = 1000
_READ_CHUNKS = (b"fmt ", b"ds64", b"bext", b"iXML", b"cue ", b"smpl", b"fact", b"LIST", b"list")
"""Reaper keeps its regions' names in `list`, in lower case."""
_DROPPED_CHUNKS = {
    b"smpl": "sampler settings",
    b"acid": "tempo",
    b"axml": "ADM metadata",
    b"chna": "ADM metadata",
    b"cart": "cart data",
    b"_PMX": "XMP metadata",
}
"""Those that a user would miss. Others, such as waveform overviews, are made again by the programs that use them."""
_MEASUREMENTS = (b"PEAK", b"levl", b"MD5 ", b"ovwf", b"ovw ")
"""Peaks, waveform overviews and checksums."""
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_MS_ADPCM, _IMA_ADPCM, _GSM = 2, 0x11, 0x31
_UNCOMPRESSED = (_PCM, _FLOAT, _EXTENSIBLE, 6, 7)
"""With A-law and µ-law."""
_SPEAKERS_GUID = bytes.fromhex("000000001000800000aa00389b71")
_AMBISONIC_GUID = bytes.fromhex("00002107d3118644c8c1ca000000")


@dataclass(frozen=True)
class Chunks:
    """What the chunks of one file say."""

    samples: range
    """The bytes of the file that are audio."""
    metadata: Metadata
    rate: int
    slot_bits: int
    """The room that each sample of integer audio takes, or 0 for any other kind."""
    sample_bits: int
    """How much of that it uses."""
    extensible: bool
    tag_spans: tuple[range, ...]
    """The whole chunks, in INFO or ID3, that hold its tags."""
    compressed: bool
    most_samples: int | None
    """For audio that is compressed in blocks, the samples before whatever a decoder makes of the last one's padding."""
    cut_short: bool
    """The header promises more audio than there is."""
    unfinished: bool
    """There is more audio than the header admits, as when a recorder loses power or writes past 4 GiB."""


def read_chunks(file: BinaryIO) -> Chunks | None:
    """None unless this is a WAV file with a `data` chunk. Chunks that make no sense are passed over."""
    end = file_size(file)
    head = file.read(12)
    if head[:4] not in (b"RIFF", b"RIFX", b"RF64", b"BW64") or head[8:] != b"WAVE":
        return None
    order = ">" if head[:4] == b"RIFX" else "<"
    bodies: dict[bytes, bytes] = {}
    tag_spans, dropped = [], []
    samples, cut_short, unfinished, position = None, False, False, 12
    for _ in range(_MOST_CHUNKS):
        file.seek(min(position, end))
        if len(header := file.read(8)) < 8:
            break
        name, size = struct.unpack(order + "4sI", header)
        position += 8
        if name == b"data" and samples is None:
            stated = size
            if b"ds64" in bodies and size == _UNKNOWN_SIZE:
                size = stated = int.from_bytes(bodies[b"ds64"][8:16], "little")
            elif size == _UNKNOWN_SIZE:
                size = end - position
            elif end - position > size:
                size += (end - position - size) >> 32 << 32  # A size past 4 GiB has wrapped round.
            cut_short = position + size > end
            if cut_short or _audio_goes_on(file, position + size, end, order, empty=not size):
                size = end - position
            unfinished = size > stated
            samples = range(position, position + size)
        elif name in _READ_CHUNKS and size <= min(_LARGEST_CHUNK, end - position):
            kind = file.read(min(size, 4)) if name.upper() == b"LIST" else name
            if kind == b"INFO":
                tag_spans.append(range(position - 8, position + size))
            elif kind not in bodies and kind in (name, b"adtl"):
                file.seek(position)
                bodies[kind] = file.read(size)
        elif name.lower() == b"id3 " and size <= min(_LARGEST_TAG, end - position):
            tag_spans.append(range(position - 8, position + size))
        if name in _DROPPED_CHUNKS:
            dropped.append(_DROPPED_CHUNKS[name])
        position += size
        if size % 2:  # Some programs leave out the zero that pads a chunk to an even size.
            file.seek(min(position, end))
            position += not file.read(1).isalpha()
    if samples is None:
        return None
    form = bodies.get(b"fmt ", b"")[:26].ljust(26, b"\0")
    tag, channels, rate, frame, bits, valid_bits, subformat = struct.unpack(order + "HHI4xHH2xH4xH", form)
    integer = (subformat if tag == _EXTENSIBLE else tag) == _PCM and channels and not frame % channels
    return Chunks(
        samples,
        replace(_metadata(bodies, order), dropped=tuple(dict.fromkeys(dropped))),
        rate,
        slot_bits=8 * frame // channels if integer else 0,
        sample_bits=(tag == _EXTENSIBLE and valid_bits) or bits,
        extensible=tag == _EXTENSIBLE,
        tag_spans=tuple(tag_spans[:2]) if order == "<" else (),
        compressed=tag not in _UNCOMPRESSED,
        most_samples=_most_samples(form, order, len(samples), bodies.get(b"fact", b"")),
        cut_short=cut_short,
        unfinished=unfinished,
    )


def _most_samples(form: bytes, order: str, size: int, fact: bytes) -> int | None:
    """Those that `size` bytes hold, or the count in `fact` if that ends in the last block."""
    tag, channels, block, per_block = struct.unpack_from(order + "HH8xH4xH", form)
    if tag not in (_MS_ADPCM, _IMA_ADPCM, _GSM) or not (channels and block and per_block):
        return None
    blocks, rest = divmod(size, block)
    count = blocks * per_block
    # A block begins with a header for each channel, which holds one sample or two. Each further sample takes 4 bits.
    if tag == _IMA_ADPCM and rest >= 4 * channels:
        count += 1 + (rest // (4 * channels) - 1) * 8
    elif tag == _MS_ADPCM and rest >= 7 * channels:
        count += 2 + (rest - 7 * channels) * 2 // channels
    (stated,) = struct.unpack(order + "I", fact[:4].ljust(4, b"\0"))
    return stated if max(count - per_block, 0) < stated < count else count


def _audio_goes_on(file: BinaryIO, position: int, end: int, order: str, *, empty: bool) -> bool:
    """Whether what follows the stated end of the audio is no chunk, tag or padding, and so is more audio."""
    file.seek(4)
    (whole,) = struct.unpack(order + "I", file.read(4))
    file.seek(position)
    following = file.read(4096)
    for start in (following, following[1:]):
        named = len(start) >= 8 and all(32 <= byte < 127 for byte in start[:4])
        if named and struct.unpack_from(order + "I", start, 4)[0] <= end - position:
            return False
        if start.startswith((b"ID3", b"TAG", b"APETAGEX")):
            return False
    return empty or (whole + 8 <= position + 1 and len(following) == 4096 and any(following))


def _metadata(bodies: dict[bytes, bytes], order: str) -> Metadata:
    form, bext = bodies.get(b"fmt ", b""), bodies.get(b"bext", b"")
    extensible = len(form) >= 40 and struct.unpack_from(order + "H", form)[0] == _EXTENSIBLE
    if len(bext) < 348:  # It ends before the time reference and the version do.
        bext = b""
    elif order == ">":
        bext = bext[:338] + struct.pack("<IIH", *struct.unpack_from(">IIH", bext, 338)) + bext[348:]
    return Metadata(
        bext=bext and bext.ljust(BEXT_SIZE, b"\0"),
        ixml=bodies.get(b"iXML", b""),
        channel_mask=struct.unpack_from(order + "I", form, 20)[0] if extensible else None,
        ambisonic=extensible and form[26:40] == _AMBISONIC_GUID,
        cues=parse_wav_cues(*(bodies.get(name, b"") for name in (b"cue ", b"adtl", b"smpl"))) if order == "<" else (),
    )


def without_measurements(before: bytes, after: bytes, samples: int) -> tuple[bytes, bytes]:
    """The bytes of a WAV or AIFF file round so many bytes of samples, with what describes those samples made void."""
    order = "<" if before.startswith((b"RIFF", b"RF64", b"BW64")) else ">"
    parts = bytearray(before), bytearray(after)
    for data, position in zip(parts, (12, samples % 2), strict=True):
        while position + 8 <= len(data):
            name, size = struct.unpack_from(order + "4sI", data, position)
            body = slice(position + 8, position + 8 + size)
            if name in _MEASUREMENTS:
                data[position : position + 4] = b"FLLR" if before.startswith(b"FORM") else b"JUNK"
            elif name == b"bext" and order == "<":
                data[body] = without_loudness(bytes(data[body]))
            position = body.stop + size % 2
    return bytes(parts[0]), bytes(parts[1])


def wav_header(
    rate: int, channels: int, length: int, bits: int, floating: bool, metadata: Metadata, tag_chunks: bytes = b""
) -> bytes:
    """Everything that comes before the samples: RIFF, or RF64 when that cannot count them.

    An odd number of bytes of samples is to be followed by a zero.
    """
    tag, frame = _FLOAT if floating else _PCM, channels * bits // 8
    form = struct.pack("<HIIHH", channels, rate, rate * frame, frame, bits)
    if channels > 2 or metadata.channel_mask is not None:
        guid = _AMBISONIC_GUID if metadata.ambisonic else _SPEAKERS_GUID
        extension = struct.pack("<HHIH", 22, bits, metadata.channel_mask or 0, tag) + guid
        form = struct.pack("<H", _EXTENSIBLE) + form + extension
    else:
        form = struct.pack("<H", tag) + form + (b"\0\0" if floating else b"")
    count = struct.pack("<I", min(length, _UNKNOWN_SIZE)) if floating else b""
    named = ((b"fmt ", form), (b"fact", count), (b"bext", metadata.bext), (b"iXML", metadata.ixml))
    cues = zip((b"cue ", b"LIST"), format_wav_cues(metadata.cues), strict=True)
    chunks = b"".join(riff_chunk(name, body) for name, body in (*named, *cues) if body) + tag_chunks
    size = length * frame
    whole = 4 + len(chunks) + 8 + size + size % 2
    if whole <= _LARGEST_RIFF:
        return struct.pack("<4sI4s", b"RIFF", whole, b"WAVE") + chunks + struct.pack("<4sI", b"data", size)
    sizes = riff_chunk(b"ds64", struct.pack("<QQQI", whole + 36, size, length, 0))
    unknown = struct.pack("<I", _UNKNOWN_SIZE)
    return b"RF64" + unknown + b"WAVE" + sizes + chunks + b"data" + unknown
