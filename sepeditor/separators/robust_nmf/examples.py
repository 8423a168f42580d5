"""What each source sounds like alone: its example files, and the regions where it is marked solo."""

from collections.abc import Sequence

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.project.raster import coverage
from sepeditor.separators.common.factoriser import Spectrogram

_MOST_FRAMES = 1200


def example_frames(spectrogram: Spectrogram, source: int, files: Sequence[Spectrogram]) -> tuple[Array, Array]:
    """A source's (frames, bands) magnitudes with a mean of 1, and which bands they tell of. Silence is left out."""
    covered = np.zeros(spectrogram.values.shape, np.float32)
    for mark in spectrogram.scene.project.marks:
        if mark.kind == "solo" and mark.source == source:
            rows, inside = coverage(mark, spectrogram.times, spectrogram.bank.frequencies)
            region = covered[slice(None) if mark.channel is None else slice(mark.channel, mark.channel + 1), rows]
            np.maximum(region, inside, out=region)
    frames = np.concatenate([(covered * spectrogram.values).mean(0), *(file.values.mean(0) for file in files)])
    frames = frames[frames.any(1)]
    known = (covered.max((0, 1)) > 0.5) | any(file.values.any() for file in files)
    if not (len(frames) and known.any()):
        return frames[:0], np.zeros_like(known)
    frames = frames[:: -(-len(frames) // _MOST_FRAMES)]
    return frames / frames.mean(), known
