"""What marks and instruments say about where each channel's own source can be."""

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.scales import note_to_hz
from sepeditor.project import raster
from sepeditor.separators.base import Scene
from sepeditor.separators.common.multitrack import Layout

_MARK_POWER = 5
"""A silent mark of default strength lowers the source's expected power by 15 dB."""
_BELOW_RANGE = 0.1
_SPARE_SEMITONES = 3
"""For a dropped tuning, and the width of the lowest note's peak."""


def presence(scene: Scene, layout: Layout, times: Array, frequencies: Array) -> Array | None:
    """`Band.presence` on a grid, or None if there is nothing to say."""
    marks = raster.overlapping(scene.project.marks, times[0], times[-1])
    if not marks and not scene.instruments:
        return None
    allowed = np.ones((len(frequencies), len(layout.owners), len(times) if marks else 1), np.float32)
    for channel in np.flatnonzero(layout.owners >= 0):
        source = scene.project.source_ids[layout.owners[channel]]
        # Silence is a fact about the source, whichever track shows it. Only its own channels can differ.
        siblings = set(np.flatnonzero(layout.owners == layout.owners[channel])) - {channel}
        about = [m for m in marks if (m.source == source) == (m.kind == "silent") and m.channel not in siblings]
        if about:
            allowed[:, channel] = ((1 - raster.silence(about, [source], times, frequencies)[0]) ** _MARK_POWER).T
        if source in scene.instruments:
            lowest = note_to_hz(scene.instruments[source].lowest - _SPARE_SEMITONES)
            allowed[frequencies < lowest, channel] *= _BELOW_RANGE
    return allowed
