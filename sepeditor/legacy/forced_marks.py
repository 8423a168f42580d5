"""Marks at full strength, applied straight to rendered sound."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft
from sepeditor.legacy import raster
from sepeditor.legacy.dsp.reassign import reassignment
from sepeditor.project.document import Project
from sepeditor.project.marks import Box, Mark

_WINDOW_SECONDS, _MOST_GROWTH = 0.093, 0.05


def forced_change(project: Project, free: list[int], read: Callable[[int, int], Array], start: int, stop: int) -> Array:
    """What the marks add to the stems or cleaned tracks that `read` gives. Only the `free` stems change."""
    stft = Stft.lasting(_WINDOW_SECONDS, project.rate)
    reach = 0.375 * stft.size / stft.rate, 2.5 * stft.rate / stft.size
    margin = reach[0] + stft.size / stft.rate / 2
    near = raster.overlapping(project.marks, start / stft.rate - margin, stop / stft.rate + margin)
    marks = [_drawn_in(mark, reach[1]) for mark in near if mark.strength >= 1]
    if not marks:
        return np.zeros((), np.float32)
    frames = stft.frames(start, stop)
    spectra = stft.forward(read(*stft.span(frames)))
    grid = stft.times(frames).clip(0, project.duration), stft.frequencies
    channels = range(spectra.shape[-3]) if any(mark.channel is not None for mark in marks) else [None]
    silence = np.stack([raster.silence(marks, project.source_ids, *grid, channel=c, reach=reach) for c in channels], 1)
    change = np.zeros_like(spectra)
    if project.source_per_track:
        for row, source in enumerate(project.source_ids):
            own = project.source_channels(source)
            change[own] = -silence[row, slice(None) if len(channels) == 1 else own] * spectra[own]
    else:
        change[free] = reassignment(spectra[free], silence[free])
    return stft.inverse(change, start, stop)


def _drawn_in(mark: Mark, reach: float) -> Mark:
    box = mark.shape
    if not isinstance(box, Box):
        return mark
    low, high = (edge + side * max(reach - _MOST_GROWTH * edge, 0) for edge, side in ((box.low, 1), (box.high, -1)))
    low = low if box.low > 0 else 0.0
    if low >= high:
        low = (box.low + box.high) / 2 if box.low > 0 else 0.0
        high = low + 1
    return replace(mark, shape=replace(box, low=low, high=high))
