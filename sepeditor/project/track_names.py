"""What the names of a multitrack's files say about each track: its role, its partners, and its part of the take."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sepeditor.project.document import Role
from sepeditor.project.guess import name_words, names_an_instrument

_REFERENCE = frozenset(
    {
        *("overhead", "overheads", "oh", "ohs", "ohl", "ohr", "ovh", "ovhd", "ovrhd", "ohd", "overs"),
        *("room", "rooms", "rm", "raum", "hall", "amb", "ambi", "ambience", "ambiance", "ambient", "atmo", "atmos"),
        *("audience", "aud", "crowd", "publikum", "decca", "ortf"),
        *("click", "clik", "klick", "metronome", "playback", "karaoke", "instrumental"),
    }
)
_REFERENCE_ALONE = frozenset({"backing", "lr", "main", "mains", "cue", "pb"})
"""These name a reference only with no instrument beside them: `backing voice` is a singer."""
_DIRECT = frozenset({"di", "direct"})
_MIX = frozenset({"mix", "mixdown", "master", "stereomix"})
_FILLER = frozenset({"track", "trk", "tr", "stereo", "st", "mic", "ch", "chan", "channel", "audio", "input", "spur"})
_SIDES = frozenset({"l", "r", "left", "right", "lt", "rt", "links", "rechts"})
_PLACES = frozenset(
    {
        *("top", "bottom", "bot", "btm", "bott", "up", "down", "dn", "under", "t", "b"),
        *("in", "out", "inside", "outside", "sub", "front", "back", "rear", "neck", "body"),
        *("di", "direct", "amp", "cab", "mic"),
    }
)
_REGISTERS = frozenset({"hi", "high", "lo", "low"})
"""They tell apart two microphones on a piano, but also two toms."""
_PART = frozenset({"part", "pt", "teil", "partie", "parte"})


@dataclass(frozen=True)
class TrackName:
    """A name, taken apart."""

    subject: tuple[str, ...]
    """The words for what was recorded: `snare` in `03_SnareTop`."""
    placement: frozenset[str]
    """The words for where the microphone stands: `top`."""
    role: Role | None
    part: int | None
    """Which part of a take it is."""
    blank: bool
    """Whether it says nothing, as `Track 3` does."""

    @property
    def unknown(self) -> bool:
        """Whether it names no role and no instrument that is known. It may be a person's, or in another language."""
        return self.role is None and not names_an_instrument(self.subject)

    def follows(self, other: "TrackName") -> bool:
        """Whether it is the next part of the same microphone's recording."""
        same = (self.subject, self.placement) == (other.subject, other.placement)
        return same and other.part is not None and self.part == other.part + 1

    def partners(self, other: "TrackName") -> bool:
        """Whether the two are named as different microphones on one source."""
        same = (self.subject, self.part) == (other.subject, other.part)
        return same and self.placement != other.placement and bool(self.subject or self.placement & _SIDES)

    @property
    def is_side(self) -> bool:
        """Whether it may as well be one of two players: `Guitar L`, `Tom Hi`."""
        return bool(self.placement & (_SIDES | _REGISTERS))


def read_names(names: Sequence[str]) -> list[TrackName]:
    """Each of a multitrack's names. A title that all begin or end with, such as `Oh Darling`, suggests no role."""
    parted = [_without_part(name_words(re.sub(r"(?i)\bd\.i\b", "DI", name))) for name in names]
    # A leading number is the track's place in the session, unless it is all that tells the track from others.
    lists = [words[1:] if len(words) > 1 and words[0].isdigit() else words for words, _ in parted]
    title = set.intersection(*map(set, lists)) if len(lists) > 1 else set()
    return [
        _read(_without_track_number(words, title), title, part) for words, (_, part) in zip(lists, parted, strict=True)
    ]


def group_name(names: Sequence[str]) -> str:
    """A name for the source that tracks share: what their names have in common, or else the first's."""
    bare = [re.sub(r"^\d+[\W_]+", "", name) for name in names]
    pieces = [re.findall(r"[\W_]*(?:[A-Z]?[^\W\dA-Z_]+|[A-Z]+(?![a-z])|\d+)", name) for name in bare]
    shared = [piece for piece in pieces[0] if all(piece in other for other in pieces)]
    return "".join(shared).strip(" ._-") or names[0]


def _without_part(words: list[str]) -> tuple[list[str], int | None]:
    for place, word in enumerate(words[:-1]):
        if word in _PART and words[place + 1].isdecimal():
            return words[:place] + words[place + 2 :], int(words[place + 1][:9])
    return words, None


def _without_track_number(words: list[str], title: set[str]) -> list[str]:
    """Drop a number that stands between the title and the rest: `Song_04_SnareTop`."""
    place = next((k for k, word in enumerate(words) if word not in title), len(words))
    numbered = place + 1 < len(words) and words[place].isdigit() and names_an_instrument(words[place + 1 :])
    return words[:place] + words[place + 1 :] if numbered else words


def _read(words: list[str], title: set[str], part: int | None) -> TrackName:
    own = {word for word in words if word not in title and not word.isdigit()}
    plain = own - _FILLER - _SIDES
    role: Role | None = None
    if plain & _MIX and plain <= _MIX | _REFERENCE_ALONE:
        role = "mix"
    elif own & _REFERENCE or {"over", "head"} <= own or (plain and plain <= _REFERENCE_ALONE):
        role = "reference"
    elif own & _DIRECT:
        role = "direct"
    # A letter alone places only a snare's microphones: `Host B` and `Host T` are two people.
    places = (
        _SIDES | (_PLACES if "snare" in words else _PLACES - {"t", "b"}) | (_REGISTERS if "piano" in words else set())
    )
    placement = frozenset(word for word in words if word in places and word not in title)
    return TrackName(tuple(word for word in words if word not in places), placement, role, part, not own - _FILLER)
