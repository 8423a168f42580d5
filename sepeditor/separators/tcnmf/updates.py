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


def update_leakage_gamma(data: BandData, leakage: Array, sources: Array, *, count: Array, rate: float) -> Array:
    """Equations 39 and 41. `count` is `k - 1` and `rate` is `1 / θ`, both over the α that the paper scales its data by.

    A source's own microphones average 1, so a single one stays at 1.
    """
    explained, total = _sums(data, leakage, sources)
    leaked = (explained + count) / (total + np.float32(rate))
    own = _floored(explained / total) * data.own
    own *= data.own.sum(0, dtype=np.float32) / (own.sum(1, keepdims=True) + TINY)
    return own + _floored(leaked) * data.foreign


def update_leakage_freely(data: BandData, leakage: Array, sources: Array) -> tuple[Array, Array]:
    """The plain KL update, for the sparse prior. Columns add up to 1, or the sources would shrink to evade it."""
    explained, total = _sums(data, leakage, sources)
    updated = _floored(explained / total) * (data.own | data.foreign)
    scale = np.maximum(updated.sum(1, keepdims=True), np.sqrt(_FLOOR))
    return updated / scale, np.maximum(sources * scale.swapaxes(1, 2), _FLOOR)


def source_powers(data: BandData, leakage: Array, sources: Array) -> Array:
    """(channels, sources): each channel's power, shared out as by equation 46.

    The gamma prior holds the leakage itself below the truth, so this is the better measure of bleed.
    """
    gains, powers = leakage**2, sources**2
    weights = data.magnitudes**2 / (gains @ powers + TINY)
    return (gains * (weights @ powers.swapaxes(1, 2))).sum(0)


def _sums(data: BandData, leakage: Array, sources: Array) -> tuple[Array, Array]:
    """Over frames: how much of each channel a source explains, and how much of the source there was."""
    across = sources.swapaxes(1, 2)
    total = across.sum(1, keepdims=True) if data.present is None else data.present @ across
    return leakage * (data.ratios(leakage, sources) @ across), total + TINY


def _floored(leakage: Array) -> Array:
    return leakage.clip(np.sqrt(_FLOOR), 1 / np.sqrt(_FLOOR))
