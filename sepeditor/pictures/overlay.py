"""Marks and notes as pixels. Marks go through the same rasteriser as the fit's, so what is seen is what counts."""

from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.scales import note_to_hz
from sepeditor.pictures.colours import as_image, pack, rgb
from sepeditor.pictures.request import Columns, Rows, Subject
from sepeditor.project import raster
from sepeditor.project.document import Project
from sepeditor.project.geometry import bounds
from sepeditor.project.marks import Box, Mark, Shape, Stroke
from sepeditor.separators.base import Note

_HATCH_PIXELS = 9
_STIPPLE_PIXELS = 6
_DASH_PIXELS = {"other channel": 3, "within": 6}
_REMOVAL_GAP_PIXELS = 3
"""Between a removal and its outline, so that a click a pixel wide can be seen inside it."""
_SELECTED = "#ffffff"


@dataclass(frozen=True)
class Patch:
    """Values over part of a grid."""

    columns: slice
    rows: slice
    values: Array


class Overlay:
    """Draws on one grid, and remembers enough that a new stroke costs little however many came before."""

    def __init__(self, columns: Columns, rows: Rows, density: float) -> None:
        self._columns, self._rows, self._line = columns, rows, min(max(round(density), 1), 4)
        self._footprints: dict[Hashable, Patch | None] = {}
        self._layers: dict[Hashable, Patch | None] = {}

    def footprint(self, mark: Mark) -> Patch | None:
        """How fully a mark covers each (column, row), from 0 to 255. One in view is never less than a pixel wide."""
        key = mark.shape, mark.erased
        if key not in self._footprints:
            self._footprints[key] = self._rasterise(mark)
        return self._footprints[key]

    def forget(self, kept: Iterable[Mark]) -> None:
        """Drop what is remembered of any other marks."""
        shapes = {(mark.shape, mark.erased) for mark in kept}
        self._footprints = {key: patch for key, patch in self._footprints.items() if key in shapes}

    def draw(
        self,
        project: Project,
        subject: Subject,
        marks: Sequence[Mark],
        selected: Collection[int],
        notes: Iterable[Note],
    ) -> Array | None:
        """The image of the marks and notes that belong on a lane, if any are in view."""
        colours = {source.id: source.colour for source in project.sources}
        groups: dict[tuple[str, str], list[Mark]] = {}
        for index, mark in enumerate(marks):
            if subject.shows(mark):
                groups.setdefault((colours[mark.source], mark.kind), []).append(mark)
                if index in selected:
                    groups.setdefault((_SELECTED, "within" if mark.kind == "within" else "selected"), []).append(mark)
            elif subject.is_influenced_by(mark):
                groups.setdefault((colours[mark.source], "other channel"), []).append(mark)
        layers = [self._layer(*style, tuple(group)) for style, group in groups.items()]
        notes = [note for note in notes if subject.source in (None, note.source)]
        if not any(layers) and not notes:
            return None
        image = np.zeros((self._rows.count, self._columns.count), np.uint32)
        for layer in filter(None, layers):
            under = image[::-1][layer.rows, layer.columns][::-1]
            np.maximum(under, layer.values, out=under)  # Opacity is the top byte, so the more opaque pixel wins.
        self._draw_notes(image[::-1], notes, colours)
        return image

    def _rasterise(self, mark: Mark) -> Patch | None:
        columns, shape = self._columns, mark.shape
        start, end = raster.time_span(shape)
        if start >= columns.end or end <= columns.start:
            return None
        if isinstance(shape, Box) and not mark.erased:
            across, up = self._cells(shape)
            size = across.stop - across.start, up.stop - up.start
            return Patch(across, up, np.broadcast_to(np.uint8(255), size)) if min(size) > 0 else None
        across, covered = raster.coverage(mark, columns.times, self._rows.frequencies, reach=self._reach(shape))
        used = np.flatnonzero(covered.any(0))
        if not len(used):
            return None
        up = slice(used[0], used[-1] + 1)
        return Patch(across, up, (covered[:, up] * 255).astype(np.uint8))

    def _reach(self, shape: Shape) -> raster.Reach:
        """How much a shape must grow so that it cannot slip between the centres of pixels."""
        box = bounds(replace(shape, points=shape.points[:1], harmonics=1) if isinstance(shape, Stroke) else shape)
        edges = self._rows.edges
        row = min(max(int(edges.searchsorted(box.low)), 1), self._rows.count)
        lacking = self._columns.pitch - (box.end - box.start), float(edges[row] - edges[row - 1]) - (box.high - box.low)
        return max(lacking[0], 0) / 2, max(lacking[1], 0) / 2

    def _cells(self, box: Box) -> tuple[slice, slice]:
        """Every column and row that a box touches."""
        columns, edges = self._columns, self._rows.edges
        left = max(int(box.start / columns.pitch) - columns.first, 0)
        right = min(int(np.ceil(min(box.end, columns.end) / columns.pitch)) - columns.first, columns.count)
        bottom, top = int(edges.searchsorted(box.low, "right")) - 1, int(edges.searchsorted(box.high))
        return slice(left, max(right, left)), slice(max(bottom, 0), min(top, self._rows.count))

    def _layer(self, colour: str, style: str, marks: tuple[Mark, ...]) -> Patch | None:
        key = colour, style, marks
        layer = self._layers.pop(key) if key in self._layers else self._paint(colour, style, marks)
        self._layers[key] = layer
        if len(self._layers) > 16:
            del self._layers[next(iter(self._layers))]
        return layer

    def _paint(self, colour: str, style: str, marks: Sequence[Mark]) -> Patch | None:
        """Marks of one style share an outline.

        `silent` ones are hatched, and `solo` ones have an even wash. Removals are stippled, and their dashed line
        stands clear of them. Hints on another channel are only dotted round.
        """
        patches = [(mark.strength, patch) for mark in marks if (patch := self.footprint(mark))]
        if not patches:
            return None
        reach = self._line + (style == "solo")
        growth = (_REMOVAL_GAP_PIXELS * self._line + reach) * (style == "within")
        across = _around([patch.columns for _, patch in patches], self._columns.count, growth)
        up = _around([patch.rows for _, patch in patches], self._rows.count, growth)
        weight = np.zeros((self._columns.count, self._rows.count), np.uint8)
        for strength, patch in patches:
            under = weight[patch.columns, patch.rows]
            np.maximum(under, patch.values // 16 * np.uint8(round(8 + 8 * strength)), out=under)
        weight = as_image(weight[across, up])
        inside = (weight > 15).view(np.uint8)
        if style == "silent":
            diagonal = np.arange(sum(weight.shape)) + (self._columns.first + across.start - up.stop)
            lines = (diagonal % (_HATCH_PIXELS * self._line) < self._line).astype(np.uint8)
            fill = (weight - weight // 4) * sliding_window_view(lines, weight.shape[1])[: len(weight)]
        elif style == "within":
            interior = _grown(1 - inside, growth) == 0
            fill, inside = (
                weight * _stipple(weight.shape, self._line, _STIPPLE_PIXELS) * interior,
                _grown(inside, growth),
            )
        elif style == "other channel":
            fill = np.zeros_like(weight)
        else:
            fill = weight // (4 if style == "solo" else 16)
        # Counting the neighbours that are inside gives a smooth line, and a dark rim that shows on any ground.
        side = 2 * reach + 1
        edge = np.minimum(side**2 - _neighbours(inside, reach), side) * np.uint8(255 // side) * inside
        rim = np.minimum(_neighbours(inside, self._line), 3) * (1 - inside)
        if style in _DASH_PIXELS:
            ys, xs = np.ogrid[: len(weight), : weight.shape[1]]
            dash = _DASH_PIXELS[style] * self._line
            edge *= (ys // dash + xs // dash) % 2 == 0
        table = pack(rgb(colour), np.arange(256))
        table[1:4] = pack(np.zeros(3), np.array([60, 110, 150]))
        shade = np.maximum(fill, edge)
        shade *= shade > 3
        return Patch(across, up, table.take(np.maximum(shade, rim)))

    def _draw_notes(self, upright: Array, notes: Iterable[Note], colours: dict[int, str]) -> None:
        source_colours = {source: pack(rgb(colour) * 0.6 + 102) for source, colour in colours.items()}
        rim, line = pack(np.zeros(3), 200), self._line
        for note in notes:
            if note.start < self._columns.end and note.end > self._columns.start and note.source in source_colours:
                across, up = self._cells(Box(note.start, note.end, *note_to_hz([note.pitch - 0.2, note.pitch + 0.2])))
                if up.start < up.stop:
                    bottom = max(min(up.start, up.stop - 2 * line), line)
                    upright[bottom - line : up.stop + line, across] = rim
                    upright[bottom : up.stop, across.start + line : across.stop] = source_colours[note.source]


def _stipple(shape: tuple[int, ...], size: int, pitch: int) -> Array:
    """Dots of `size` pixels, one in every `pitch` each way."""
    ys, xs = np.ogrid[: shape[0], : shape[1]]
    return (ys // size % pitch == 0) & (xs // size % pitch == 0)


def _neighbours(flags: Array, reach: int) -> Array:
    """How many are set in the square around each."""
    padded, shifts = np.pad(flags, reach, "edge"), range(2 * reach + 1)
    tall = reduce(np.add, (padded[shift : shift + flags.shape[0]] for shift in shifts))
    return reduce(np.add, (tall[:, shift : shift + flags.shape[1]] for shift in shifts))


def _grown(flags: Array, reach: int) -> Array:
    from scipy.ndimage import maximum_filter

    return maximum_filter(flags, 2 * reach + 1)


def _around(spans: Sequence[slice], size: int, growth: int) -> slice:
    first, stop = min(span.start for span in spans), max(span.stop for span in spans)
    return slice(max(first - growth - 4, 0), min(stop + growth + 4, size))
