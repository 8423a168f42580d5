"""Integrated loudness and true peak after ITU-R BS.1770, of audio that comes in blocks of (channels, samples)."""

import math
from collections.abc import Sequence

import numpy as np
import soxr

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.loudness import block_powers, block_shape, integrated_loudness

_PEAK_RATE = 176_400
"""The least rate to which audio is oversampled: four times, at the usual rates."""


class LoudnessMeter:
    """`weights` multiply each channel's power."""

    def __init__(self, rate: int, weights: Sequence[float]) -> None:
        self._rate, self._amplitudes = rate, np.sqrt(np.array(weights, np.float32))[:, None]
        self._waiting = np.zeros((len(weights), 0), np.float32)
        self._powers: list[Array] = []

    def add(self, block: Array) -> None:
        size, hop = block_shape(self._rate)
        self._waiting = np.concatenate([self._waiting, self._amplitudes * block], 1)
        if self._waiting.shape[1] >= size:
            self._powers.append(block_powers(self._waiting, self._rate))
            self._waiting = self._waiting[:, hop * len(self._powers[-1]) :]

    def loudness(self) -> float:
        """In LUFS. Silence gives minus infinity, and audio shorter than one 400 ms block is measured as one."""
        return integrated_loudness(np.concatenate(self._powers or [block_powers(self._waiting, self._rate)]))


class TruePeakMeter:
    def __init__(self, rate: int, channels: int) -> None:
        self._oversampler = soxr.ResampleStream(rate, rate * max(-(-_PEAK_RATE // rate), 2), channels)
        self._channels, self._peak = channels, 0.0

    def add(self, block: Array, *, last: bool = False) -> None:
        between = self._oversampler.resample_chunk(np.ascontiguousarray(block.T, np.float32), last)
        self._peak = max(self._peak, float(np.abs(block).max(initial=0)), float(np.abs(between).max(initial=0)))

    def finish(self) -> float:
        """In dBTP. Silence gives minus infinity."""
        self.add(np.zeros((self._channels, 0), np.float32), last=True)
        return 20 * math.log10(self._peak) if self._peak else -math.inf
