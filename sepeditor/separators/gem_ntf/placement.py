"""The sources' spatial covariances: where they start, and how they are refined."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sepeditor.dsp import directions, spatial
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.gem_ntf.observations import Observations

_LEAST_PEAK = 0.01
"""Of the recording's magnitude: what a peak must hold to be a source's position."""
_PANNED = 0.1
"""What the peaks must hold together for the recording to count as panned."""
SNAP_DEGREES = 5
"""A pinned position this near a peak is taken to mean the peak."""
_LEAST_DIFFUSE = 0.003
"""The share of a source in a room that is always taken to be diffuse."""
_MARK_WEIGHT, _FEW_MARKS = 2, 0.02
"""In matching peaks to sources: a peak's sound under a source's marks, over the mean peak's, against sound that the
mono fit gave to another source. Marks that cover less than the second share of the sound count for less."""
_SMOOTHING_BANDS = 1
_PRIOR_WEIGHT = 0.3
"""Relative to a source's mean band: the support at which a band's own covariance counts as much as the common one."""
_POSITION_WIDTH = np.float32(0.005)
"""The squared sine of the angle, 4°, within which a cell counts as lying on a position."""
_PEAKS_TAKEN = 0.85
"""Of the sound in all peaks: what the sources must be enough to take. Otherwise some source is wide."""


class Placement(NamedTuple):
    covariances: Array
    """(sources, packed, bands), or with one band if the sources are panned."""
    peaks: Array
    """The angles at which the recording's sound piles up, if it counts as panned."""


def place(
    observations: Observations, masks: Array, silence: Array, pinned: Array, frequencies: Array, kind: str
) -> Placement:
    """First covariances, from the (sources, frames, bands) `masks` of a fit in mono.

    `silence` is the marks' (sources, channels or 1, frames, bands), `pinned` each source's angle or NaN, and `kind` is
    `auto`, `panned` or `room`.
    """
    stereo = len(observations.covariance) == 4 and silence.shape[1] <= 2
    if stereo and kind != "room":
        angles, shares = directions.pan_peaks(ndimage.correlate1d(observations.covariance, np.ones(3), 1))
        angles, shares = angles[shares > _LEAST_PEAK], shares[shares > _LEAST_PEAK]
        dry = len(angles) > 1 and shares[: len(masks)].sum() > max(_PANNED, _PEAKS_TAKEN * shares.sum())
        if len(angles) and (dry or kind == "panned"):
            angles = angles[: len(masks)]
            chosen = _match(observations, masks, silence, angles, pinned)
            return Placement(directions.point_covariances(chosen), angles)
    weights = masks**3 / np.sqrt(observations.power)
    sums = np.einsum("jnf,pnf->jpf", weights, observations.covariance)
    if kind == "panned":
        sums = sums.sum(2, keepdims=True)
        points = spatial.update_rank_one(sums, 0 * sums, 0 * sums)
        return Placement(_hold(points, pinned), np.zeros(0))
    sums = ndimage.gaussian_filter1d(sums, _SMOOTHING_BANDS, 2)
    return Placement(_regularised(sums, spatial.trace(sums.swapaxes(0, 1)), pinned, frequencies), np.zeros(0))


def labels_by_position(observations: Observations, masks: Array, pinned: Array, interchangeable: Array) -> Array:
    """For each source, the one of the mono fit that it is. Those that only a pinned position tells apart may swap."""
    from scipy.optimize import linear_sum_assignment

    left, right = np.einsum("jnf,cnf->cj", masks**3 / np.sqrt(observations.power), observations.covariance[:2])
    costs = np.nan_to_num((pinned[:, None] - np.arctan2(np.sqrt(right), np.sqrt(left))) ** 2) - 1e-4 * np.eye(
        len(masks)
    )
    former = np.arange(len(masks))
    former[interchangeable] = interchangeable[linear_sum_assignment(costs[np.ix_(interchangeable, interchangeable)])[1]]
    return former


