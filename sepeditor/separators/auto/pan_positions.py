"""Sources that are panned to points: finding the points, telling which is whose, and what they say of each cell."""

from typing import NamedTuple

import numpy as np

from sepeditor.dsp import spatial, stereo
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.project.document import Project
from sepeditor.separators.auto.cues import average
from sepeditor.separators.auto.features import Features
from sepeditor.separators.common.masks import soft_masks

REACH = 2
"""The covariance between the channels is averaged over this many frames each way."""

# The histogram of pan angles must have a peak for each source, and no more. These are shares of all the sound.
_LEAST_PEAK = 0.005
_LEAST_TOTAL = 0.08
_MOST_SPARE_PEAK = 0.025
_HISTOGRAM_FRAMES = 3

_PUREST_QUANTILE = 0.9
"""Cells of this rank in coherence hold one source each, so what they lack is that source's own width."""
_DIFFUSE_PER_INCOHERENCE = 16
_DIFFUSE_RANGE = 2e-4, 0.04

_STEPS = 6
_BLIND_PRIOR, _MASK_PRIOR = 0.02, 0.1
"""`stereo.refine_powers`' prior weights: for even shares, and for masks."""
_LEAST_MASK = np.float32(0.02)

_MOST_LEAK = 0.6
"""A point is not a source's if it has this share of the sound under that source's marks, with loudness evened out."""
_UNMARKED_SHARE = 0.002
"""Of the sound. With less than this marked, the leak tends to 1/2, which neither picks a point nor rules one out."""
_LEAK_OFFSET, _OVERLAP_OFFSET = 0.1, 0.01
_PINNED_COST_PER_RADIAN = 100
_SAME_RADIANS = 0.1

_ALONE_MASK = 0.9
_MOST_OFF_AXIS = 0.003
"""The share of a cell's power that may lie across its source's direction."""


class PanPositions(NamedTuple):
    """Where each source lies."""

    angles: Array
    diffuse: Array
    """The share of each that is spread around. It is 1 for a source whose position is not known."""

    @property
    def covariances(self) -> Array:
        return stereo.point_covariances(self.angles, self.diffuse)

    @property
    def complete(self) -> bool:
        return bool((self.diffuse < 1).all())

    def reordered(self, order: Array | list[int]) -> "PanPositions":
        return PanPositions(self.angles[order], self.diffuse[order])


def pinned_positions(project: Project, features: Features) -> PanPositions | None:
    """The positions that the user pinned, or None if there are none or the recording is not stereo."""
    positions = np.array([np.nan if source.position is None else source.position for source in project.sources])
    if not len(features.covariance) or np.isnan(positions).all():
        return None
    diffuse = _diffuse_share(average(features.covariance, _HISTOGRAM_FRAMES, 1), features.power)
    return PanPositions((np.nan_to_num(positions) + 1) * np.pi / 4, np.where(np.isnan(positions), 1, diffuse))


def find_positions(features: Features) -> PanPositions | None:
    """One for each source, in no order, if the sound piles up at just that many angles."""
    count = len(features.silence)
    if not len(features.covariance) or count < 2:
        return None
    covariance = average(features.covariance, _HISTOGRAM_FRAMES, 1)
    angles, shares = stereo.find_angles(covariance)
    weakest, spare = shares[count - 1 : count].sum(), shares[count : count + 1].sum()
    if weakest < _LEAST_PEAK + 2 * spare or spare > _MOST_SPARE_PEAK or shares[:count].sum() < _LEAST_TOTAL:
        return None
    return PanPositions(angles[:count], np.full(count, _diffuse_share(covariance, features.power)))


def point_powers(features: Features, positions: PanPositions, masks: Array | None = None) -> Array:
    """(sources, frames, bands): each source's share of the power, from the channels' covariance and from `masks`.

    Two channels settle the powers of three points at most, so the masks decide the rest.
    """
    covariance = average(features.covariance, 2 * REACH + 1, 1)
    shares = np.full_like(features.silence, 1 / len(features.silence)) if masks is None else masks + _LEAST_MASK
    weight = _BLIND_PRIOR if masks is None else _MASK_PRIOR
    return stereo.refine_powers(covariance, positions.covariances, shares, steps=_STEPS, prior_weight=weight)


def match_positions(
    features: Features, found: PanPositions, masks: Array, pinned: PanPositions | None
) -> PanPositions | None:
    """The found points in the sources' order, or `pinned` if the marks or the pins say that they are not the sources.

    `masks` were found without the points, from marks, timbre and range. A point goes to the source that is pinned near
    it, or else to the one whose mask it overlaps most and under whose marks it is quietest.
    """
    from scipy.optimize import linear_sum_assignment

    sound = (soft_masks(point_powers(features, found)) * features.data).reshape(len(masks), -1)
    overlap = soft_masks(masks.reshape(len(masks), -1) @ sound.T)
    marked = features.silence.reshape(len(masks), -1) @ sound.T
    spare = _UNMARKED_SHARE * sound.sum() + TINY
    leak = (marked / soft_masks(sound.sum(1)) + spare / 2) / (marked.sum(1, keepdims=True) + spare)
    apart = np.zeros_like(leak)
    if pinned:
        apart = np.abs(pinned.angles[:, None] - found.angles) * (pinned.diffuse < 1)[:, None]
    costs = np.log(leak + _LEAK_OFFSET) - np.log(overlap + _OVERLAP_OFFSET) + _PINNED_COST_PER_RADIAN * apart
    chosen = linear_sum_assignment(costs)
    if leak[chosen].max() >= _MOST_LEAK or apart[chosen].max() > _SAME_RADIANS:
        return pinned
    return found.reordered(chosen[1])


def lie_at_points(features: Features, positions: PanPositions, masks: Array) -> bool:
    """Whether most of the sound that good masks give to one source lies at its point. In a room, partials stray."""
    across = spatial.outer(np.array([np.sin(positions.angles), -np.cos(positions.angles)])).T
    off_axis = np.tensordot(across, features.covariance, 1) / (features.power + TINY)
    alone = (masks > _ALONE_MASK) * features.power
    return bool((alone * (off_axis > _MOST_OFF_AXIS)).sum() <= alone.sum() / 2)


def _diffuse_share(covariance: Array, power: Array) -> float:
    coherence = stereo.balance_and_coherence(covariance)[1]
    purest = np.quantile(coherence, _PUREST_QUANTILE, weights=np.sqrt(power) + TINY, method="inverted_cdf")
    return float(np.clip(_DIFFUSE_PER_INCOHERENCE * (1 - purest), *_DIFFUSE_RANGE))
