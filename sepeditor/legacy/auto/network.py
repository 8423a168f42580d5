"""A perceptron that gives each frame's masks from its spectrum and the levels around it. `remixing` trains it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.legacy.auto.bands import AnalysisBands
from sepeditor.legacy.auto.cues import average

_MOST_LOGIT = 20

_LEAST_DATA = np.float32(0.02)
"""Over the recording's mean. It is added before any logarithm."""
_PARTIALS_HZ, _PARTIALS_BANDS = 4000, 15
"""Below this frequency, each band's height over so many of its neighbours is an input."""
_COARSE_BANDS, _COARSE_OFFSET_HZ = 24, 60
"""The other inputs are levels in so many bands, evenly spread in octaves above this offset."""
_LAGS = -6, -2, 2, 6
_FLOOR_FRAMES = 7, 43, 21
"""The widths of a mean, of the minimum that follows it, and of a last mean: the floor that a level is compared with."""
_PARTIALS_SCALE, _LEVEL_SCALE = np.float32(1.5), np.float32(0.4)
"""These bring the inputs to like sizes."""
REACH = sum(width // 2 for width in _FLOOR_FRAMES)
"""A frame's inputs depend on this many frames each way."""


class Layers(NamedTuple):
    """The output is a logit for each band of every source but the last, whose logit is 0."""

    hidden_weights: Array
    """(inputs, units)."""
    hidden_biases: Array
    output_weights: Array
    """(units, outputs)."""
    output_biases: Array


class MaskNetwork(NamedTuple):
    share: float
    """Of the ensemble's masks, from 0 to 1."""
    mean_data: float
    """What `Features.data` is divided by."""
    layers: Layers


def inputs(data: Array, bands: AnalysisBands) -> Array:
    """(..., frames, inputs) from (..., frames, bands) of consecutive frames, over `MaskNetwork.mean_data`."""
    fine = np.log(data[..., : bands.frequencies.searchsorted(_PARTIALS_HZ)] + _LEAST_DATA)
    coarse = np.log(data @ coarse_bands(bands) + _LEAST_DATA)
    smoothing, minimum, settling = _FLOOR_FRAMES
    floor = average(minimum_filter1d(average(coarse, smoothing, -2), minimum, -2), settling, -2)
    rows = np.arange(data.shape[-2])
    changes = [coarse.take(rows + lag, -2, mode="clip") - coarse for lag in _LAGS]
    partials = _PARTIALS_SCALE * (fine - average(fine, _PARTIALS_BANDS, -1))
    return np.concatenate([partials, _LEVEL_SCALE * coarse, coarse - floor, *changes], -1)


@lru_cache(4)
def coarse_bands(bands: AnalysisBands) -> Array:
    """(bands, coarse bands): triangular weights, each column adding up to 1."""
    octaves = np.log2(bands.frequencies + _COARSE_OFFSET_HZ)
    centres, step = np.linspace(octaves[0], octaves[-1], _COARSE_BANDS, retstep=True)
    weights = (1 - np.abs(octaves[:, None] - centres) / step).clip(0)
    return (weights / (weights.sum(0) + TINY)).astype(np.float32)


def masks(network: MaskNetwork, data: Array, bands: AnalysisBands) -> Array:
    """(sources, frames, bands), from the `Features.data` of consecutive frames."""
    given = inputs(data / np.float32(network.mean_data), bands)
    found = _forward(network.layers, given, data.shape[1])[1].swapaxes(0, 1)
    return np.concatenate([found, (1 - found.sum(0, keepdims=True)).clip(0)])


def _forward(layers: Layers, given: Array, bands: int) -> tuple[Array, Array]:
    """The hidden units, and the (frames, sources - 1, bands) masks."""
    hidden = np.maximum(given @ layers.hidden_weights + layers.hidden_biases, 0)
    logits = (hidden @ layers.output_weights + layers.output_biases).clip(-_MOST_LOGIT, _MOST_LOGIT)
    odds = np.exp(logits).reshape(len(given), -1, bands)
    return hidden, odds / (1 + odds.sum(1, keepdims=True))
