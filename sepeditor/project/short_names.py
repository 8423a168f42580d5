"""Short names for tracks and channels."""

import re
from collections import Counter
from collections.abc import Sequence

from sepeditor.project.document import Project

_FIRST_WORD = re.compile(r"[\W_]*[^\W_]+[\W_]+")
_TRACK_NUMBER = re.compile(r"(?:(?:track|trk|tr|ch|t)[ _-]?)?\d+[\W_]+|\d{2,3}(?=[^\W\d_]{3})", re.IGNORECASE)
_COMMON_SHARE = 0.8
"""A first word is common if this share of the names has it, so that one odd file does not keep it on the rest."""


def short_names(names: Sequence[str]) -> list[str]:
    """The names without their common prefix and track numbers, as far as each keeps a letter and stays distinct."""
    names = list(names)
    while (shorter := _without_track_numbers(_without_common_word(names))) != names:
        names = shorter
    return names


def channel_name(project: Project, channel: int) -> str:
    """Such as "left", "channel 3" or "Overheads right", for one of the channels of all tracks, counted from 0."""
    track_names = short_names([track.name for track in project.tracks])
    for index, track in enumerate(project.tracks):
        channels = project.track_channels(index)
        if channels.start <= channel < channels.stop:
            place = channel - channels.start
            own = ("left", "right")[place] if track.channels == 2 else f"channel {place + 1}"
            if len(project.tracks) == 1:
                return own
            return track_names[index] if track.channels == 1 else f"{track_names[index]} {own}"
    return f"channel {channel + 1}"


def _without_common_word(names: list[str]) -> list[str]:
    firsts = Counter(match[0] for name in names if (match := _FIRST_WORD.match(name)))
    for word, count in firsts.most_common(1):
        if count >= max(2, _COMMON_SHARE * len(names)):
            shorter = [name.removeprefix(word) for name in names]
            if all(map(_has_letter, shorter)) and len(set(shorter)) == len(set(names)):
                return shorter
    return names


def _without_track_numbers(names: list[str]) -> list[str]:
    """A name keeps its number if that is all that tells it from another."""
    shorter = [name[match.end() :] if (match := _TRACK_NUMBER.match(name)) else name for name in names]
    return [
        short if _has_letter(short) and shorter.count(short) == 1 and short not in names else name
        for name, short in zip(names, shorter, strict=True)
    ]


def _has_letter(name: str) -> bool:
    return any(map(str.isalpha, name))
