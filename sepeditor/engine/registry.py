"""Finds methods, instruments and splitters, built in or from plugins, through entry points."""

import logging
from collections.abc import Callable
from functools import cache
from importlib.metadata import entry_points
from typing import Any, TypeVar, get_args

import numpy as np

from sepeditor.errors import InputError
from sepeditor.files.documents.instruments import shipped_instruments, user_instruments
from sepeditor.project.document import Job
from sepeditor.project.instrument import Instrument
from sepeditor.separators.base import Separator
from sepeditor.separators.splitter import Splitter

T = TypeVar("T")


def separators(job: Job) -> dict[str, Separator]:
    """The methods for a job by name, `auto` first. A plugin cannot replace a built-in method."""
    return {separator.name: separator for separator in _separators()[0] if separator.job == job}


def find_separator(job: Job, name: str) -> Separator:
    known = separators(job)
    if name not in known:
        failed = "".join(f"; {problem}" for problem in _separators()[1])
        raise InputError(f"there is no {job} method {name!r} (methods: {', '.join(known)}){failed}")
    return known[name]


def instruments() -> dict[str, Instrument]:
    """Every instrument by name. The user's own come before plugins', and those before the shipped ones."""
    return shipped_instruments() | {item.name: item for item in _instruments()[0]} | user_instruments()


def find_instrument(name: str) -> Instrument:
    known = instruments()
    match = name if name in known else next((key for key in known if key.casefold() == name.casefold()), None)
    if match is None:
        raise InputError(f"there is no instrument {name!r} (instruments: {', '.join(sorted(known))})")
    return known[match]


def splitters() -> dict[str, Splitter]:
    """The installed splitters, by name. None is built in."""
    return {splitter.name: splitter for splitter in _splitters()[0]}


def find_splitter(name: str) -> Splitter:
    if name not in (known := splitters()):
        failed = "".join(f"; {problem}" for problem in _splitters()[1])
        raise InputError(f"there is no splitter {name!r} (installed: {', '.join(known) or 'none'}){failed}")
    return known[name]


def plugin_problems() -> list[str]:
    """A sentence for each plugin that could not be loaded."""
    return _separators()[1] + _instruments()[1] + _splitters()[1]


@cache
def _separators() -> tuple[list[Separator], list[str]]:
    taken: set[tuple[str, str]] = set()

    def check(separator: Any) -> Separator:
        if not isinstance(separator, Separator):
            raise TypeError("it is not a Separator")
        if separator.job not in get_args(Job):
            raise ValueError(f"its job is {separator.job!r}, not 'separate' or 'debleed'")
        if (separator.job, separator.name) in taken:
            raise ValueError(f"there is already a method named {separator.name!r}")
        separator.resolve({})
        taken.add((separator.job, separator.name))
        return separator

    return _load("sepeditor.separators", check)


@cache
def _instruments() -> tuple[list[Instrument], list[str]]:
    def check(instrument: Any) -> Instrument:
        if not isinstance(instrument, Instrument):
            raise TypeError("it is not an Instrument")
        partials = instrument.partials
        if partials.ndim != 2 or not partials.size or not np.isfinite(partials).all() or partials.min() < 0:
            raise ValueError("its partials must be (notes, harmonics), finite and not negative")
        return instrument

    return _load("sepeditor.instruments", check)


@cache
def _splitters() -> tuple[list[Splitter], list[str]]:
    def check(splitter: Any) -> Splitter:
        if not isinstance(splitter, Splitter):
            raise TypeError("it is not a Splitter")
        if not (splitter.name and splitter.stems and len(set(splitter.stems)) == len(splitter.stems)):
            raise ValueError("it needs a name, and stems with different names")
        return splitter

    return _load("sepeditor.splitters", check)


def _load(group: str, check: Callable[[Any], T]) -> tuple[list[T], list[str]]:
    """An entry point names the object itself, or a class or function that makes it."""
    found, problems = [], []
    for entry in sorted(entry_points(group=group), key=lambda e: (not e.value.startswith("sepeditor."), e.name)):
        try:
            loaded = entry.load()
            found.append(check(loaded() if callable(loaded) else loaded))
        except (Exception, SystemExit) as error:
            logging.getLogger(__name__).info("Plugin %s failed to load", entry.name, exc_info=True)
            problems.append(f"the plugin {entry.name!r} failed to load: {error}")
    return found, problems
