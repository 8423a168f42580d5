"""The tags of a WAV file: an INFO list, and an ID3 chunk for what that cannot hold."""

from itertools import islice

from sepeditor.files.audio.cues import riff_chunk, subchunks
from sepeditor.files.audio.id3 import format_id3, parse_id3
from sepeditor.files.audio.tag_values import INFO_CHUNKS, NO_TAGS, Tags, is_info_chunk
from sepeditor.files.text import decode_name

_FIELDS = {chunk: name for name, chunk in INFO_CHUNKS.items()} | {
    "IPRT": "track",
    "ISFT": "software",
    "ISMP": "timecode",
}
_MOST_FIELDS = 1000


def parse_tag_chunk(chunk: bytes) -> Tags:
    """From a whole chunk of either kind."""
    if chunk[:4].lower() == b"id3 ":
        return parse_id3(chunk[8:]) or Tags(dropped=("ID3 tag",))
    named = ((key.decode("latin-1"), body) for key, body in islice(subchunks(chunk[12:]), _MOST_FIELDS))
    fields = {_FIELDS.get(key, key): decode_name(body, longest=None) for key, body in named if key.isalnum()}
    return Tags(tuple(fields.items())) if fields else NO_TAGS


def format_tag_chunks(tags: Tags) -> bytes:
    """An INFO list, and if that cannot hold everything, or holds more than ASCII, an ID3 chunk too."""
    values = tags.values()
    keys = {name: INFO_CHUNKS.get(name, name) for name in values if name in INFO_CHUNKS or is_info_chunk(name)}
    known = [riff_chunk(key.encode(), "; ".join(values[name]).encode() + b"\0") for name, key in keys.items()]
    plain = all(name in keys and len(texts) == 1 and texts[0].isascii() for name, texts in values.items())
    info = riff_chunk(b"LIST", b"INFO" + b"".join(known)) if known else b""
    return info if plain and not tags.pictures and not tags.frames else info + riff_chunk(b"id3 ", format_id3(tags))
