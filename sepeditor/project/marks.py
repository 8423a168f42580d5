"""Marks: shapes in seconds and Hz that say where a source is silent, alone or playing."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from sepeditor.dsp.scales import Scale

Point = tuple[float, float]
"""Seconds and Hz."""

Kind = Literal["silent", "solo", "within", "present"]

EVIDENCE = 0.5
"""The strength of a mark that states none."""


@dataclass(frozen=True)
class Box:
    """Without `low` and `high` it is a time span, and without `start` and `end` a band."""

    start: float = 0.0
    end: float = math.inf
    low: float = 0.0
    high: float = math.inf


@dataclass(frozen=True)
class Stroke:
    """The path of an elliptical brush, straight between its points on the scale where it was drawn."""

    points: tuple[Point, ...]
    half_width: float
    """In seconds."""
    half_height: float
    """In the scale's unit: Hz, octaves or mels."""
    scale: Scale = "linear"
    softness: float = 0.0
    """The outer share of the radius over which the brush fades."""
    harmonics: int = 1
    """The path is repeated at this many multiples of its frequency, each as tall in Hz as the first."""


@dataclass(frozen=True)
class Outline:
    """The inside of closed polygons. A point inside an even number of them is outside, which makes holes."""

    rings: tuple[tuple[Point, ...], ...]
    scale: Scale = "linear"


Shape = Box | Stroke | Outline


@dataclass(frozen=True)
class Mark:
    """`silent` says that the source is not heard in the shape, and `solo` that no other is.

    `present` says that the source plays there, and nothing about the others.
    `within` says that the source is heard only in such shapes, where the others go on too: it is a sound to remove.
    """

    source: int
    """The source's id."""
    kind: Kind
    shape: Shape
    strength: float = EVIDENCE
    """Above 0 and up to 1. Below 1 the fit weighs the mark against the audio; 1 forces the result."""
    channel: int | None = None
    """The one channel of the recording that it applies to, from 0."""
    erased: tuple[Stroke, ...] = ()
    hidden: bool = False
    """Not drawn, but still in force."""
    target: int | None = None
    """For a removed sound: the id of the source whose stem or tracks it is taken from. None is the whole recording."""

    def silences(self, source: int | None) -> bool:
        """Whether the mark says that the source with this id is silent inside its shape."""
        return self.kind == ("silent" if source == self.source else "solo")


def delayed(mark: Mark, seconds: float) -> Mark:
    """The mark, so much later."""
    if not seconds:
        return mark

    def later(points: tuple[Point, ...]) -> tuple[Point, ...]:
        return tuple((time + seconds, hz) for time, hz in points)

    shape = mark.shape
    if isinstance(shape, Box):
        shape = replace(shape, start=shape.start + seconds, end=shape.end + seconds)
    elif isinstance(shape, Stroke):
        shape = replace(shape, points=later(shape.points))
    else:
        shape = replace(shape, rings=tuple(map(later, shape.rings)))
    return replace(mark, shape=shape, erased=tuple(replace(e, points=later(e.points)) for e in mark.erased))
