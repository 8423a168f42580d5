"""The magic wand, which follows what the user sees."""

import numpy as np

from sepeditor.dsp.display import FLOOR_DB
from sepeditor.dsp.regions import similar_region, trace
from sepeditor.dsp.scales import unwarp
from sepeditor.errors import InputError
from sepeditor.pictures.request import Frame
from sepeditor.project.marks import Box, Outline, Point

_MOST_POINTS = 6000


def wand_outline(frame: Frame, within: Box, point: Point, tolerance_db: float) -> Outline:
    """The connected region around a point whose level is like its own, as far as the times of `within` go."""
    columns, rows = frame.columns, frame.rows
    first, stop = columns.times.searchsorted([within.start, within.end])
    cell = frame.cell(point)
    if cell is None or not first <= cell[0] < stop or frame.levels[cell] <= FLOOR_DB:
        raise InputError("there is no sound there for the wand to follow")
    region = similar_region(frame.levels[first:stop], (cell[0] - first, cell[1]), tolerance_db)
    rings = []
    for ring in trace(region, _MOST_POINTS):
        seconds = (columns.first + first + ring[:, 0]) * columns.pitch
        hz = np.maximum(unwarp(rows.low + ring[:, 1] * (rows.high - rows.low) / rows.count, rows.scale), 0)
        rings.append(tuple(zip(seconds.tolist(), hz.tolist(), strict=True)))
    return Outline(tuple(rings), rows.scale)
