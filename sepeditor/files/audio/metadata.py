"""What a file says about its audio that a stem must say too, to snap to its place in a workstation."""

import re
import struct
from dataclasses import dataclass, replace

BEXT_SIZE = 602
"""Of a `bext` chunk with no coding history."""

_TIME_REFERENCE = slice(338, 346)
_VERSION = slice(346, 348)
_LOUDNESS = slice(412, 422)
_NOT_MEASURED = struct.pack("<5h", *[0x7FFF] * 5)
_IXML_TIMES = (
    (b"TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI", b"TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO"),
    (b"BWF_TIME_REFERENCE_HIGH", b"BWF_TIME_REFERENCE_LOW"),
)
_IXML_LOUDNESS = re.compile(rb"<(BWF_(?:LOUDNESS|MAX)_\w{1,40})>[^<]{0,40}</\1>")


@dataclass(frozen=True)
class Metadata:
    """Chunks are kept as bytes and altered in place, so that every maker's own fields survive."""

    bext: bytes = b""
    ixml: bytes = b""
    channel_mask: int | None = None
    """A bit for each loudspeaker, as in WAV, if the file gives a layout."""
    ambisonic: bool = False

    @property
    def time_reference(self) -> int | None:
        """The place of the first sample on the timeline, in samples since midnight."""
        return int.from_bytes(self.bext[_TIME_REFERENCE], "little") if self.bext else None

    def for_stem(self, start: int, rate: int, bits: int) -> "Metadata":
        """For audio made from this, from sample `start` on. The input's loudness figures no longer hold."""
        ixml = _with_number(_IXML_LOUDNESS.sub(b"", self.ixml), b"AUDIO_BIT_DEPTH", bits)
        stamp = _time(ixml, *_IXML_TIMES[0])
        stamp_rate = _number(ixml, b"TIMESTAMP_SAMPLE_RATE") or rate
        for (high, low), shift in zip(_IXML_TIMES, (round(start * stamp_rate / rate), start), strict=True):
            if shift and (time := _time(ixml, high, low)) is not None:
                upper, lower = divmod(time + shift, 2**32)
                ixml = _with_number(_with_number(ixml, high, upper), low, lower)
        if not (self.bext or start):
            return replace(self, ixml=ixml)
        bext = bytearray(self.bext or _new_bext())
        origin = self.time_reference if self.time_reference is not None else round((stamp or 0) * rate / stamp_rate)
        bext[_TIME_REFERENCE] = ((origin + start) % 2**64).to_bytes(8, "little")
        if int.from_bytes(bext[_VERSION], "little") >= 2:
            bext[_LOUDNESS] = _NOT_MEASURED
        return replace(self, bext=bytes(bext), ixml=ixml)

    def for_channel(self, channel: int) -> "Metadata":
        """For one channel of the file, counted from 0, as a file of its own."""

        def only_this(track: bytes) -> bytes:
            mine = _number(track, b"INTERLEAVE_INDEX") == channel + 1
            return _with_number(track, b"INTERLEAVE_INDEX", 1) if mine else b""

        ixml, *tracks = self.ixml.split(b"<TRACK>")
        pieces = [ixml]
        for track in tracks:
            inside, closing, after = track.partition(b"</TRACK>")
            pieces += [only_this(b"<TRACK>" + inside + closing) if closing else b"<TRACK>" + inside, after]
        return Metadata(self.bext, _with_number(b"".join(pieces), b"TRACK_COUNT", 1))


def _new_bext() -> bytes:
    bext = bytearray((bytes(256) + b"sepeditor").ljust(BEXT_SIZE, b"\0"))
    bext[_VERSION] = struct.pack("<H", 1)
    return bytes(bext)


def _element(tag: bytes) -> re.Pattern[bytes]:
    return re.compile(rb"<%b>\s{0,40}(\d{1,20})\s{0,40}</%b>" % (tag, tag))


def _number(ixml: bytes, tag: bytes) -> int | None:
    found = _element(tag).search(ixml)
    return int(found[1]) if found else None


def _with_number(ixml: bytes, tag: bytes, number: int) -> bytes:
    return _element(tag).sub(b"<%b>%d</%b>" % (tag, number, tag), ixml)


def _time(ixml: bytes, high: bytes, low: bytes) -> int | None:
    lower = _number(ixml, low)
    return None if lower is None else ((_number(ixml, high) or 0) << 32) + lower
