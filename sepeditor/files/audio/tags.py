"""Reading a file's tags, cover art and chapters, whatever its format."""

import io
import re
import struct
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, BinaryIO

import soundfile

from sepeditor.errors import InputError
from sepeditor.files.audio.containers import has_ffmpeg, is_cover, open_container, sound_stream, tag_text
from sepeditor.files.audio.cues import MOST_CUES, Cue, parse_aiff_markers, riff_chunk
from sepeditor.files.audio.wav import read_chunks
from sepeditor.files.paths import PathLike, open_input, reading

LARGEST_COVER = 12 << 20
"""Bytes. A block of FLAC's metadata holds 16 MiB."""
LARGEST_FIELDS = 1 << 20
"""Characters, over all of a file's tags."""

_NOT_CARRIED = re.compile(
    r"replaygain_.*|r128_.*|itun.*|encoder|software|vendor_id|major_brand|minor_version|compatible_brands|handler_name"
    r"|creation_time|duration|tlen|timecode|id3v2_priv.*|waveformatextensible_channel_mask|_statistics.*"
    r"|com\.(apple|android)\..*|wmfsdk.*|isvbr|deviceconformancetemplate|chapter\d+(name)?"
)
"""Tags that describe the input's loudness, encoding or container, and would be untrue of a stem."""
_SYNONYMS = {"tracknumber": "track", "author": "artist"}
_PICTURE_TYPES = {b"\xff\xd8": "image/jpeg", b"\x89P": "image/png", b"GI": "image/gif", b"BM": "image/bmp"}
_MOST_AIFF_CHUNKS = 100
_LARGEST_MARKERS = 4 << 20


@dataclass(frozen=True)
class Tags:
    """What a file says of its content."""

    fields: tuple[tuple[str, str], ...] = ()
    """Names, in lower case and as FFmpeg has them, such as `album_artist`, each with its text."""
    cover: bytes = b""
    """A picture file."""
    cues: tuple[Cue, ...] = ()
    """Chapters and markers, unless the file is WAV, whose cues are in its `Metadata`."""
    dropped: tuple[str, ...] = ()
    """What was too large or too many to take, in a user's words."""

    @property
    def cover_type(self) -> str:
        """Its MIME type."""
        return _PICTURE_TYPES.get(self.cover[:2], "image/")


NO_TAGS = Tags()


def read_tags(path: PathLike, rate: int, stream: int = 0) -> Tags:
    """Cues are in samples at `rate`. Tags that cannot be read count as none."""
    with open_input(path) as file, reading(path):
        chunks = read_chunks(file)
        holders = [_only_tags(file, span) for span in chunks.tag_spans] if chunks else [file]
        fields: dict[str, str] = {}
        covers, cues = [], _aiff_markers(file)
        for holder in holders:
            with suppress(InputError, soundfile.SoundFileError):
                if not has_ffmpeg():
                    holder.seek(0)
                    with soundfile.SoundFile(holder) as sound:
                        fields |= sound.copy_metadata()
                    continue
                with open_container(holder) as container:
                    fields |= sound_stream(container, stream).metadata if container.format.name == "ogg" else {}
                    fields |= container.metadata
                    covers += [_cover(container, picture) for picture in container.streams.video if is_cover(picture)]
                    cues = cues or _chapters(container, rate)
    return _tags(fields, covers, cues)


def _tags(found: dict[str, str], covers: list[bytes], cues: tuple[Cue, ...]) -> Tags:
    fields, size, dropped = {}, 0, []
    for key, value in found.items():
        name, text = tag_text(key).lower(), tag_text(value)
        name = name if _SYNONYMS.get(name) in fields else _SYNONYMS.get(name, name)
        if name and text and not _NOT_CARRIED.fullmatch(name):
            if size + len(name + text) > LARGEST_FIELDS:
                dropped.append("longest tags")
                continue
            fields[name], size = text, size + len(name + text)
    cover = next((cover for cover in covers if len(cover) <= LARGEST_COVER), b"")
    if len(covers) > bool(cover):
        dropped.append("further pictures" if cover else "very large cover art")
    return Tags(tuple(fields.items()), cover, cues, tuple(dict.fromkeys(dropped)))


def _cover(container: Any, picture: Any) -> bytes:
    """Covers are the first packets of a file, in the order of their streams."""
    return bytes(next(container.demux(picture), b""))


def _chapters(container: Any, rate: int) -> tuple[Cue, ...]:
    """Each as the point at which it starts. PyAV lists them from version 16 on."""
    chapters = container.chapters()[:MOST_CUES] if hasattr(container, "chapters") else []
    return tuple(
        Cue(max(round(c["start"] * c["time_base"] * rate), 0), 0, tag_text(c["metadata"].get("title", "")))
        for c in chapters
        if c["time_base"]
    )


def _only_tags(file: BinaryIO, span: range) -> BinaryIO:
    """A WAV file of one chunk of tags and a moment of silence.

    In the real one FFmpeg would take `bext` for tags too, and may drop ID3 in favour of INFO.
    """
    file.seek(span.start)
    form = riff_chunk(b"fmt ", struct.pack("<HHIIHH", 1, 1, 8000, 16_000, 2, 16))
    tags = file.read(len(span)) + bytes(len(span) % 2)
    return io.BytesIO(riff_chunk(b"RIFF", b"WAVE" + form + tags + riff_chunk(b"data", bytes(16))))


def _aiff_markers(file: BinaryIO) -> tuple[Cue, ...]:
    """Neither libsndfile's Python interface nor FFmpeg gives them."""
    file.seek(0)
    if file.read(12).startswith(b"FORM"):
        for _ in range(_MOST_AIFF_CHUNKS):
            header = file.read(8)
            size = int.from_bytes(header[4:], "big")
            if header.startswith(b"MARK"):
                return parse_aiff_markers(file.read(min(size, _LARGEST_MARKERS)))
            file.seek(size + size % 2, 1)
    return ()
