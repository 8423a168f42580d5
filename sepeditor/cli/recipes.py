"""The options that say what to do with a recording."""

import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import fields

from sepeditor.cli.parser import pair, path
from sepeditor.files.paths import naming
from sepeditor.headless.recipe import Recipe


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


_Option = tuple[str, str, Callable[[str], object], str]
"""For a field of a recipe that can be given many times: its option, value, type and help."""

_SOURCES: dict[str, _Option] = {
    "marks": ("--marks", "FILE", path, "marks, as JSON or Audacity labels"),
    "sources": ("--source", "NAME", str, "declare a source; those that other options name need none"),
    "instruments": ("--instrument", "SOURCE=MODEL", pair, "what a source plays: see 'sepeditor instruments'"),
    "examples": ("--example", "SOURCE=FILE", _example, "a recording of that source alone"),
    "parameters": ("--set", "KEY=VALUE", pair, "a parameter of the method: see 'sepeditor methods NAME'"),
}
_TRACKS: dict[str, _Option] = {
    "groups": ("--group", "NAME=TRACK,TRACK", _group, "microphones on one source"),
    "references": ("--reference", "TRACK", str, "a track that is used but not changed, such as overheads"),
    "direct": ("--direct", "TRACK", str, "a direct input, which has no bleed"),
    "amounts": ("--amount", "[TRACK=]SHARE", _amount, "how much is removed: 0 to 1 (default: 1)"),
}


def declare_recipe(parser: ArgumentParser, *, multitrack: bool) -> None:
    sections = {"sources and method (all but --method can be repeated)": _SOURCES}
    if multitrack:
        sections["tracks, each by name, file or number (all can be repeated)"] = _TRACKS
    for title, options in sections.items():
        section = parser.add_argument_group(title)
        for field, (option, value, kind, text) in options.items():
            section.add_argument(option, dest=field, action="append", default=[], type=kind, metavar=value, help=text)
        if options is _SOURCES:
            section.add_argument("--method", metavar="NAME", help="see 'sepeditor methods' (default: auto)")


def read_recipe(options: Namespace) -> Recipe:
    return Recipe(**{field.name: getattr(options, field.name) for field in fields(Recipe) if field.name in options})


def blame_option(field: str) -> AbstractContextManager[None]:
    """Puts an option's name before an error's message."""
    return naming("--method" if field == "method" else (_SOURCES | _TRACKS)[field][0])
