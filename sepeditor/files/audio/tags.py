"""Reading a file's tags, cover art and chapters, whatever its format."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any, BinaryIO

from sepeditor.errors import InputError
from sepeditor.files.audio import id3
from sepeditor.files.audio.aiff import read_aiff_chunks
from sepeditor.files.audio.containers import is_cover, open_container, sound_stream, tag_text
from sepeditor.files.audio.cues import MOST_CUES, Cue, parse_aiff_markers
from sepeditor.files.audio.mp4_tags import read_mp4_tags
from sepeditor.files.audio.ogg import read_comment_header
from sepeditor.files.audio.tag_values import FRONT_COVER, NO_TAGS, Picture, Tags, field_name, merged
from sepeditor.files.audio.vorbis_comments import parse_comments, read_flac_tags
from sepeditor.files.audio.wav import read_chunks
from sepeditor.files.audio.wav_tags import parse_tag_chunk
from sepeditor.files.paths import PathLike, open_input, reading
from sepeditor.files.text import decode_name

LARGEST_PICTURES = 12 << 20
"""Bytes, over all of a file's pictures. A block of FLAC's metadata holds 16 MiB."""
LARGEST_FIELDS = 1 << 20
"""Characters, over all of a file's tags."""

_NOT_CARRIED = re.compile(
    r"replaygain_.*|r128_.*|itun.*|encoder|software|vendor_id|major_brand|minor_version|compatible_brands|handler_name"
    r"|creation_time|duration|tlen|timecode|id3v2_priv.*|waveformatextensible_channel_mask|_statistics.*"
    r"|com\.(apple|android)\..*|wmfsdk.*|isvbr|deviceconformancetemplate|chapter\d+(name)?",
    re.IGNORECASE,
)
"""Tags that describe the input's loudness, encoding or container, and would be untrue of a stem."""
_AIFF_TEXTS = {b"NAME": "title", b"AUTH": "artist", b"(c) ": "copyright", b"ANNO": "comment"}
_LARGEST_ID3 = 32 << 20
_NUMBERED_GENRE = re.compile(r"\(\d+\)|\d+")


def read_tags(path: PathLike, rate: int, stream: int = 0) -> Tags:
    """Cues are in samples at `rate`. Tags that cannot be read count as none."""
    with open_input(path) as file, reading(path):
        if chunks := read_chunks(file):
            bodies = [file.read(len(span)) for span in chunks.tag_spans if file.seek(span.start)]
            return _carried(merged(map(parse_tag_chunk, sorted(bodies, key=lambda body: body[:4] != b"LIST"))))
        own, by_ffmpeg = _read_ourselves(file), NO_TAGS
        with suppress(InputError), open_container(file) as container:
            by_ffmpeg = _from_ffmpeg(container, rate, stream)
        by_ffmpeg = merged([by_ffmpeg, read_mp4_tags(file)])
    if own is None or stream:
        return _carried(by_ffmpeg)
    # FFmpeg knows the names of ID3v1's numbered genres.
    numbered = any(map(_NUMBERED_GENRE.fullmatch, own.values().get("genre", [])[:1]))
    genre = tuple(field for field in by_ffmpeg.fields if field[0] == "genre" and numbered)
    return _carried(merged([own, Tags(genre, cues=by_ffmpeg.cues)]))


def _read_ourselves(file: BinaryIO) -> Tags | None:
    """The tags of the formats that we also write, with every value and picture. None for any other."""
    if aiff := dict(read_aiff_chunks(file)):
        texts = tuple((name, decode_name(aiff[key], longest=None)) for key, name in _AIFF_TEXTS.items() if key in aiff)
        tag = aiff.get(b"ID3 ") or aiff.get(b"id3 ")
        parsed = id3.parse_id3(tag) if tag else NO_TAGS
        return parsed and merged([Tags(texts, cues=parse_aiff_markers(aiff.get(b"MARK", b""))), parsed])
    if comments := read_comment_header(file):
        return parse_comments(comments)
    file.seek(0)
    size = id3.tag_size(file.read(id3.HEADER))
    file.seek(0)
    leading = id3.parse_id3(file.read(min(size, _LARGEST_ID3)))
    file.seek(size)
    return merged([leading or NO_TAGS, read_flac_tags(file)]) if file.read(4) == b"fLaC" else leading


def _from_ffmpeg(container: Any, rate: int, stream: int) -> Tags:
    found = (sound_stream(container, stream).metadata if container.format.name == "ogg" else {}) | container.metadata
    fields = {field_name(tag_text(key)): tag_text(text) for key, text in found.items()}
    pictures = []
    # Covers are the first packets of a file, in the order of their streams.
    for picture in filter(is_cover, container.streams.video):
        back = "back" in picture.metadata.get("comment", "") + picture.metadata.get("filename", "")
        pictures.append(Picture(bytes(next(container.demux(picture), b"")), FRONT_COVER + back))
    return Tags(tuple(fields.items()), tuple(pictures), _chapters(container, rate))


def _carried(tags: Tags) -> Tags:
    """Without what would be untrue of a stem, or too large for some format. The front cover comes first."""
    fields, frames, pictures, dropped = [], [], [], list(tags.dropped)
    room = LARGEST_FIELDS
    for name, text in dict.fromkeys(tags.fields):
        if name and text and not _NOT_CARRIED.fullmatch(name):
            if len(name + text) <= room:
                fields.append((name, text))
                room -= len(name + text)
            else:
                dropped.append("longest tags")
    for frame in tags.frames:
        if len(frame.body) <= room:
            frames.append(frame)
            room -= len(frame.body)
        elif not frame.field:
            dropped.append("longest tags")
    room = LARGEST_PICTURES
    for picture in sorted(tags.pictures, key=lambda picture: picture.kind != FRONT_COVER):
        if len(picture.data) > room:
            dropped.append("very large cover art")
        elif picture.data:
            pictures.append(picture)
            room -= len(picture.data)
    kept = replace(tags, fields=tuple(fields), frames=tuple(frames), pictures=tuple(pictures))
    return replace(kept, dropped=tuple(dict.fromkeys(dropped)))


def _chapters(container: Any, rate: int) -> tuple[Cue, ...]:
    """Each as the point at which it starts."""
    chapters = container.chapters()[:MOST_CUES]
    return tuple(
        Cue(max(round(c["start"] * c["time_base"] * rate), 0), 0, tag_text(c["metadata"].get("title", "")))
        for c in chapters
        if c["time_base"]
    )
