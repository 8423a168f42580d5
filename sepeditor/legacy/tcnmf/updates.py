"""The update rules of Mizobuchi et al. Every bin is a problem of its own: `magnitudes ≈ leakage @ sources`.

`magnitudes` is (bins, channels, frames), `leakage` (bins, channels, sources) and `sources` (bins, sources, frames).
"""

from dataclasses import dataclass

import numpy as np

from sepeditor.dsp.arrays import TINY, Array

_FLOOR = np.float32(1e-9)
"""Leakage and sources stay above this, and leakage above its square root, so that no power is denormal."""


@dataclass(frozen=True, eq=False)
class BandData:
    """What is known of some bins."""

    magnitudes: Array
    own: Array
    """(channels, sources): the source's own microphones, which stand for the paper's diagonal."""
    foreign: Array
    """(channels, sources): where there can be leakage. What is neither own nor foreign stays at 0."""
    present: Array | None = None
    """(channels, frames): 0 where a channel is to be ignored."""
    penalty: Array | None = None
    """Like `sources`: what marks multiply the cost of each by."""

    def ratios(self, leakage: Array, sources: Array) -> Array:
        model = leakage @ sources
        model += TINY
        return np.divide(self.magnitudes, model, out=model)

    def first_sources(self) -> Array:
        """Each source starts as all that its own microphones hear."""
        means = (self.own / np.maximum(self.own.sum(0), 1)).astype(np.float32)
        return means.T @ self.magnitudes + _FLOOR


def update_sources(data: BandData, leakage: Array, sources: Array, *, sparsity: float = 0) -> Array:
    """Equation 36. `sparsity` is the μ of equation 19, whose penalty `μ (Σ √s)²` has the gradient `μ Σ √s / √s`."""
    across = leakage.swapaxes(1, 2)
    cost = (across.sum(2, keepdims=True) if data.present is None else across @ data.present) + TINY
    if data.penalty is not None:
        cost = cost * data.penalty
    if sparsity:
        roots = np.sqrt(sources)
        cost = cost + np.float32(sparsity) * roots.sum(1, keepdims=True) / roots
    updated = across @ data.ratios(leakage, sources)
    updated *= sources
    updated /= cost
    return np.maximum(updated, _FLOOR, out=updated)
