"""The outline of a whole recording, to navigate by."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.project.recording import Recording

_COLUMNS = 2048
_GLIMPSE = 4096
"""The samples that stand for a column until all of them have been read."""
_PIECE = 2**17


def outlines(audio: Recording, check: Callable[[], None]) -> Iterator[Array]:
    """Better and better (2, columns) of peak and RMS amplitude. A long recording is glimpsed before it is read."""
    count = min(_COLUMNS, audio.length)
    edges = np.arange(count + 1) * audio.length // count
    outline = np.zeros((2, count))
    if audio.length > 2 * count * _GLIMPSE:
        for column in range(0, count, 4):
            check()
            samples = audio.read(int(edges[column]), int(edges[column]) + _GLIMPSE).astype(float)
            outline[:, column : column + 4] = [[np.abs(samples).max()], [np.sqrt(np.square(samples).mean())]]
        yield outline.copy()
    peaks, energies, shown = np.zeros(count), np.zeros(count), time.monotonic()
    for start in range(0, audio.length, _PIECE):
        check()
        stop = min(start + _PIECE, audio.length)
        samples = audio.read(start, stop)
        first, last = edges.searchsorted([start, stop - 1], "right") - 1
        columns, cuts = slice(first, last + 1), np.maximum(edges[first : last + 1] - start, 0)
        peaks[columns] = np.maximum(peaks[columns], np.maximum.reduceat(np.abs(samples).max(0), cuts))
        energies[columns] += np.add.reduceat(np.einsum("cs,cs->s", samples, samples), cuts) / len(samples)
        outline[:, columns] = peaks[columns], np.sqrt(energies[columns] / np.diff(edges)[columns])
        if time.monotonic() > shown + 0.5:
            shown = time.monotonic()
            yield outline.copy()
    yield outline
