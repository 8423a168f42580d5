"""What the functions and the `Project` handle accept alike, and how both warn."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sepeditor.headless.recipe import (
    Fix,
)

Stems = dict[str, NDArray[np.float32]]
Progress = Callable[[float], None]
Faults = str | Sequence[str] | Mapping[str, float | None]


def as_fixes(given: Faults | None, source: str | None) -> list[Fix]:
    depths = given if isinstance(given, Mapping) else dict.fromkeys(as_list(given or ()))
    return [Fix(fault, source, depth) for fault, depth in depths.items()]


def as_list(given: Any) -> list[Any]:
    """One name or path stands for a list of one, rather than for its letters."""
    return [given] if isinstance(given, str | os.PathLike) else list(given)


def warn(messages: Iterable[str]) -> None:
    """At the line of the script that called."""
    depth = 1
    while sys._getframe(depth - 1).f_globals.get("__name__", "").startswith((__package__, "contextlib")):
        depth += 1
    for message in messages:
        warnings.warn(message, stacklevel=depth)
