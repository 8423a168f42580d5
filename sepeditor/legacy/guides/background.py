"""A second opinion on a stem, from an NMF of its background: all in the mixture that is not that stem.

Where the stem is marked silent, its background is heard exactly. Where the stem is loud, the background is inferred
from the bands around. Sound that the splitter left in the background but the NMF cannot explain goes to the stem, and
a hole that it cut in the background is filled from the stem. In stereo each component also has a position.
"""

from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.legacy.dsp.bands import Filterbank
from sepeditor.legacy.dsp.nmf import FLOOR
from sepeditor.legacy.guides.features import band_power, smooth

LEARNING_STEPS, INFERENCE_STEPS = 25, 15
NMF_WEIGHT = 0.7
"""At full trust, the NMF's weight against the splitter's, in a geometric mean of their backgrounds."""
EXCESS_WEIGHT = 0.3
"""At full trust, how much of what the NMF cannot explain goes to the stem, next to cells that the stem fills."""
NEARBY_FRAMES, NEARBY_BANDS = 15, 5
CONTEXT_FRAMES = NEARBY_FRAMES // 2
SPATIAL_WEIGHT = 0.9
"""At full trust, how much of the difference between a stereo Wiener filter and a plain mask is applied."""
STEM_DIFFUSE, BACKGROUND_DIFFUSE = 0.01, 0.03
"""Added to the diagonal of spatial covariances whose diagonal averages 1."""
MASK_QUADRATURE, TRUE_QUADRATURE = 0.25, 0.55
"""The `quadrature_sums` ratio of a masked mixture is under the first, and that of a true stem over the second."""


class BackgroundModel(NamedTuple):
    bases: Array
    """(components, bands)."""
    positions: Array
    """(2, components, bands): each component's `position`. It is (0, ...) unless the audio is stereo."""
    stem_position: Array
    """(2, bands), likewise."""
    trust: Array
    """For each band, from 0 to 1."""


def quadrature_sums(stem: Array, others: Array) -> Array:
    """From two spectra: the stem's energy at right angles to the mixture, and the error that a Wiener mask would have.

    Their ratio tells how much of what no mask can recover the stem already has.
    """
    own, rest, mixture = (np.abs(x) ** 2 + np.float32(1e-30) for x in (stem, others, stem + others))
    across = (stem * others.conj()).imag
    return np.array([(across / mixture * across).sum(dtype=float), (own / (own + rest) * rest).sum(dtype=float)])


def second_opinion(background: BackgroundModel, stem: Array, mixture: Array, bands: Filterbank) -> Array:
    """What to add to a stem's (channels, frames, bins). Each frame depends on `CONTEXT_FRAMES` to either side."""
    bases, positions, stem_position, trust = background
    own, others = (np.sqrt(band_power(spectra, bands)) for spectra in (stem, mixture - stem))
    weights = _reliability(own, others)
    activations = np.repeat(others.sum(1, keepdims=True) / len(bases), len(bases), 1)
    for _ in range(INFERENCE_STEPS):
        activations = _update(others, weights, activations, bases)
    explained = activations @ bases / others
    before, after = own / (own + others), own / (own + others * explained ** (NMF_WEIGHT * trust))
    nearby = np.sqrt(smooth(before, NEARBY_FRAMES, NEARBY_BANDS).clip(0))
    excess = EXCESS_WEIGHT * trust * nearby * (1 - explained).clip(0)
    gained = bands.spread(after - before) * mixture + bands.spread(excess) * (mixture - stem)
    if len(positions):
        local = activations**2 @ (bases**2 * positions) / (activations**2 @ bases**2 + TINY)
        filters = stereo_wiener(after, stem_position[:, None], local) - np.eye(2, dtype="f")[..., None, None] * after
        for channel, row in enumerate(SPATIAL_WEIGHT * trust * filters):
            gained[channel] += (bands.spread(row) * mixture).sum(0)
    return gained


def stereo_wiener(share: Array, stem_position: Array, background_position: Array) -> Array:
    """(2, 2, frames, bands): `S (S + B)⁻¹` for covariances at these positions. The stem has `share` of the power."""

    def covariance(power: Array, position: Array, diffuse: float) -> Array:
        balance, coherence = position
        return power * np.array([[1 + diffuse + balance, coherence], [coherence, 1 + diffuse - balance]])

    stem = covariance(share, stem_position, STEM_DIFFUSE)
    (left, cross), (_, right) = stem + covariance(1 - share, background_position, BACKGROUND_DIFFUSE)
    inverse = np.array([[right, -cross], [-cross, left]]) / (left * right - cross**2)
    return (stem[:, :, None] * inverse).sum(1)


def _reliability(own: Array, others: Array) -> Array:
    return (others / (own + others)) ** 2


def _update(data: Array, weights: Array, left: Array, right: Array) -> Array:
    """`left` after one step on the KL divergence of `data` from `left @ right`, with a weight for each cell."""
    return np.maximum(left * ((weights * data / (left @ right + TINY)) @ right.T) / (weights @ right.T + TINY), FLOOR)
