"""Local means over time and frequency."""

import numpy as np
from scipy import ndimage

from sepeditor.dsp.arrays import Array

_LEAST_WEIGHT = 1e-6
"""Smaller weights are zero, since denormal numbers are many times slower."""


def moving_mean(values: Array, width: int, axis: int) -> Array:
    """Unlike a running sum's, its rounding does not depend on where the values begin."""
    return ndimage.correlate1d(values, np.full(width, 1 / width), axis)


def moving_minimum(values: Array, width: int) -> Array:
    """Over an odd number of rows. It is `ndimage.minimum_filter1d`, several times as fast."""
    values, done = np.pad(values, [(width // 2,), (0,)], "edge"), 1
    while step := min(done, width - done):
        values, done = np.minimum(values[:-step], values[step:]), done + step
    return values


def binomial(values: Array, *, frames: int = 0, bands: int = 0) -> Array:
    """(..., frames, bands) after so many passes of the kernel ¼ ½ ¼ along each axis. The edges are repeated."""
    for axis in [-2] * frames + [-1] * bands:
        quarter = (values * np.float32(0.25)).swapaxes(axis, 0)
        values = quarter + quarter
        values[1:] += quarter[:-1]
        values[:-1] += quarter[1:]
        values[0] += quarter[0]
        values[-1] += quarter[-1]
        values = values.swapaxes(0, axis)
    return values


def box_mean(values: Array, frames: int, bands: int) -> Array:
    """(frames, bands) means over so many of each, both odd, with the edges repeated. It keeps single precision."""
    values = np.pad(values * np.float32(1 / (frames * bands)), [(frames // 2,), (bands // 2,)], "edge")
    for width in frames, bands:
        # Sums over powers of two are built by doubling, and those that make up the width are added.
        count, sums, total, start = len(values) - width + 1, values, None, 0
        for bit in range(width.bit_length()):
            if width >> bit & 1:
                part, start = sums[start : start + count], start + 2**bit
                total = part if total is None else total + part
            sums = sums[: -(2**bit)] + sums[2**bit :] if width >> (bit + 1) else sums
        values = np.transpose(values if total is None else total)
    return values


def gaussian_weights(places: Array, deviation: float) -> Array:
    """A (places, places) matrix that takes Gaussian means of values at uneven places, as `values @ weights`."""
    weights = np.exp(-(((places[:, None] - places) / deviation) ** 2) / 2)
    return (weights * (weights > _LEAST_WEIGHT) / weights.sum(0)).astype(np.float32)
