"""A perceptron that gives each frame's masks from its spectrum and the levels around it. `remixing` trains it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from sepeditor.dsp.adam import Adam
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto.bands import AnalysisBands
from sepeditor.separators.auto.cues import average
from sepeditor.separators.base import Control

_HIDDEN_UNITS = 192
_STEPS, _BATCH_FRAMES, _LEARNING_RATE = 300, 256, 0.01
_FIRST_OUTPUT_WEIGHT = 0.01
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


def gradients(layers: Layers, given: Array, targets: Array, weights: Array) -> Layers:
    """Of the cross-entropy with (frames, sources - 1, bands) target masks, each cell weighted, and each frame alike."""
    hidden, found = _forward(layers, given, weights.shape[1])
    errors = ((found - targets) * (weights[:, None] / np.float32(len(given)))).reshape(len(given), -1)
    hidden_errors = (errors @ layers.output_weights.T) * (hidden > 0)
    return Layers(given.T @ hidden_errors, hidden_errors.sum(0), hidden.T @ errors, errors.sum(0))


def train(given: Array, targets: Array, weights: Array, rng: np.random.Generator, control: Control) -> Layers:
    """Layers that minimise the loss of `gradients`."""
    centre, count, outputs = given.mean(0), given.shape[1], targets[0].size
    first = (
        rng.normal(0, count**-0.5, (count, _HIDDEN_UNITS)),
        np.zeros(_HIDDEN_UNITS),
        rng.normal(0, _FIRST_OUTPUT_WEIGHT, (_HIDDEN_UNITS, outputs)),
        np.zeros(outputs),
    )
    layers = Layers(*(part.astype(np.float32) for part in first))
    adam = Adam(layers, _LEARNING_RATE, _STEPS)
    for _ in control.steps(_STEPS):
        rows = rng.integers(len(given), size=_BATCH_FRAMES)
        adam.descend(gradients(layers, given[rows] - centre, targets[rows], weights[rows]))
    return layers._replace(hidden_biases=layers.hidden_biases - centre @ layers.hidden_weights)


def _forward(layers: Layers, given: Array, bands: int) -> tuple[Array, Array]:
    """The hidden units, and the (frames, sources - 1, bands) masks."""
    hidden = np.maximum(given @ layers.hidden_weights + layers.hidden_biases, 0)
    logits = (hidden @ layers.output_weights + layers.output_biases).clip(-_MOST_LOGIT, _MOST_LOGIT)
    odds = np.exp(logits).reshape(len(given), -1, bands)
    return hidden, odds / (1 + odds.sum(1, keepdims=True))
