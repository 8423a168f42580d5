"""The options that say what to do with a recording."""

import os
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace, _ArgumentGroup
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import fields

from sepeditor.cli.parser import pair, path
from sepeditor.errors import InputError
from sepeditor.files.paths import naming
from sepeditor.files.text import parse_time
from sepeditor.headless.recipe import FOUND, Fix, Recipe
from sepeditor.project.faults import FAULTS


def _example(text: str) -> tuple[str, str]:
    source, file = pair(text)
    return source, os.path.expanduser(file)  # Not every shell expands ~ after an equals sign.


def _group(text: str) -> tuple[str, list[str]]:
    name, tracks = pair(text)
    return name, [track.strip() for track in tracks.split(",") if track.strip()]


def _amount(text: str) -> tuple[str | None, float]:
    track, _, share = text.rpartition("=")
    try:
        return track.strip() or None, float(share.removesuffix("%")) / (100 if share.endswith("%") else 1)
    except ValueError:
        raise ArgumentTypeError(f"{share!r} is not a number from 0 to 1, or a percentage") from None


def _number(text: str, unit: str) -> float:
    try:
        return float(text.strip().lower().removesuffix(unit))
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a number") from None


def _depth(text: str) -> tuple[str | None, float]:
    track, _, depth = text.rpartition("=")
    return track.strip() or None, abs(_number(depth, "db"))


def _offset(text: str) -> tuple[str, float]:
    track, time = pair(text)
    try:
        return track, (-1 if time.strip().startswith("-") else 1) * parse_time(time.strip().lstrip("+-"))
    except InputError as error:
        raise ArgumentTypeError(str(error)) from None


def _drift(text: str) -> tuple[str, float]:
    track, drift = pair(text)
    return track, _number(drift, "ppm")


def _position(text: str) -> tuple[str, float]:
    source, place = pair(text)
    place = place.strip().lower()
    if side := re.fullmatch(r"([lr]) ?(\d+)%?", place):
        return source, int(side[2]) / (-100 if side[1] == "l" else 100)
    return source, _PLACES[place] if place in _PLACES else _number(place, "")


def _fix(text: str) -> Fix:
    named, has_depth, depth = text.rpartition("=") if "=" in text else (text, "", "")
    source, _, fault = named.rpartition(":")
    return Fix(fault.strip().lower(), source.strip() or None, abs(_number(depth, "db")) if has_depth else None)


def _pause(text: str) -> tuple[float, float]:
    start, dash, end = text.partition("-")
    if not dash:
        raise ArgumentTypeError(f"{text!r} is not a start and an end, such as 1.5-2.25")
    try:
        return parse_time(start.strip()), parse_time(end.strip())
    except InputError as error:
        raise ArgumentTypeError(str(error)) from None


_PLACES = {"left": -1.0, "l": -1.0, "centre": 0.0, "center": 0.0, "c": 0.0, "right": 1.0, "r": 1.0}

_Option = tuple[str, str, Callable[[str], object], str]
"""For a field of a recipe that can be given many times: its option, value, type and help."""

