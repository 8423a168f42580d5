"""Finding, moving, resizing and erasing marks. `limits` is always the box that holds the whole recording."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.scales import Scale, unwarp, warp
from sepeditor.project import raster
from sepeditor.project.marks import Box, Mark, Outline, Point, Shape, Stroke

_SAMPLES = 64
"""Points along each side of the grids on which shapes are compared."""


def bounds(shape: Shape) -> Box:
    """The smallest box around a shape, with all of its harmonics."""
    if isinstance(shape, Box):
        return shape
    if isinstance(shape, Outline):
        hz = [point[1] for ring in shape.rings for point in ring]
        return Box(*raster.time_span(shape), min(hz), max(hz))
    hz = [point[1] for point in shape.points]
    low, high = unwarp(warp([min(hz), max(hz)], shape.scale) + np.array([-1, 1]) * shape.half_height, shape.scale)
    return Box(*raster.time_span(shape), max(float(low), 0.0), float(high) + max(hz) * (shape.harmonics - 1))


def intersection(a: Box, b: Box) -> Box | None:
    """What two boxes share, if anything."""
    box = Box(max(a.start, b.start), min(a.end, b.end), max(a.low, b.low), min(a.high, b.high))
    return box if box.start < box.end and box.low < box.high else None


def extent(shapes: Iterable[Shape], limits: Box) -> Box | None:
    """The box by which shapes are handled together. Harmonics follow their stroke, so they are left out."""
    plain = (replace(shape, harmonics=1) if isinstance(shape, Stroke) else shape for shape in shapes)
    boxes = [box for shape in plain if (box := intersection(bounds(shape), limits))]
    return _around(boxes) if boxes else None


def opened(box: Box, limits: Box) -> Box:
    """A box that reaches the lowest or highest frequency, with no bound on that side."""
    low = 0.0 if box.low <= limits.low * (1 + 1e-6) else box.low
    return replace(box, low=low, high=math.inf if box.high >= limits.high * (1 - 1e-6) else box.high)


def touches(mark: Mark, shape: Box | Stroke, scale: Scale) -> bool:
    """Whether what is left of a mark has any part in a shape."""
    whole = bounds(mark.shape)
    shared = intersection(whole, bounds(shape))
    if shared is None:
        return False
    if isinstance(shape, Box) and not mark.erased and (shared == whole or isinstance(mark.shape, Box)):
        return True
    grid = _grid(shared, scale, (mark.shape, shape))
    return bool((_covered(mark, *grid) * _covered(Mark(0, "silent", shape), *grid) > 0.02).any())


def marks_in(marks: Mapping[int, Mark], box: Box, scale: Scale, limits: Box) -> list[int]:
    """The keys of the marks that touch a box. The smallest is first, since it could be picked nowhere else."""

    def area(key: int) -> float:
        whole = intersection(bounds(marks[key].shape), limits)
        return (whole.end - whole.start) * float(np.ptp(warp([whole.low, whole.high], scale))) if whole else 0.0

    return sorted((key for key in reversed(list(marks)) if touches(marks[key], box, scale)), key=area)


def erase(mark: Mark, eraser: Stroke, limits: Box) -> Mark | None:
    """The mark less a stroke: the same object if the stroke misses it, and None if nothing worth keeping is left."""
    if not touches(mark, eraser, eraser.scale):
        return mark
    left = replace(mark, erased=(*mark.erased, eraser))
    whole = intersection(bounds(mark.shape), limits)
    if whole is None or intersection(whole, _around([bounds(stroke) for stroke in left.erased])) != whole:
        return left
    return left if _covered(left, *_grid(whole, eraser.scale, [mark.shape])).max() > 0.1 else None


def shifted(box: Box, seconds: float, height: float, scale: Scale, limits: Box) -> Box:
    """A box moved in time and along a scale, as far as the limits let it go."""
    seconds = min(max(seconds, limits.start - box.start), limits.end - box.end)
    low, high, floor, ceiling = warp([box.low, box.high, limits.low, limits.high], scale)
    if height := min(max(height, floor - low), ceiling - high):
        box = Box(box.start, box.end, *unwarp([low + height, high + height], scale).tolist())
    return replace(box, start=box.start + seconds, end=box.end + seconds)


@dataclass(frozen=True)
class Stretch:
    """The move or resize that takes one box to another, as it looks on a scale."""

    old: Box
    new: Box
    scale: Scale
    limits: Box

    def __call__(self, mark: Mark) -> Mark:
        shape = mark.shape
        if isinstance(shape, Box):
            shape = self._box(shape)
        elif isinstance(shape, Stroke):
            shape = self._stroke(shape)
        else:
            shape = replace(shape, rings=tuple(map(self._points, shape.rings)))
        return replace(mark, shape=shape, erased=tuple(map(self._stroke, mark.erased)))

    @property
    def _widening(self) -> float:
        return (self.new.end - self.new.start) / (self.old.end - self.old.start)

    def _points(self, points: Iterable[Point]) -> tuple[Point, ...]:
        seconds, hz = np.array(list(points), float).T
        if (self.old.start, self.old.end) != (self.new.start, self.new.end):
            seconds = self.new.start + (seconds - self.old.start) * self._widening
        return tuple(zip(seconds.tolist(), self._frequencies(hz).tolist(), strict=True))

    def _frequencies(self, hz: Array) -> Array:
        a, b, c, d = warp([self.old.low, self.old.high, self.new.low, self.new.high], self.scale)
        if (a, b) == (c, d):
            return hz
        return np.maximum(unwarp(c + (warp(hz, self.scale) - a) * (d - c) / (b - a), self.scale), 0)

    def _box(self, box: Box) -> Box:
        inside = intersection(box, self.limits)
        if inside is None:
            return box
        (start, low), (end, high) = self._points([(inside.start, inside.low), (inside.end, inside.high)])
        endless = box.end == math.inf and end >= self.limits.end * (1 - 1e-9)
        return opened(Box(max(start, 0.0), math.inf if endless else end, low, high), self.limits)

    def _stroke(self, stroke: Stroke) -> Stroke:
        # The brush keeps its own scale, so its new height is measured from the top of the stroke upwards.
        top = warp(max(point[1] for point in stroke.points), stroke.scale)
        edges = self._frequencies(unwarp([top, top + stroke.half_height], stroke.scale))
        return replace(
            stroke,
            points=self._points(stroke.points),
            half_width=stroke.half_width * self._widening,
            half_height=float(np.ptp(warp(edges, stroke.scale))) or stroke.half_height,
        )


def _around(boxes: list[Box]) -> Box:
    starts, ends, lows, highs = zip(*((box.start, box.end, box.low, box.high) for box in boxes), strict=True)
    return Box(min(starts), max(ends), min(lows), max(highs))


def _grid(box: Box, scale: Scale, shapes: Iterable[Shape]) -> tuple[Array, Array]:
    """An even grid over a box, with lines through the strokes' own points too, so that a thin one is not missed."""
    evenly = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    low, high = warp([box.low, box.high], scale)
    paths = [shape.points[:: len(shape.points) // _SAMPLES + 1] for shape in shapes if isinstance(shape, Stroke)]
    seconds, hz = np.array([point for path in paths for point in path]).reshape(-1, 2).T
    return (
        np.union1d(box.start + evenly * (box.end - box.start), seconds[(box.start <= seconds) & (seconds <= box.end)]),
        np.union1d(unwarp(low + evenly * (high - low), scale), hz[(box.low <= hz) & (hz <= box.high)]),
    )


def _covered(mark: Mark, times: Array, frequencies: Array) -> Array:
    rows, part = raster.coverage(mark, times, frequencies)
    covered = np.zeros((len(times), len(frequencies)), np.float32)
    covered[rows] = part
    return covered
