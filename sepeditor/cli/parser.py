"""An argument parser that refuses with one message, and the kinds of value that commands share."""

import argparse
import glob
import os
from typing import Any, NoReturn

from sepeditor.errors import InputError


class UsageError(InputError):
    """The command line itself is wrong."""


class Parser(argparse.ArgumentParser):
    """Options cannot be abbreviated, so that adding one never breaks a script."""

    def __init__(self, prog: str, description: str | None, **more: Any) -> None:
        super().__init__(
            prog,
            description=description,
            allow_abbrev=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            **more,
        )

    def parse_args(self, *arguments: Any, **more: Any) -> Any:
        return self._with_wildcards(super().parse_args(*arguments, **more))

    def parse_intermixed_args(self, *arguments: Any, **more: Any) -> Any:
        return self._with_wildcards(super().parse_intermixed_args(*arguments, **more))

    def _with_wildcards(self, options: argparse.Namespace) -> argparse.Namespace:
        """Windows' shells leave `band/*.wav` to the program. It is expanded in paths that belong to no option."""
        for action in self._actions:
            given = getattr(options, action.dest, None)
            if action.option_strings or action.type is not path or not given:
                continue
            if isinstance(given, list):
                setattr(options, action.dest, [found for word in given for found in _matches(word)])
            elif len(matches := _matches(given)) > 1:
                self.error(f"{given} matches {len(matches)} files, and {action.metavar or action.dest} is only one")
            else:
                setattr(options, action.dest, matches[0])
        return options

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see '{self.prog} --help')")


def _matches(word: str) -> list[str]:
    """The paths that `*` and `?` stand for, in order, or else the word. Brackets, common in names, are literal."""
    if os.path.lexists(word) or not {"*", "?"} & set(word):
        return [word]
    return sorted(glob.glob(word.replace("[", "[[]")), key=lambda name: (name.casefold(), name)) or [word]


def pair(text: str) -> tuple[str, str]:
    """`NAME=VALUE`."""
    name, _, value = text.partition("=")
    if not name.strip() or not value:
        raise argparse.ArgumentTypeError(f"{text!r} needs a name, '=' and a value")
    return name.strip(), value


def path(text: str) -> str:
    """An empty path, as from an unset shell variable, must not stand for the current folder."""
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return text
