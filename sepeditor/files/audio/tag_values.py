"""Tags apart from any format, and what each format calls them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from sepeditor.files.audio.cues import Cue

FRONT_COVER = 3

_NAMES = """
title              TIT2 TITLE           INAM
artist             TPE1 ARTIST          IART
album              TALB ALBUM           IPRD
date               TDRC DATE            ICRD
genre              TCON GENRE           IGNR
track              TRCK TRACKNUMBER     ITRK
comment            COMM COMMENT         ICMT
copyright          TCOP COPYRIGHT       ICOP
language           TLAN LANGUAGE        ILNG
encoded_by         TENC ENCODEDBY       ITCH
media              TMED MEDIA           IMED
engineer           -    ENGINEER        IENG
subject            -    SUBJECT         ISBJ
keywords           -    KEYWORDS        IKEY
source             -    SOURCE          ISRC
lyrics             USLT LYRICS          -
album_artist       TPE2 ALBUMARTIST     -
conductor          TPE3 CONDUCTOR       -
remixer            TPE4 REMIXER         -
composer           TCOM COMPOSER        -
lyricist           TEXT LYRICIST        -
disc               TPOS DISCNUMBER      -
disc_subtitle      TSST DISCSUBTITLE    -
publisher          TPUB PUBLISHER       -
grouping           TIT1 GROUPING        -
subtitle           TIT3 SUBTITLE        -
isrc               TSRC ISRC            -
bpm                TBPM BPM             -
key                TKEY INITIALKEY      -
mood               TMOO MOOD            -
compilation        TCMP COMPILATION     -
release_date       TDRL RELEASEDATE     -
original_date      TDOR ORIGINALDATE    -
original_artist    TOPE ORIGINALARTIST  -
original_album     TOAL ORIGINALALBUM   -
title-sort         TSOT TITLESORT       -
artist-sort        TSOP ARTISTSORT      -
album-sort         TSOA ALBUMSORT       -
album_artist-sort  TSO2 ALBUMARTISTSORT -
composer-sort      TSOC COMPOSERSORT    -
"""
_ROWS = [line.split() for line in _NAMES.strip().splitlines()]
ID3_FRAMES, VORBIS_KEYS, INFO_CHUNKS = ({row[0]: row[k] for row in _ROWS if row[k] != "-"} for k in (1, 2, 3))
"""By our name for a tag, which is FFmpeg's where it has one."""
_SYNONYMS = {
    **{key.lower(): name for name, key in VORBIS_KEYS.items()},
    **{name: name for name in VORBIS_KEYS},
    **{"author": "artist", "sort_name": "title-sort", "sort_artist": "artist-sort", "sort_album": "album-sort"},
    **{"sort_album_artist": "album_artist-sort", "sort_composer": "composer-sort", "tmpo": "bpm"},
    # FFmpeg passes on these frames of ID3v2.2 under their own names.
    **{"tbp": "bpm", "tcm": "composer", "tye": "date", "tpa": "disc", "trc": "isrc", "tke": "key", "tt1": "grouping"},
}
_PICTURE_TYPES = {b"\xff\xd8": "image/jpeg", b"\x89P": "image/png", b"GI": "image/gif", b"BM": "image/bmp"}


@dataclass(frozen=True)
class Picture:
    """A picture file, with its type as ID3 and FLAC both number them."""

    data: bytes
    kind: int = FRONT_COVER
    description: str = ""

    @property
    def mime_type(self) -> str:
        return "image/webp" if self.data[8:12] == b"WEBP" else _PICTURE_TYPES.get(self.data[:2], "image/")


@dataclass(frozen=True)
class Frame:
    """An ID3 frame that is passed on as it is, such as a rating, a web address or a comment in a stated language."""

    name: str
    body: bytes
    field: str = ""
    """The field that says the same for other formats, if one does."""


@dataclass(frozen=True)
class Tags:
    """What a file says of its content."""

    fields: tuple[tuple[str, str], ...] = ()
    """Names, as `field_name` gives them, each with its text. A name comes again for each further value."""
    pictures: tuple[Picture, ...] = ()
    cues: tuple[Cue, ...] = ()
    """Chapters and markers, unless the file is WAV, whose cues are in its `Metadata`."""
    frames: tuple[Frame, ...] = ()
    dropped: tuple[str, ...] = ()
    """What no export keeps, in a user's words."""

    def values(self) -> dict[str, list[str]]:
        """The fields, by name."""
        found: dict[str, list[str]] = {}
        for name, text in self.fields:
            found.setdefault(name, []).append(text)
        return found


NO_TAGS = Tags()


def field_name(key: str) -> str:
    """Our name for a tag that is named in words. One that we do not know keeps its spelling."""
    return _SYNONYMS.get(key.lower(), key)


def is_info_chunk(name: str) -> bool:
    """Whether a field is one of WAV's INFO list that we have no name for."""
    return bool(re.fullmatch(r"I[A-Z0-9]{3}", name))


def merged(parts: Iterable[Tags]) -> Tags:
    """For a field that several have, the last one's values stand."""
    whole = NO_TAGS
    for part in parts:
        later = part.values()
        whole = Tags(
            (*(field for field in whole.fields if field[0] not in later), *part.fields),
            whole.pictures + part.pictures,
            whole.cues or part.cues,
            whole.frames + part.frames,
            whole.dropped + part.dropped,
        )
    return whole
