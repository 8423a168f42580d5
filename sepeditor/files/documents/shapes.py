"""One mark as JSON, which marks files and projects share."""

import math
from collections.abc import Callable
from typing import Any, get_args

from sepeditor.dsp.scales import SCALES
from sepeditor.errors import InputError
from sepeditor.files.documents.fields import Fields, as_list, as_number
from sepeditor.files.text import parse_frequency, parse_time
from sepeditor.project import limits
from sepeditor.project.marks import EVIDENCE, Box, Kind, Mark, Outline, Point, Shape, Stroke

BOX_KEYS = ("start", "end", "low", "high")
MARK_KEYS = ("source", "kind", *BOX_KEYS, "stroke", "outline", "strength", "channel", "erased", "hidden")

FARTHEST = 1e9
"""In seconds or Hz. Beyond it a box has no edge, and a point is refused: arithmetic on it could overflow."""
_NARROWEST = 1e-9
"""A stroke that was squeezed to nothing must still open, and be drawn without dividing by zero."""


def mark_to_json(mark: Mark, source: str | int, target: str | int | None = None) -> dict[str, Any]:
    """Fields at their defaults are left out. `source` and `target` stand for the mark's: names or ids."""
    fields: dict[str, Any] = {"source": source, "kind": mark.kind}
    if isinstance(mark.shape, Box):
        box = mark.shape
        edges = {"start": box.start, "end": box.end, "low": box.low or math.inf, "high": box.high}
        fields |= {key: max(edge, -FARTHEST) for key, edge in edges.items() if edge != math.inf}
    elif isinstance(mark.shape, Stroke):
        fields["stroke"] = vars(mark.shape)
    else:
        fields["outline"] = vars(mark.shape)
    if mark.strength != EVIDENCE:
        fields["strength"] = mark.strength
    if mark.channel is not None:
        fields["channel"] = mark.channel
    if mark.erased:
        fields["erased"] = [vars(stroke) for stroke in mark.erased]
    if mark.hidden:
        fields["hidden"] = True
    if target is not None:
        fields["from"] = target
    return fields


def mark_from_json(fields: Fields, source: int, channels: int, target: int | None = None) -> Mark:
    """`channels` is how many the audio has."""
    return Mark(
        source,
        fields.choice("kind", get_args(Kind)),
        _shape(fields),
        fields.number("strength", 0, 1, EVIDENCE),
        fields.whole("channel", 0, channels - 1, None),
        fields.each("erased", "eraser stroke", limits.MARKS, _stroke),
        fields.flag("hidden"),
        target,
    )


def bounded_box(start: float, end: float, low: float, high: float) -> Box:
    """With edges that are absurdly far away taken as absent."""
    start, low = (min(max(edge, -FARTHEST), FARTHEST) for edge in (start, low))
    end, high = (math.inf if edge > FARTHEST else max(edge, -FARTHEST) for edge in (end, high))
    return Box(start, end, low, high)


def check_box(box: Box) -> None:
    """Refuse a box that someone wrote the wrong way round."""
    if box.end < box.start:
        raise InputError(f"it ends at {box.end:g} s, before it starts at {box.start:g} s")
    if box.high < box.low:
        raise InputError(f"its high frequency, {box.high:g} Hz, is below its low one, {box.low:g} Hz")


def _shape(fields: Fields) -> Shape:
    boxed = any(key in fields for key in BOX_KEYS)
    if boxed + ("stroke" in fields) + ("outline" in fields) != 1:
        raise InputError('it needs one shape: "start" and "end", a "stroke" or an "outline"')
    if "stroke" in fields:
        return fields.take("stroke", _stroke)
    if "outline" in fields:
        return fields.take("outline", _outline)

    def edge(key: str, parse: Callable[[str], float], default: float) -> float:
        return fields.take(key, lambda value: parse(value) if isinstance(value, str) else as_number(value), default)

    high = edge("high", parse_frequency, math.inf)
    times = edge("start", parse_time, 0.0), edge("end", parse_time, math.inf)
    return bounded_box(*times, edge("low", parse_frequency, 0.0), math.inf if high == -1 else high)


def _stroke(value: Any) -> Stroke:
    fields = Fields(value)
    return Stroke(
        fields.take("points", _points),
        max(fields.number("half_width", 0, FARTHEST), _NARROWEST),
        fields.number("half_height", 0, FARTHEST),
        fields.choice("scale", SCALES, "linear"),
        fields.number("softness", 0, 1, 0.0),
        fields.whole("harmonics", 1, limits.HARMONICS, 1),
    )


def _outline(value: Any) -> Outline:
    fields = Fields(value)
    rings = fields.each("rings", "ring", limits.POINTS, _points)
    if not rings:
        raise InputError("it has no rings")
    limits.check_count(sum(map(len, rings)), limits.POINTS, "points")
    return Outline(rings, fields.choice("scale", SCALES, "linear"))


def _points(value: Any) -> tuple[Point, ...]:
    points = as_list(value, limits.POINTS, "points", least=1)
    if not all(isinstance(point, list) and len(point) == 2 for point in points):
        raise InputError("each point must be [seconds, Hz]")
    return tuple((as_number(time, -FARTHEST, FARTHEST), as_number(hz, -FARTHEST, FARTHEST)) for time, hz in points)
