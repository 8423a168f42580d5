"""One of Spleeter's U-nets. Images are (frames, bins, features), and kernels are laid out as Keras keeps them."""

from collections.abc import Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepeditor.dsp.arrays import Array

DEPTH = 6
STRIDE = 2**DEPTH
"""Frames and bins must be multiples of this."""
_LEAK = 0.2
_NORM_EPSILON = 1e-3
_ROWS_AT_ONCE = 16


class UNet:
    """The network of stem number `index`. Keras numbers the layers of each kind on from one network to the next."""

    def __init__(self, tensors: Mapping[str, Array], index: int, *, elu: bool = False) -> None:
        self._elu = elu

        def layers(kind: str, count: int, *parts: str) -> list[list[Array]]:
            names = (f"{kind}_{n}" if n else kind for n in range(index * count, (index + 1) * count))
            found = [[tensors[f"{name}/{part}"] for part in parts] for name in names]
            if not all(np.isfinite(tensor).all() for layer in found for tensor in layer):
                raise ValueError("some of them are not numbers")
            return found

        *self._down, self._last = layers("conv2d", DEPTH + 1, "kernel", "bias")
        self._up = layers("conv2d_transpose", DEPTH, "kernel", "bias")
        self._norms = layers("batch_normalization", 2 * DEPTH, "gamma", "beta", "moving_mean", "moving_variance")

    @staticmethod
    def count(tensors: Mapping[str, Array]) -> int:
        """How many networks a checkpoint holds."""
        return sum(name.startswith("conv2d_transpose") and name.endswith("/kernel") for name in tensors) // DEPTH

    def logits(self, magnitudes: Array) -> Array:
        """From (frames, bins, 2), the last layer's output for each, before it is made a mask."""
        skips = [convolve(magnitudes, *self._down[0])]
        for layer, norm in zip(self._down[1:], self._norms, strict=False):
            image = _normalised(skips[-1], *norm)
            skips.append(convolve(self._activated(image, _LEAK), *layer))
        image = skips.pop()
        for layer, norm in zip(self._up, self._norms[DEPTH:], strict=True):
            image = _normalised(self._activated(convolve_transposed(image, *layer), 0), *norm)
            image = np.concatenate([skips.pop(), image], -1) if skips else image
        kernel, bias = self._last
        dilated = sliding_window_view(np.pad(image, [(3, 3), (3, 3), (0, 0)]), (7, 7), (0, 1))[..., ::2, ::2]
        return _weighed(dilated, kernel) + bias

    def _activated(self, image: Array, leak: float) -> Array:
        return np.maximum(image, np.expm1(np.minimum(image, 0)) if self._elu else leak * image)


def convolve(image: Array, kernel: Array, bias: Array) -> Array:
    """By a (5, 5, inputs, outputs) kernel, with a stride of 2 and TensorFlow's `same` padding."""
    patches = sliding_window_view(np.pad(image, [(1, 2), (1, 2), (0, 0)]), (5, 5), (0, 1))[::2, ::2]
    return _weighed(patches, kernel) + bias


def convolve_transposed(image: Array, kernel: Array, bias: Array) -> Array:
    """The transpose of `convolve`, by a (5, 5, outputs, inputs) kernel."""
    height, width, inputs = image.shape
    out = np.zeros((2 * height + 3, 2 * width + 3, len(bias)), np.float32)
    for row in range(5):
        taps = (image.reshape(-1, inputs) @ kernel[row].reshape(-1, inputs).T).reshape(height, width, 5, -1)
        for column in range(5):
            out[row : row + 2 * height : 2, column : column + 2 * width : 2] += taps[:, :, column]
    return out[1:-2, 1:-2] + bias


def _weighed(patches: Array, kernel: Array) -> Array:
    """(rows, columns, inputs, 5, 5) patches times the kernel, a few rows at a time, since each is copied."""
    patches = np.moveaxis(patches, 2, -1)
    starts = range(0, len(patches), _ROWS_AT_ONCE)
    return np.concatenate([np.tensordot(patches[first : first + _ROWS_AT_ONCE], kernel, 3) for first in starts])


def _normalised(image: Array, gamma: Array, beta: Array, mean: Array, variance: Array) -> Array:
    scale = gamma / np.sqrt(variance + _NORM_EPSILON)
    return image * scale + (beta - mean * scale)
