"""Changing the sample rate of a file as its blocks are written."""

import numpy as np
import soxr

from sepeditor.dsp.arrays import Array
from sepeditor.export.plan import PlannedFile


class Resampler:
    """Turns a file's blocks at its sound's own rate into exactly the samples of its encoding, with no delay."""

    def __init__(self, file: PlannedFile) -> None:
        rates = file.own_rate, file.encoding.rate
        self._stream = (
            None if rates[0] == rates[1] else soxr.ResampleStream(*rates, file.encoding.channels, quality="VHQ")
        )
        self._wanted = file.encoding.length

    def resample(self, block: Array, *, last: bool) -> Array:
        if self._stream is None:
            return block
        out = self._stream.resample_chunk(np.ascontiguousarray(block.T, np.float32), last).T[:, : self._wanted]
        self._wanted -= out.shape[1]
        return np.pad(out, [(0, 0), (0, self._wanted)]) if last else out
