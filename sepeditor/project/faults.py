"""The faults that can be repaired, and the setting of one repair."""

from dataclasses import dataclass
from typing import Literal, get_args

Fault = Literal["clipping", "clicks", "hum", "noise", "reverb"]
FAULTS: tuple[Fault, ...] = get_args(Fault)
"""In the order in which they are repaired: the last to have reached the recording goes first."""


@dataclass(frozen=True)
class Repair:
    """Makes a source of removed sounds hold one fault."""

    fault: Fault
    target: int | None = None
    """The id of the source whose stem or cleaned tracks are repaired. None is the recording, before any method."""
    on: bool = True
