"""What a file says about its audio that a stem must say too, to snap to its place in a workstation."""

import hashlib
import html
import re
import struct
from collections.abc import Callable
from dataclasses import dataclass, replace

from sepeditor.files.audio.cues import Cue, cues_within

BEXT_SIZE = 602
"""Of a `bext` chunk with no coding history."""

_ORIGINATOR_REFERENCE = slice(288, 320)
_TIME_REFERENCE = slice(338, 346)
_VERSION = slice(346, 348)
_UMID = slice(348, 412)
_LOUDNESS = slice(412, 422)
_UMID_LABEL = bytes.fromhex("060a2b34")
"""How an SMPTE UMID begins. Its 12-byte label, a length and a 3-byte instance number lead to the material number."""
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
    cues: tuple[Cue, ...] = ()
    dropped: tuple[str, ...] = ()
    """What else the file holds that no export keeps, in a user's words."""

    @property
    def time_reference(self) -> int | None:
        """The place of the first sample on the timeline, in samples since midnight."""
        return int.from_bytes(self.bext[_TIME_REFERENCE], "little") if self.bext else None

    def for_stem(self, start: int, length: int, rate: int, bits: int) -> "Metadata":
        """For audio made from `length` samples of this, from `start` on. Its loudness figures no longer hold."""
        ixml = _each_element(_IXML_LOUDNESS.sub(b"", self.ixml), b"LOUDNESS", lambda element: b"")
        ixml = _sync_points_within(_with_number(ixml, b"AUDIO_BIT_DEPTH", bits), start, length)
        stamp = _time(ixml, *_IXML_TIMES[0])
        stamp_rate = _number(ixml, b"TIMESTAMP_SAMPLE_RATE") or rate
        for (high, low), shift in zip(_IXML_TIMES, (round(start * stamp_rate / rate), start), strict=True):
            if shift and (time := _time(ixml, high, low)) is not None:
                ixml = _with_time(ixml, high, low, max(time + shift, 0))
        stem = replace(self, ixml=ixml, cues=cues_within(self.cues, start, length))
        if not self.bext and start <= 0:
            return stem
        origin = self.time_reference if self.time_reference is not None else round((stamp or 0) * rate / stamp_rate)
        bext = _with_time_reference(self.bext, max(origin + start, 0))
        return replace(stem, bext=without_loudness(bytes(bext)))

    def stamped(self, time_reference: int, rate: int) -> "Metadata":
        """With this time reference, in `bext` and wherever iXML has one."""
        ixml, stamp_rate = self.ixml, _number(self.ixml, b"TIMESTAMP_SAMPLE_RATE") or rate
        for tags, time in zip(_IXML_TIMES, (round(time_reference * stamp_rate / rate), time_reference), strict=True):
            ixml = _with_time(ixml, *tags, time)
        return replace(self, bext=bytes(_with_time_reference(self.bext, time_reference)), ixml=ixml)

    def resampled(self, old_rate: int, rate: int, drift_ppm: float) -> "Metadata":
        """With its cues at another rate and clock. At another rate iXML, which counts in samples, is left out."""
        ratio = rate / (old_rate * (1 + drift_ppm * 1e-6))
        cues = tuple(Cue(round(cue.start * ratio), round(cue.length * ratio), cue.name) for cue in self.cues)
        return replace(self, ixml=self.ixml if rate == old_rate else b"", cues=cues)

    def converted(self, old_rate: int, rate: int) -> "Metadata":
        """For the same audio at another sample rate: whatever counts in samples keeps its time."""
        if rate == old_rate:
            return self

        def scaled(xml: bytes, high: bytes, low: bytes, old: int = old_rate) -> bytes:
            time = _time(xml, high, low)
            return xml if time is None else _with_time(xml, high, low, round(time * rate / old))

        def moved(point: bytes) -> bytes:
            duration = round((_number(point, b"SYNC_POINT_EVENT_DURATION") or 0) * rate / old_rate)
            return _with_number(
                scaled(point, b"SYNC_POINT_HIGH", b"SYNC_POINT_LOW"), b"SYNC_POINT_EVENT_DURATION", duration
            )

        ixml = scaled(self.ixml, *_IXML_TIMES[0], _number(self.ixml, b"TIMESTAMP_SAMPLE_RATE") or old_rate)
        ixml = _each_element(scaled(ixml, *_IXML_TIMES[1]), b"SYNC_POINT", moved)
        ixml = _with_number(_with_number(ixml, b"TIMESTAMP_SAMPLE_RATE", rate), b"FILE_SAMPLE_RATE", rate)
        bext = self.bext and bytes(_with_time_reference(self.bext, round((self.time_reference or 0) * rate / old_rate)))
        return replace(self.resampled(old_rate, rate, 0), bext=bext, ixml=ixml)

    def identified(self, identity: bytes, file_name: str) -> "Metadata":
        """With new identifiers in place of those that name the input file, by which workstations relink.

        They are derived from the old ones and from `identity`, which should differ between files that differ.
        iXML's history names the input as the parent.
        """
        old_uid = _text(self.ixml, b"FILE_UID")
        digest = hashlib.sha256(self.bext[_ORIGINATOR_REFERENCE] + self.bext[_UMID] + old_uid + identity).digest()
        reference, material = b"SEP" + digest[:14].hex().upper().encode(), digest[16:]
        bext = bytearray(self.bext)
        if any(bext[_ORIGINATOR_REFERENCE]):
            bext[_ORIGINATOR_REFERENCE] = reference.ljust(32, b"\0")
        # Some programs store a bare 16-byte number in place of a UMID.
        umid = bext[_UMID][:12] + b"\x13\0\0\0" + material if bext[_UMID].startswith(_UMID_LABEL) else material
        if any(bext[_UMID]):
            bext[_UMID] = umid.ljust(64, b"\0")
        texts = {
            b"FILE_UID": reference,
            b"BWF_ORIGINATOR_REFERENCE": reference,
            b"BWF_UMID": umid.hex().upper().encode(),
            b"PARENT_UID": old_uid,
            b"PARENT_FILENAME": _text(self.ixml, b"CURRENT_FILENAME"),
            b"CURRENT_FILENAME": html.escape(file_name, quote=False).encode(errors="replace"),
        }
        ixml = self.ixml
        for tag, text in texts.items():
            ixml = _with_text(ixml, tag, text)
        return replace(self, bext=bytes(bext), ixml=ixml)

    def for_channel(self, channel: int) -> "Metadata":
        """For one channel of the file, counted from 0, as a file of its own."""

        def only_this(track: bytes) -> bytes:
            mine = _number(track, b"INTERLEAVE_INDEX") == channel + 1
            return _with_number(track, b"INTERLEAVE_INDEX", 1) if mine else b""

        ixml = _with_number(_each_element(self.ixml, b"TRACK", only_this), b"TRACK_COUNT", 1)
        return replace(self, ixml=ixml, channel_mask=None, ambisonic=False)


