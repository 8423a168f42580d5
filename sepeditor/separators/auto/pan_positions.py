"""Sources that are each panned to a point: finding the points, and telling which is whose."""

from typing import NamedTuple

import numpy as np

from sepeditor.dsp import stereo
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto.cues import average
from sepeditor.separators.auto.features import Features
from sepeditor.separators.common.masks import soft_masks

REACH = 2
"""The stereo image is averaged over this many frames each way."""

_LEAST_SHARE = 0.005
_LEAST_TOTAL = 0.08
_MOST_STRAY = 0.025
_MOST_ASTRAY = 0.003
_MOST_LEAK = 0.6


class PanPositions(NamedTuple):
    angles: Array
    diffuse: Array
    """The share of each source that reverberation spreads around."""

    def spatial_covariances(self, bands: int) -> Array:
        return stereo.point_covariances(self.angles, float(self.diffuse), bands)

    def reordered(self, order: Array | list[int]) -> "PanPositions":
        return self._replace(angles=self.angles[order])


def find_positions(features: Features) -> PanPositions | None:
    """One for each source, in no order, if the sound piles up at just that many."""
    count = len(features.silence)
    if not len(features.covariance) or count < 2:
        return None
    covariance = average(features.covariance, 3, 1)
    angles, shares = stereo.find_positions(covariance)
    weakest, stray = shares[count - 1 : count].sum(), shares[count : count + 1].sum()
    if weakest < _LEAST_SHARE + 2 * stray or stray > _MOST_STRAY or shares[:count].sum() < _LEAST_TOTAL:
        return None
    # The most coherent cells hold one source each, so what they lack is that source's own width.
    coherence = np.quantile(
        stereo.balance_and_coherence(covariance)[1], 0.9, weights=np.sqrt(features.power), method="inverted_cdf"
    )
    return PanPositions(angles[:count], np.clip(8 * (1 - coherence), 1e-4, 0.02))


def point_powers(features: Features, positions: PanPositions, masks: Array | None = None) -> Array:
    """(points, frames, bands), from the stereo image and from `masks`. Two channels cannot settle more than three."""
    covariance, spatial_covariances = (
        average(features.covariance, 2 * REACH + 1, 1),
        positions.spatial_covariances(features.power.shape[1]),
    )
    if masks is None:
        return stereo.refine_powers(
            covariance,
            spatial_covariances,
            np.full_like(features.silence, 1 / len(spatial_covariances)),
            steps=6,
            prior_weight=0.02,
        )
    return stereo.refine_powers(covariance, spatial_covariances, masks + np.float32(0.02), steps=6, prior_weight=0.1)


def match_positions(features: Features, positions: PanPositions, masks: Array) -> PanPositions | None:
    """The points in the sources' order, or None if the marks say that the points are not the sources.

    `masks` were found without the points, from marks, timbre and range. A point goes to the source whose mask it
    overlaps most and under whose marks it is quietest.
    """
    from scipy.optimize import linear_sum_assignment

    sound = (soft_masks(point_powers(features, positions)) * features.data).reshape(len(masks), -1)
    overlap = soft_masks(masks.reshape(len(masks), -1) @ sound.T)
    marked = features.silence.reshape(len(masks), -1) @ sound.T
    usual = soft_masks(sound.sum(1))
    # With few marks, the leak tends to 1/2, which neither picks a point nor rules one out.
    spare = 0.002 * sound.sum() + TINY
    leak = (marked / usual + spare / 2) / (marked.sum(1, keepdims=True) + spare)
    sources, chosen = linear_sum_assignment(np.log(leak + 0.1) - np.log(overlap + 0.01))
    return positions.reordered(chosen) if leak[sources, chosen].max() < _MOST_LEAK else None


def holds(features: Features, positions: PanPositions, masks: Array) -> bool:
    """Whether the cells that good masks give to one source lie at its point. In a room, each partial strays."""
    across = np.stack([np.sin(positions.angles) ** 2, np.cos(positions.angles) ** 2, -np.sin(2 * positions.angles)], 1)
    astray = np.tensordot(across.astype(np.float32), features.covariance, 1) / (features.power + TINY)
    alone = (masks > 0.9) * features.power
    return bool((alone * (astray > _MOST_ASTRAY)).sum() <= alone.sum() / 2)
