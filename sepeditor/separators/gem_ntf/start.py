"""Where a fit starts: which source may use which component, and what is kept from an earlier fit."""

from dataclasses import replace

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.nmf import FLOOR
from sepeditor.project.marks import EVIDENCE
from sepeditor.separators.base import Model
from sepeditor.separators.common.factoriser import Spectrogram
from sepeditor.separators.gem_ntf.updates import NtfFactors, Observations, normalised

SHARED = -1
_PER_SOURCE = 16
_FRESH = 0.1
"""How much of a cold start goes into a warm one. The updates cannot revive what an old mark drove to zero."""


def allocate(allocation: str, budget: int, own: int, sources: int) -> Array:
    """The index of the one source that each component may serve, or `SHARED` (section 2.3)."""
    budget = max(budget or _PER_SOURCE * sources, sources)
    assigned = {"pre-assigned": budget, "relaxed": min(own * sources, budget), "sparse": 0}[allocation]
    return np.concatenate([np.arange(assigned) % sources, np.full(budget - assigned, SHARED)])


def cold(observations: Observations, owners: Array) -> NtfFactors:
    """Noisy copies of the mean spectrum, which follow the mixture's loudness."""
    rng = np.random.default_rng(0)
    (channels, frames, bands), sources = observations.power.shape, len(observations.precision)
    bases = observations.power.mean((0, 1)) * (rng.random((len(owners), bands), np.float32) + 0.5)
    shares = rng.random((len(owners), sources), np.float32) + 0.5
    shares *= (owners[:, None] == SHARED) | (owners[:, None] == np.arange(sources))
    shares /= shares.sum(1, keepdims=True)
    loudness = observations.power.mean((0, 2))[:, None] / observations.power.mean()
    activations = (rng.random((frames, len(owners)), np.float32) + 0.5) * loudness / len(owners)
    return normalised(NtfFactors(shares, bases, activations, np.ones((sources, channels), np.float32)))


def warm(fresh: NtfFactors, spectrogram: Spectrogram, model: Model) -> NtfFactors:
    """The factors of a model with the same allocation, less its pins."""
    count, (seen, recalled) = len(fresh.bases), spectrogram.stored_activations(model)
    shares = (model["shares"][:count] + _FRESH * fresh.shares) * (fresh.shares > 0)
    activations = np.where(seen[:, None], recalled[:, :count] + _FRESH * fresh.activations, fresh.activations)
    return normalised(NtfFactors(shares, model["bases"][:count] + _FRESH * fresh.bases, activations, model["panning"]))


def pinned(factors: NtfFactors, observations: Observations, spectra: Array, sources: Array) -> NtfFactors:
    """Add pins as the last components, each with all of the sound that is like it."""
    shares = np.vstack([factors.shares, np.eye(len(factors.panning), dtype=np.float32)[sources]])
    bases = np.vstack([factors.bases, np.maximum(spectra, FLOOR)])
    activations = np.hstack([factors.activations, observations.power.mean(0) @ spectra.T / (spectra**2).sum(1)])
    return normalised(NtfFactors(shares, bases, activations, factors.panning))


def rested(factors: NtfFactors, spectrogram: Spectrogram, owners: Array) -> NtfFactors:
    """Turn a source's own components off in frames that are marked from bottom to top (section 2.3)."""
    resting = (spectrogram.silence.min((1, 3)) >= EVIDENCE)[owners].T & (owners != SHARED)
    return replace(factors, activations=np.where(resting, FLOOR, factors.activations))