_SOURCES: dict[str, _Option] = {
    "marks": ("--marks", "FILE", path, "marks: JSON, labels, a marker list, subtitles or a WAV file's regions"),
    "sources": ("--source", "NAME", str, "declare a source; those that other options name need none"),
    "instruments": ("--instrument", "SOURCE=MODEL", pair, "what a source plays: see 'sepeditor instruments'"),
    "examples": ("--example", "SOURCE=FILE", _example, "a recording of that source alone"),
    "parameters": ("--set", "KEY=VALUE", pair, "a parameter of the method: see 'sepeditor methods NAME'"),
}
_MIXTURE: dict[str, _Option] = {
    "positions": ("--position", "SOURCE=PLACE", _position, "pin it in stereo: -1 (left) to 1 (right), or L30, C, R30"),
    "guides": ("--guide", "SOURCE=FILE", _example, "another tool's stem of that source, to start from"),
    "stems": ("--stems", "PATH", path, "such a stem, or a folder of them; sources are named after the files"),
}
_FIX_HELP = f"{', '.join(FAULTS)}, or '{FOUND}' for any of the first three; DB is the depth, and SOURCE a stem or track"
_REPAIRS: dict[str, _Option] = {
    "fixes": ("--fix", "[SOURCE:]FAULT[=DB]", _fix, _FIX_HELP),
    "pauses": ("--pause", "START-END", _pause, "repair noise, learning it from these seconds"),
}
_TRACKS: dict[str, _Option] = {
    "groups": ("--group", "NAME=TRACK,TRACK", _group, "microphones on one source"),
    "references": ("--reference", "TRACK", str, "a track that is used but not changed, such as overheads"),
    "direct": ("--direct", "TRACK", str, "a direct input, which has no bleed"),
    "close": ("--close", "TRACK", str, "a close microphone, which is cleaned whatever it is called"),
    "mixes": ("--mix", "TRACK", str, "a mix of other tracks, which is left out of the fit"),
    "apart": ("--apart", "TRACK", str, "a track with a source of its own, whatever it is called"),
    "offsets": ("--offset", "TRACK=TIME", _offset, "how much later it starts than the first track that has no offset"),
    "drifts": ("--drift", "TRACK=PPM", _drift, "how much faster its recorder's clock runs"),
    "room_tone": ("--room-tone", "TRACK", str, "keep its steady background noise; 'all' is every track"),
    "keep_rests": ("--keep-rests", "TRACK", str, "do not silence it while its source rests; 'all' is every track"),
    "depths": ("--reduction", "[TRACK=]DB", _depth, "the depth: turn the bleed down by at most so many dB"),
    "amounts": ("--amount", "[TRACK=]SHARE", _amount, "how much is removed: 0 to 1 (default: 1)"),
}


def declare_recipe(parser: ArgumentParser, *, multitrack: bool, mixture: bool = True) -> None:
    sections = {"sources and method (all but --method can be repeated)": _SOURCES}
    if mixture:
        sections["separating (the first three can be repeated)"] = _MIXTURE
    if multitrack:
        sections["tracks, each by name, file or number (all can be repeated)"] = _TRACKS
    for title, options in sections.items():
        section = _declare(parser, title, options)
        if options is _SOURCES:
            section.add_argument("--method", metavar="NAME", help="see 'sepeditor methods' (default: auto)")
        if options is _MIXTURE:
            section.add_argument("--splitter", metavar="NAME", help="start from its stems: see 'sepeditor methods'")
            section.add_argument("--weights", type=path, metavar="DIR", help="the folder of the splitter's weights")
            section.add_argument("--download", action="store_true", help="agree to the weights' terms, and fetch them")
        if options is _TRACKS:
            section.add_argument(
                "--no-guess", dest="guess", action="store_false", help="guess no role, group or timing"
            )
    declare_repairs(parser)


def declare_repairs(parser: ArgumentParser) -> _ArgumentGroup:
    return _declare(parser, "repair (all can be repeated)", _REPAIRS)


def _declare(parser: ArgumentParser, title: str, options: dict[str, _Option]) -> _ArgumentGroup:
    section = parser.add_argument_group(title)
    for field, (option, value, kind, text) in options.items():
        section.add_argument(option, dest=field, action="append", default=[], type=kind, metavar=value, help=text)
    return section


def read_recipe(options: Namespace) -> Recipe:
    return Recipe(**{field.name: getattr(options, field.name) for field in fields(Recipe) if field.name in options})


def blame_option(field: str) -> AbstractContextManager[None]:
    """Puts an option's name before an error's message."""
    return naming(
        f"--{field}" if field in ("method", "splitter") else (_SOURCES | _MIXTURE | _TRACKS | _REPAIRS)[field][0]
    )
