"""A second opinion on a stem's share of the mixture, from an NMF of all that is not that stem.

Where the stem is marked silent, that background is heard exactly. Where the stem is loud, the background is inferred
from the bands around. Sound that the splitter left in the background but the NMF cannot explain goes to the stem, and
a hole that it cut in the background is filled from the stem.
"""

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.nmf import FLOOR, unit_sum
from sepeditor.separators.base import Control

COMPONENTS = 40
LEARNING_STEPS, INFERENCE_STEPS = 25, 12
TRAINING_FRAMES = 1200
HALF_TRUST_SECONDS = 2.0
"""A band in which the stem is marked silent for this long has half the full correction."""
FULL_TRUST = 0.7
"""The NMF's weight against the splitter's, in a geometric mean of their backgrounds."""


def learn_background(own: Array, others: Array, control: Control) -> Array:
    """(components, bands) bases, from the (frames, bands) magnitudes of a stem and of the rest of the mixture."""
    every = -(-len(own) // TRAINING_FRAMES)
    own, others, rng = own[::every], others[::every], np.random.default_rng(0)
    weights = _reliability(own, others)
    bases = unit_sum((0.5 + rng.random((COMPONENTS, own.shape[1]), np.float32)) * np.sqrt(others.mean(0)))
    activations = (0.5 + rng.random((len(own), COMPONENTS), np.float32)) * others.sum(1, keepdims=True) / COMPONENTS
    for _ in control.steps(LEARNING_STEPS):
        activations = _update(others, weights, activations, bases)
        bases = _update(others.T, weights.T, bases.T, activations.T).T
    return unit_sum(bases)


def band_trust(silent: Array, frame_seconds: float) -> Array:
    """The NMF's weight in each band, from how surely the stem is silent in each of (frames, bands)."""
    seconds = silent.sum(0) * frame_seconds
    return (FULL_TRUST * seconds / (seconds + HALF_TRUST_SECONDS)).astype(np.float32)


def share_change(bases: Array, trust: Array, own: Array, others: Array) -> Array:
    """How much more of each (frames, bands) of the mixture belongs to the stem. Each frame depends on itself alone."""
    weights = _reliability(own, others)
    activations = np.repeat(others.sum(1, keepdims=True) / len(bases), len(bases), 1)
    for _ in range(INFERENCE_STEPS):
        activations = _update(others, weights, activations, bases)
    pooled = others * (activations @ bases / others) ** trust
    return own / (own + pooled) - own / (own + others)


def _reliability(own: Array, others: Array) -> Array:
    return (others / (own + others)) ** 2


def _update(data: Array, weights: Array, left: Array, right: Array) -> Array:
    """`left` after one step on the KL divergence of `data` from `left @ right`, with a weight for each cell."""
    return np.maximum(left * ((weights * data / (left @ right + TINY)) @ right.T) / (weights @ right.T + TINY), FLOOR)
