"""Where a fit starts: which source may use which component, and what is kept from an earlier fit."""

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.nmf import FLOOR
from sepeditor.separators.base import Fit
from sepeditor.separators.common.factoriser import Spectrogram, likeness
from sepeditor.separators.gem_ntf.updates import Evidence, Factors, normalised

SHARED = -1
_PER_SOURCE = 10


def allocate(allocation: str, budget: int, own: int, sources: int) -> Array:
    """The index of the one source that each component may serve, or `SHARED` (section 2.3)."""
    budget = max(budget or _PER_SOURCE * sources, sources)
    assigned = {"pre-assigned": budget, "relaxed": min(own * sources, budget), "sparse": 0}[allocation]
    return np.concatenate([np.arange(assigned) % sources, np.full(budget - assigned, SHARED)])


def cold_start(heard: Spectrogram, evidence: Evidence, owners: Array) -> Factors:
    """Noisy copies of the mean spectrum. A source's own components start off wherever all of a frame is marked."""
    rng = np.random.default_rng(SEED)
    (channels, frames, bands), sources = evidence.power.shape, len(evidence.precision)
    bases = evidence.power.mean((0, 1)) * (rng.random((len(owners), bands), np.float32) + 0.5)
    shares = rng.random((len(owners), sources), np.float32) + 0.5
    shares *= (owners[:, None] == SHARED) | (owners[:, None] == np.arange(sources))
    shares /= shares.sum(1, keepdims=True)
    activations = (rng.random((frames, len(owners)), np.float32) + 0.5) / len(owners)
    if ENV:
        activations *= evidence.power.mean((0, 2))[:, None] / evidence.power.mean()
    resting = heard.silence.min((1, 3)) > 0
    if REST:
        activations[resting[owners].T & (owners != SHARED)] = FLOOR
    return normalised(Factors(shares, bases, activations, np.ones((sources, channels), np.float32)))


SEED = 0
ENV = 1
REST = 1
