"""Whose a cell is, judged only by its likeness to the cells that are marked.

A factorisation can learn one sound twice, and then obey a mark while it gives the same sound to the wrong source
elsewhere. This log-linear model cannot: it sees a cell's cues and its make-up from the dictionary, but not its time.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto import cues, marks
from sepeditor.separators.auto.features import Features

_SAMPLE_CELLS, _STEPS = 8000, 20
_THOROUGHNESS = 0.85
"""See `marks.ownership_likelihoods`."""
_PRECISION = 3e-3
"""Of the Gaussian prior on the coefficients, in nats a cell."""
_COMPONENT_SCALE, _CLASS_SCALE = np.float32(1.5), np.float32(0.7)
"""The prior's deviations, relative to each other. A class has a coefficient in each zone, and one for all."""


class Ownership(NamedTuple):
    """Coefficients, in nats."""

    of_classes: Array
    """(cues, sources, classes)."""
    of_components: Array
    """(sources, components)."""
    weight: float
    """The marks' `two_sidedness`."""

    def logits(self, features: Features, usage: Array, spectra: Array) -> Array:
        """(sources, frames, bands), given the dictionary's `spectra` and their activations."""
        by_components = (usage * self.of_components[:, None]) @ spectra / (usage @ spectra + TINY)
        return by_components + cues.look_up(self.of_classes, features.cues)


def learn(features: Features, silence: Array, usage: Array, spectra: Array) -> Ownership:
    """The coefficients under which the marks are likeliest, on cells that are sampled by their magnitudes."""
    totals, sources = np.cumsum(features.magnitudes, dtype=float), len(silence)
    cells = totals.searchsorted((np.arange(_SAMPLE_CELLS) + 0.5) / _SAMPLE_CELLS * totals[-1])
    frames, bands = np.unravel_index(cells, features.power.shape)
    likelihoods = marks.ownership_likelihoods(features, silence, _THOROUGHNESS)[:, frames, bands]
    counts = 1 + marks.marked(silence[:, frames, bands].max(0))
    counts /= counts.sum()
    shares = usage[frames] * spectra.T[bands]
    shares *= _COMPONENT_SCALE / (shares.sum(1, keepdims=True) + TINY)
    classes, stride = features.cues[:, frames, bands].astype(np.int32), cues.CLASSES + cues.ZONE_CLASSES
    columns = (
        np.stack([classes, cues.CLASSES + classes % cues.ZONE_CLASSES]) + stride * np.arange(len(classes))[:, None]
    )
    size, rows = stride * len(classes), np.broadcast_to(np.arange(len(cells)), columns.shape)
    indicators = sparse.csr_array(
        (np.full(rows.size, _CLASS_SCALE), (rows.ravel(), columns.ravel())), (len(cells), size)
    )

    def cost(flat: Array) -> tuple[float, Array]:
        coefficients = flat.reshape(-1, sources).astype(np.float32)
        logits = (indicators @ coefficients[:size] + shares @ coefficients[size:]).T.copy()
        prior = np.exp(logits - logits.max(0))
        prior /= prior.sum(0)
        evidence = (prior * likelihoods).sum(0)
        slope = (counts * prior * (1 - likelihoods / evidence)).T
        value = _PRECISION * (flat @ flat) / 2 - counts @ np.log(evidence, dtype=float)
        return value, np.concatenate([indicators.T @ slope, shares.T @ slope]).ravel() + _PRECISION * flat

    start = np.zeros((size + len(spectra)) * sources)
    found = optimize.minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": _STEPS}).x
    coefficients = found.reshape(-1, sources).astype(np.float32)
    tables = _CLASS_SCALE * coefficients[:size].reshape(len(classes), stride, sources).swapaxes(1, 2)
    of_classes = tables[..., : cues.CLASSES] + np.tile(tables[..., cues.CLASSES :], cues.ZONES)
    return Ownership(of_classes, _COMPONENT_SCALE * coefficients[size:].T, marks.two_sidedness(features, silence))