def refine(covariances: Array, sums: Array, pinned: Array, frequencies: Array) -> Array:
    """Better covariances, from `SourceSums.covariances`. Pinned sources keep their balance."""
    if covariances.shape[2] == 1:
        updated = spatial.update_rank_one(covariances, *sums.sum(3, keepdims=True))
        return np.where(np.isnan(pinned)[:, None, None], updated, covariances)
    sums = ndimage.gaussian_filter1d(sums, _SMOOTHING_BANDS, 3)
    support = (sums[1] * covariances).sum(1).clip(0)
    return _regularised(spatial.update_full_rank(covariances, *sums), support, pinned, frequencies)


def position_masks(covariance: Array, covariances: Array) -> Array:
    """(sources, frames, bands): each cell shared out by how near it lies to each panned source."""
    nearness = spatial.traces(covariance / spatial.trace(covariance), covariances)
    masks = 1 / (np.maximum(1 - nearness, 0) + _POSITION_WIDTH) ** 2
    return masks / masks.sum(0)


def _match(observations: Observations, masks: Array, silence: Array, peaks: Array, pinned: Array) -> Array:
    """Each source's angle: the peak whose sound is most like its own, and lies least under its marks.

    Every peak gets a source before any gets two.
    """
    from scipy.optimize import linear_sum_assignment

    points = directions.point_covariances(peaks)
    sound = position_masks(observations.covariance, points) * np.sqrt(observations.power)
    sound = sound.reshape(len(peaks), -1) / sound.sum((1, 2))[:, None]
    marked = silence.reshape(*silence.shape[:2], -1) @ sound.T
    marked = marked[:, 0] if marked.shape[1] == 1 else (marked * points[:, :2, 0].T).sum(1)
    marked /= marked.mean(1, keepdims=True) + _FEW_MARKS
    costs = _MARK_WEIGHT * marked - masks.reshape(len(masks), -1) @ sound.T
    free, angles, taken = np.isnan(pinned), peaks[costs.argmin(1)], np.zeros(len(peaks), bool)
    for source in np.flatnonzero(~free):
        distances = np.abs(np.arccos(np.abs(np.cos(peaks))) - pinned[source])
        near = distances.min() < np.radians(SNAP_DEGREES)
        angles[source] = peaks[distances.argmin()] if near else pinned[source]
        taken[distances.argmin()] = True
    rows, columns = linear_sum_assignment((costs - costs.min(1, keepdims=True))[free][:, ~taken])
    angles[np.flatnonzero(free)[rows]] = peaks[~taken][columns]
    return angles


def _regularised(covariances: Array, support: Array, pinned: Array, frequencies: Array) -> Array:
    """Where a source has little (sources, bands) `support`, it leans on what all its bands have in common."""
    covariances = spatial.unit_trace(covariances, _LEAST_DIFFUSE)
    weights = support + TINY
    if covariances.shape[1] == 4:
        common = directions.direct_and_diffuse(covariances, weights, frequencies)
    else:
        common = (covariances * weights[:, None]).sum(2, keepdims=True) / weights.sum(1)[:, None, None]
    trust = (weights / (weights + _PRIOR_WEIGHT * weights.mean(1, keepdims=True)))[:, None]
    covariances = spatial.unit_trace(trust * covariances + (1 - trust) * common, 0)
    return _hold(covariances, pinned, weights)


def _hold(covariances: Array, pinned: Array, weights: Array | None = None) -> Array:
    """With the channels of each pinned source scaled, so that its mean balance is that of its angle."""
    for source in np.flatnonzero(~np.isnan(pinned)):
        point = directions.point_covariances(pinned[source, None])
        if weights is None:
            covariances[source] = point[0]
        else:
            left, right = (point[0, :2, 0] + _LEAST_DIFFUSE) / np.average(covariances[source, :2], 1, weights[source])
            scales = np.array([left, right, *[np.sqrt(left * right)] * 2], np.float32)
            covariances[source] = spatial.unit_trace(covariances[source, None] * scales[:, None], 0)[0]
    return covariances