def without_loudness(bext: bytes) -> bytes:
    """With its loudness figures marked as not measured, if it has any."""
    if len(bext) < _LOUDNESS.stop or int.from_bytes(bext[_VERSION], "little") < 2:
        return bext
    return bext[: _LOUDNESS.start] + _NOT_MEASURED + bext[_LOUDNESS.stop :]


def _with_time_reference(bext: bytes, time_reference: int) -> bytearray:
    stamped = bytearray(bext or _new_bext())
    stamped[_TIME_REFERENCE] = (time_reference % 2**64).to_bytes(8, "little")
    return stamped


def _sync_points_within(ixml: bytes, start: int, length: int) -> bytes:
    """Points that count from the file's start are moved with it, or left out. Those in time of day stay."""

    def moved(point: bytes) -> bytes:
        time = _time(point, b"SYNC_POINT_HIGH", b"SYNC_POINT_LOW")
        if time is None or _text(point, b"SYNC_POINT_TYPE").upper() == b"ABSOLUTE":
            return point
        duration = _number(point, b"SYNC_POINT_EVENT_DURATION") or 0
        for cue in cues_within([Cue(time, duration)], start, length):
            point = _with_time(point, b"SYNC_POINT_HIGH", b"SYNC_POINT_LOW", cue.start)
            return _with_number(point, b"SYNC_POINT_EVENT_DURATION", cue.length)
        return b""

    ixml = _each_element(ixml, b"SYNC_POINT", moved)
    return _with_number(ixml, b"SYNC_POINT_COUNT", ixml.count(b"<SYNC_POINT>"))


def _each_element(ixml: bytes, tag: bytes, change: Callable[[bytes], bytes]) -> bytes:
    """With every whole element of this name, tags included, put through `change`."""
    opening = b"<%b>" % tag
    first, *others = ixml.split(opening)
    pieces = [first]
    for other in others:
        inside, closing, after = other.partition(b"</%b>" % tag)
        pieces += [change(opening + inside + closing) if closing else opening + inside, after]
    return b"".join(pieces)


def _text(ixml: bytes, tag: bytes) -> bytes:
    found = re.search(rb"<%b>([^<]{0,1000})</%b>" % (tag, tag), ixml)
    return found[1].strip() if found else b""


def _with_text(ixml: bytes, tag: bytes, text: bytes) -> bytes:
    return _each_element(ixml, tag, lambda element: b"<%b>%b</%b>" % (tag, text, tag))


def _with_time(ixml: bytes, high: bytes, low: bytes, time: int) -> bytes:
    upper, lower = divmod(time, 2**32)
    return _with_number(_with_number(ixml, high, upper), low, lower)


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
