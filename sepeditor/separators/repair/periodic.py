"""Analysis and synthesis in step with a fundamental, so that its harmonics stay put however it wanders."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from sepeditor.dsp.arrays import Array


class Clock(NamedTuple):
    """The fundamental has run through `cycles` at `seconds`. Both ascend, and both cover all of the sound."""

    seconds: Array
    cycles: Array

    def cycles_at(self, seconds: Array) -> Array:
        return np.interp(seconds, self.seconds, self.cycles)


def harmonics(samples: Array, rate: float, clock: Clock, count: int) -> tuple[Array, Array]:
    """The seconds of frames, and the (channels, frames, count) complex amplitudes of the harmonics in them.

    A frame is a Hann window of four periods, which gives nothing of one harmonic to the others, every two periods.
    """
    first, last = clock.cycles_at(np.array([0, (samples.shape[1] - 1) / rate]))
    first, pairs = np.ceil(first), int(last - np.ceil(first)) // 2
    period = samples.shape[1] / (last - first)
    size = fft.next_fast_len(max(int(period) + 1, 2 * count + 2), real=True)
    starts = np.interp(first + np.arange(2 * pairs + 1), clock.cycles, clock.seconds) * rate
    places = (starts[:-1, None] + np.diff(starts)[:, None] * (np.arange(size) / size)).ravel()
    whole = places.astype(np.intp).clip(max=samples.shape[1] - 2)
    part, below = (places - whole).astype(np.float32), samples.take(whole, 1)
    warped = (below + part * (samples.take(whole + 1, 1) - below)).reshape(len(samples), pairs, 2, size)
    rising = (np.sin(np.pi * np.arange(2 * size) / (4 * size)) ** 2).reshape(2, size).astype(np.float32)
    heads = np.einsum("cfpn,pn->cfn", warped, rising)
    folded = heads[:, :-1] + (warped.sum(2) - heads)[:, 1:]
    droop = np.sinc(np.arange(1, count + 1) / period) ** 2  # Of linear interpolation.
    return starts[2:-1:2] / rate, fft.rfft(folded)[..., 1 : count + 1] / (size * droop).astype(np.float32)


def synthesise(amplitudes: Array, frames: Array, cycles: Array) -> Array:
    """(channels, samples) with the (channels, frames, harmonics) amplitudes, interpolated between frames.

    Each sample has its place among the `frames`, and the fundamental's `cycles`.
    """
    count = amplitudes.shape[2]
    size, first = fft.next_fast_len(max(256, 12 * count), real=True), int(frames.min())
    used = np.pad(amplitudes, [(0, 0), (0, 1), (1, 0)])[:, first : int(frames.max()) + 2]
    tables = fft.irfft((used * (size / 2 / np.sinc(np.arange(count + 1) / size) ** 2)).astype(np.complex64), size)
    tables = np.concatenate([tables, tables[..., :2]], -1).reshape(len(tables), -1)
    places, rows = (cycles - np.floor(cycles)) * size, frames.astype(np.intp)
    columns = places.astype(np.intp)
    along, across = (places - columns).astype(np.float32), (frames - rows).astype(np.float32)
    index = (rows - first) * (size + 2) + columns

    def wave(at: Array) -> Array:
        below = tables.take(at, 1)
        return below + along * (tables.take(at + 1, 1) - below)

    earlier = wave(index)
    return earlier + across * (wave(index + size + 2) - earlier)
