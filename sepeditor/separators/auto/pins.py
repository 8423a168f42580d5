"""Components that the user dragged to a source. Each takes the sound that it explains, in semi-supervised NMF."""

from typing import NamedTuple

import numpy as np

from sepeditor.dsp import nmf
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.project.document import Project
from sepeditor.separators.auto.cues import average
from sepeditor.separators.auto.features import Features
from sepeditor.separators.base import Control
from sepeditor.separators.common.pins import pinned_spectra

_FREE_COMPONENTS = 24
"""These explain the rest of the recording."""
_FREE_SHRINKAGE = np.float32(0.9)
"""Applied to their activations at each step, or they would learn a pinned sound as well and take half of it."""
_LEAST_NOISE = 0.1
_OUTLINE_BANDS = 5
_SAME_COSINE = 0.98
_LEARNING_STEPS, _INFERRING_STEPS = 30, 20


class Pins(NamedTuple):
    bases: Array
    """(pins + free components, bands)."""
    owners: Array
    """(pins, sources), with a 1 in each row."""


def learn_pins(project: Project, features: Features, control: Control) -> Pins | None:
    """The pins with free bases beside them, or None if nothing is pinned. Of two like pins, the newer counts."""
    spectra, sources = pinned_spectra(project, features.bands.stft.frequencies)
    if not len(spectra):
        return None
    pinned = features.bands.compress(features.bands.sum(spectra**2))
    unit = pinned / np.linalg.norm(pinned, axis=1, keepdims=True)
    kept = ~np.triu(unit @ unit.T > _SAME_COSINE, 1).any(1)
    pinned, data = pinned[kept] / pinned[kept].sum(1, keepdims=True), features.data
    rng = np.random.default_rng(0)
    free = (rng.random((_FREE_COMPONENTS, data.shape[1]), np.float32) + _LEAST_NOISE) * (data.mean(0) + nmf.FLOOR)
    bases = np.concatenate([pinned, free / free.sum(1, keepdims=True)])
    activations = rng.random((len(data), len(bases)), np.float32) + _LEAST_NOISE
    outline = average(pinned, _OUTLINE_BANDS, 1)
    for _ in control.steps(_LEARNING_STEPS):
        activations[:, len(pinned) :] *= _FREE_SHRINKAGE
        activations, bases = nmf.step(data, activations, bases)
        # A pin keeps its outline, but its peaks may sharpen: it may have been made through a shorter window.
        bases[: len(pinned)] *= outline / (average(bases[: len(pinned)], _OUTLINE_BANDS, 1) + TINY)
    return Pins(bases, np.eye(len(project.sources), dtype=np.float32)[sources[kept]])


def pinned_masks(pins: Pins, features: Features) -> Array:
    """(sources, frames, bands): the share of each cell's power that each source's pins take."""
    count = len(pins.owners)
    activations = nmf.infer(features.data, pins.bases, steps=0)
    for _ in range(_INFERRING_STEPS):
        activations[:, count:] *= _FREE_SHRINKAGE
        activations, _ = nmf.step(features.data, activations, pins.bases, learn=False)
    owned = (activations[:, :count] @ (pins.owners.T[:, :, None] * pins.bases[:count])) ** 2
    return owned / (owned.sum(0) + (activations[:, count:] @ pins.bases[count:]) ** 2 + TINY)
