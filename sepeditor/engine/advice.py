"""Where a mark would help most."""

from collections.abc import Callable, Sequence

import numpy as np

from sepeditor.dsp.ambiguity import mask_ambiguity
from sepeditor.dsp.stft import Stft
from sepeditor.engine.result import Result
from sepeditor.project import raster
from sepeditor.project.marks import Box, Mark

SECONDS = 1.0
"""A suggested region lasts this long, and is two octaves tall."""
_MOST_BLOCKS = 24


def where_next(result: Result, skip: Sequence[Box] = (), check: Callable[[], None] = lambda: None) -> Box | None:
    """The unmarked region outside `skip` with the most sound that the model has split between sources, if any has.

    A long recording is sampled. This renders, so call it off the window's thread; `check` may raise to cancel.
    """
    audio = result.audio
    stft = Stft.lasting(0.093, audio.rate, overlap=2)
    edges = np.minimum([0, *(100 * 2.0 ** np.arange(9))], audio.rate / 2)
    bands = (np.digitize(stft.frequencies, edges)[:, None] == np.arange(1, len(edges))).astype(np.float32)
    done = [Mark(0, "silent", shape, 1) for shape in (*skip, *(mark.shape for mark in result.project.marks))]
    count, width = -(-audio.length // result.block), max(1, round(SECONDS * audio.rate / stft.hop))
    best, found = 0.0, None
    for index in np.unique(np.linspace(0, count - 1, min(count, _MOST_BLOCKS)).astype(int)):
        check()
        start, stop = int(index) * result.block, min((int(index) + 1) * result.block, audio.length)
        frames = range(start // stft.hop, -(-stop // stft.hop) + (width if count <= _MOST_BLOCKS else 0))
        span, times = stft.span(frames), stft.times(frames)
        parts = (
            result.stems(*span) if result.project.job == "separate" else [result.cleaned(*span), result.removed(*span)]
        )
        levels = np.abs(stft.forward(np.asarray(parts)))
        unmarked = 1 - raster.silence(done, [0], times, stft.frequencies)[0]
        worth = ((mask_ambiguity(levels) * levels.sum(0) ** 2).sum(0) * unmarked) @ bands
        running = np.pad((worth[:, :-1] + worth[:, 1:]).cumsum(0, dtype=float), ((1, 0), (0, 0)))
        totals = running[min(width, len(worth)) :] - running[: -min(width, len(worth))]
        frame, band = np.unravel_index(totals.argmax(), totals.shape)
        if totals[frame, band] > best:
            best, first = totals[frame, band], float(times[frame])
            end = min(first + SECONDS, result.project.duration)
            found = Box(first, end, float(edges[band]), float(edges[band + 2]))
    return found
