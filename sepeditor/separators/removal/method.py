"""The unwanted sound under a mark, estimated in segments that depend only on the mark."""

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.project.marks import Mark
from sepeditor.project.recording import Recording
from sepeditor.separators.removal.choice import estimate
from sepeditor.separators.removal.segment import MarkedSpan, marked_samples

REACH_SECONDS = 0.02
"""Nothing is removed further than this from a mark's time span."""

_SEGMENT_SECONDS = 3.0
_CROSSFADE_SECONDS = 0.05


def removed_sound(audio: Recording, mark: Mark, start: int, stop: int) -> Array:
    """The (channels, stop - start) estimate of the unwanted sound that the mark's shape covers."""
    out = np.zeros((audio.channels, stop - start), np.float32)
    marked = marked_samples(audio, mark)
    if not marked:
        return out
    channels = slice(None) if mark.channel is None else slice(mark.channel, mark.channel + 1)
    count = max(1, round(len(marked) / (_SEGMENT_SECONDS * audio.rate)))
    edges = marked.start + np.arange(count + 1) * len(marked) // count
    # Each segment fades in from `rises` to `risen`, while the one before fades out.
    half, reach = max(1, round(_CROSSFADE_SECONDS * audio.rate / 2)), int(REACH_SECONDS * audio.rate)
    rises, risen = edges - half, edges + half
    rises[[0, -1]] = marked.start - reach, marked.stop - 1 + reach // 2
    risen[[0, -1]] = marked.start - reach // 2, marked.stop - 1 + reach
    for index in np.flatnonzero((rises[:-1] < stop) & (risen[1:] > start)):
        segment = MarkedSpan(audio, mark, marked, max(int(rises[index]), 0), min(int(risen[index + 1]), audio.length))
        low, high = max(segment.start, start), min(segment.stop, stop)
        if low < high:
            corners = [rises[index], risen[index], rises[index + 1], risen[index + 1]]
            fade = np.interp(np.arange(low, high), corners, [0, 1, 1, 0])
            sound = estimate(segment).sound[:, low - segment.start : high - segment.start]
            out[channels, low - start : high - start] += fade * sound
    return out
