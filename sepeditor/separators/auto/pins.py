"""Components that the user dragged to a source. Each takes the sound that it explains beside the dictionary."""

import numpy as np

from sepeditor.dsp import nmf
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.project.document import Project
from sepeditor.separators.auto.features import Features
from sepeditor.separators.common.pins import pinned_spectra

_FREE_SHRINKAGE = np.float32(0.85)
"""Applied to the dictionary's activations at each step, since it holds a pinned sound too and would take half of it."""
_SAME_COSINE = 0.98
_STEPS = 20


def pinned_shares(project: Project, features: Features, dictionary: Array) -> Array:
    """(sources, frames, bands): the share of each cell's power that each source's pins take. No pins, no sources.

    Of two like pins, the newer counts.
    """
    spectra, sources = pinned_spectra(project, features.bands.stft.frequencies)
    if not len(spectra):
        return np.zeros((0, *features.power.shape), np.float32)
    pinned = np.sqrt(features.bands.mean(spectra**2)) * features.bands.areas
    unit = pinned / np.linalg.norm(pinned, axis=1, keepdims=True)
    kept = ~np.triu(unit @ unit.T > _SAME_COSINE, 1).any(1)
    count, owners = kept.sum(), np.eye(len(project.sources), dtype=np.float32)[sources[kept]]
    bases = np.concatenate([nmf.unit_sum(pinned[kept]), dictionary])
    activations = nmf.infer(features.magnitudes, bases, steps=0)
    for _ in range(_STEPS):
        activations[:, count:] *= _FREE_SHRINKAGE
        activations, _ = nmf.step(features.magnitudes, activations, bases, learn=False)
    owned = (activations[:, :count] @ (owners.T[:, :, None] * bases[:count])) ** 2
    return owned / (owned.sum(0) + (activations[:, count:] @ bases[count:]) ** 2 + TINY)
