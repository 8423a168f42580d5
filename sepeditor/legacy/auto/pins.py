"""Components that the user dragged to a source. Each takes the sound that it explains, in semi-supervised NMF."""

from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.legacy.auto.features import Features
from sepeditor.legacy.dsp import nmf

_FREE_SHRINKAGE = np.float32(0.9)
"""Applied to their activations at each step, or they would learn a pinned sound as well and take half of it."""
_LEARNING_STEPS, _INFERRING_STEPS = 30, 20


class Pins(NamedTuple):
    bases: Array
    """(pins + free components, bands)."""
    owners: Array
    """(pins, sources), with a 1 in each row."""


def pinned_masks(pins: Pins, features: Features) -> Array:
    """(sources, frames, bands): the share of each cell's power that each source's pins take."""
    count = len(pins.owners)
    activations = nmf.infer(features.data, pins.bases, steps=0)
    for _ in range(_INFERRING_STEPS):
        activations[:, count:] *= _FREE_SHRINKAGE
        activations, _ = nmf.step(features.data, activations, pins.bases, learn=False)
    owned = (activations[:, :count] @ (pins.owners.T[:, :, None] * pins.bases[:count])) ** 2
    return owned / (owned.sum(0) + (activations[:, count:] @ pins.bases[count:]) ** 2 + TINY)
