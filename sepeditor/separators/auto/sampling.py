"""Which frames of a long recording a fit learns from. Frames are the short window's, and are given by number.

An even sample is the same whatever the marks, and each mark adds frames to it. A stroke therefore never displaces
what the fit saw before, and no mark goes unseen.
"""

from collections.abc import Sequence

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.project.marks import Mark
from sepeditor.project.raster import time_span

_PIECE_FRAMES = 64
"""Frames are taken in runs of 1.5 s, which is long enough to follow a note."""
_LEAST_PER_MARK, _MOST_PER_MARK = 4, 256
"""In frames."""
_GOLDEN_RATIO = 0.6180339887498949


def even_sample(total: int, wanted: int) -> Array:
    """About `wanted` ascending frames, spread over a recording of `total` frames: all, if it has no more."""
    return _spread(range(total), wanted)


def thinned(frames: Array, wanted: int) -> Array:
    """About `wanted` of some frames, in evenly spread pieces: all, if there are no more."""
    pieces = np.arange(len(frames)) // _PIECE_FRAMES
    share = min(1, wanted / len(frames))
    return frames[np.ceil((pieces + 1) * share) > np.ceil(pieces * share)]


def marked_spans(marks: Sequence[Mark], total: int, frame_seconds: float) -> list[range]:
    """The frames under each mark that touches the recording."""
    edges = (np.clip(np.array(time_span(mark.shape)) / frame_seconds, 0, total) for mark in marks)
    return [span for start, end in edges if (span := range(int(start), min(int(end) + 1, total)))]


def with_marks(sample: Array, spans: Sequence[range], budget: int) -> Array:
    """The sample, and frames of each span that it covers too thinly. The spans share a `budget` of frames."""
    # A power of two, so that one more mark seldom changes what the others get.
    quota = int(np.clip(2 ** np.floor(np.log2(budget / max(1, len(spans)))), _LEAST_PER_MARK, _MOST_PER_MARK))
    thin = (span for span in spans if np.ptp(sample.searchsorted([span.start, span.stop])) < min(quota, len(span)))
    return np.unique(np.concatenate([sample, *(_spread(span, quota) for span in thin)]))


def strided(frames: Array, stride: int, spans: Sequence[range]) -> Array:
    """Whether to keep each frame: one in `stride`, and the middle one of each span, which might else be missed."""
    kept = frames % stride == 0
    for span in spans:
        first, last = frames.searchsorted([span.start, span.stop])
        if last - first < 2 * stride:
            kept[min((first + last) // 2, len(frames) - 1)] = True
    return kept


def runs(frames: Array, longest: int) -> list[range]:
    """Ascending frames as runs of consecutive ones, none longer than `longest`."""
    stretches = np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1)
    return [
        range(at, min(at + longest, run[-1] + 1)) for run in stretches for at in range(run[0], run[-1] + 1, longest)
    ]


def _spread(frames: range, count: int) -> Array:
    """About `count` of the frames, as one piece in each of equal stretches. Its place there avoids any beat."""
    if len(frames) <= count:
        return np.array(frames)
    pieces, length = max(1, count // _PIECE_FRAMES), min(count, _PIECE_FRAMES)
    stretch, numbers = len(frames) / pieces, np.arange(pieces)
    starts = frames.start + numbers * stretch + (0.5 + numbers * _GOLDEN_RATIO) % 1 * (stretch - length)
    return np.unique(starts.astype(int)[:, None] + np.arange(length))
