"""An argument parser that refuses with one message, and the kinds of value that commands share."""

import argparse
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

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see '{self.prog} --help')")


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
