"""Marks on any grid of times and frequencies, both ascending. The times need not be evenly spaced."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.scales import Scale, unwarp, warp
from sepeditor.project.marks import Box, Mark, Outline, Shape, Stroke

Reach = tuple[float, float]
"""Seconds and Hz by which a shape is grown on every side."""


def time_span(shape: Shape) -> tuple[float, float]:
    """The first and last second that a shape touches."""
    if isinstance(shape, Box):
        return shape.start, shape.end
    if isinstance(shape, Stroke):
        return min(shape.points)[0] - shape.half_width, max(shape.points)[0] + shape.half_width
    return min(min(ring) for ring in shape.rings)[0], max(max(ring) for ring in shape.rings)[0]


def overlapping(marks: Iterable[Mark], start: float, end: float) -> tuple[Mark, ...]:
    """The marks that touch a span of seconds."""
    return tuple(mark for mark in marks if (span := time_span(mark.shape))[0] <= end and span[1] >= start)


def coverage(mark: Mark, times: Array, frequencies: Array, *, reach: Reach = (0, 0)) -> tuple[slice, Array]:
    """The rows of the grid that a mark touches, and how fully it covers each (row, frequency), from 0 to 1."""
    start, end = time_span(mark.shape)
    rows = _between(times, start - reach[0], end + reach[0])
    times = times[rows]
    if not len(times):
        return rows, np.zeros((0, len(frequencies)), np.float32)
    if isinstance(mark.shape, Box):
        covered = np.zeros((len(times), len(frequencies)), np.float32)
        covered[:, _between(frequencies, mark.shape.low - reach[1], mark.shape.high + reach[1])] = 1
    elif isinstance(mark.shape, Stroke):
        covered = _stroke(mark.shape, times, frequencies, reach)
    else:
        covered = _outline(mark.shape, times, frequencies, reach)
    for eraser in mark.erased:
        covered *= 1 - _stroke(eraser, times, frequencies, (0, 0))
    return rows, covered


def silence(
    marks: Iterable[Mark],
    sources: Sequence[int],
    times: Array,
    frequencies: Array,
    *,
    channel: int | None = None,
    reach: Reach = (0, 0),
) -> Array:
    """How surely each source, given by id, is silent: (sources, times, frequencies), from 0 to 1.

    Overlapping marks add up as independent evidence, `1 - Π(1 - strength)`. Given a `channel`, marks on other channels
    are left out; otherwise they all count.
    """
    return _combined(marks, sources, times, frequencies, channel, reach, Mark.silences)


def presence(
    marks: Iterable[Mark], sources: Sequence[int], times: Array, frequencies: Array, *, channel: int | None = None
) -> Array:
    """How surely each source plays, by its `present` marks. See `silence`."""
    said = (mark for mark in marks if mark.kind == "present")
    return _combined(said, sources, times, frequencies, channel, (0, 0), lambda mark, source: mark.source == source)


def _combined(
    marks: Iterable[Mark],
    sources: Sequence[int],
    times: Array,
    frequencies: Array,
    channel: int | None,
    reach: Reach,
    concerns: Callable[[Mark, int], bool],
) -> Array:
    doubt = np.ones((len(sources), len(times), len(frequencies)), np.float32)
    for mark in marks:
        if channel is not None and mark.channel not in (None, channel):
            continue
        rows, covered = coverage(mark, times, frequencies, reach=reach)
        if covered.size:
            left = 1 - np.float32(mark.strength) * covered
            for index, source in enumerate(sources):
                if concerns(mark, source):
                    doubt[index, rows] *= left
    return np.subtract(1, doubt, out=doubt)


def _between(axis: Array, low: float, high: float) -> slice:
    return slice(int(axis.searchsorted(low)), int(axis.searchsorted(high, "right")))


def _paths(stroke: Stroke, reach: Reach) -> Iterator[tuple[Scale, Array, Array]]:
    """For each harmonic: its scale, and the path's height and the brush's half height at every point."""
    hz = np.array([point[1] for point in stroke.points])
    heights = warp(hz, stroke.scale)
    yield stroke.scale, heights, stroke.half_height + warp(hz + reach[1], stroke.scale) - heights
    above, below = (unwarp(heights + side * stroke.half_height, stroke.scale) for side in (1, -1))
    for multiple in range(2, stroke.harmonics + 1):
        yield "linear", hz * multiple, (above - below) / 2 + reach[1]


def _stroke(stroke: Stroke, times: Array, frequencies: Array, reach: Reach) -> Array:
    width = stroke.half_width + reach[0]
    seconds = np.array([point[0] for point in stroke.points])
    ends = np.array(list(pairwise(range(len(seconds)))) or [(0, 0)])
    firsts = times.searchsorted(seconds[ends].min(1) - width)
    lasts = times.searchsorted(seconds[ends].max(1) + width, "right")
    nearest = np.full((len(times), len(frequencies)), 2, np.float32)  # Squared distance from the path, in radii.
    for scale, heights, radii in _paths(stroke, reach):
        axis = warp(frequencies, scale)
        radius = np.maximum(radii[ends].mean(1), 1e-9)
        lows = axis.searchsorted(heights[ends].min(1) - radius)
        highs = axis.searchsorted(heights[ends].max(1) + radius, "right")
        for k in np.flatnonzero((firsts < lasts) & (lows < highs)):
            (a, b), rows, columns = ends[k], slice(firsts[k], lasts[k]), slice(lows[k], highs[k])
            x, y = (times[rows, None] - seconds[a]) / width, (axis[columns] - heights[a]) / radius[k]
            dx, dy = (seconds[b] - seconds[a]) / width, (heights[b] - heights[a]) / radius[k]
            along = ((x * dx + y * dy) / (dx * dx + dy * dy + 1e-18)).clip(0, 1)
            nearest[rows, columns] = np.minimum(nearest[rows, columns], (x - along * dx) ** 2 + (y - along * dy) ** 2)
    if stroke.softness <= 0:
        return (nearest <= 1).astype(np.float32)
    inside = np.clip((1 - np.sqrt(nearest)) / np.float32(max(stroke.softness, 1e-6)), 0, 1)
    return inside * inside * (3 - 2 * inside)


def _outline(outline: Outline, times: Array, frequencies: Array, reach: Reach) -> Array:
    """Count the edges that each column of the grid crosses. Reach is the union of shifted copies."""
    rings = [np.array(ring) for ring in outline.rings]
    a, b = np.concatenate(rings), np.concatenate([np.roll(ring, -1, 0) for ring in rings])
    a_height, b_height = warp(a[:, 1], outline.scale), warp(b[:, 1], outline.scale)
    covered = np.zeros((len(times), len(frequencies)), bool)
    for shift in {-reach[0], 0, reach[0]}:
        shifted = times + shift
        firsts, lasts = np.sort(shifted.searchsorted([a[:, 0], b[:, 0]]), 0)
        counts = lasts - firsts
        edges = np.repeat(np.arange(len(a)), counts)
        rows = np.arange(len(edges)) + np.repeat(firsts - counts.cumsum() + counts, counts)
        along = (shifted[rows] - a[edges, 0]) / (b[edges, 0] - a[edges, 0])
        hz = unwarp(a_height[edges] + along * (b_height - a_height)[edges], outline.scale)
        # Every row is crossed an even number of times, so in order of height the crossings enter and leave in turn.
        order = np.lexsort((hz, rows))
        rows, hz = rows[order], hz[order]
        depth = np.zeros((len(times), len(frequencies) + 1), np.int32)
        np.add.at(depth, (rows[::2], frequencies.searchsorted(hz[::2] - reach[1])), 1)
        np.add.at(depth, (rows[1::2], frequencies.searchsorted(hz[1::2] + reach[1], "right")), -1)
        covered |= depth.cumsum(1)[:, :-1] > 0
    return covered.astype(np.float32)
