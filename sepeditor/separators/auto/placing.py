"""Sources that are each panned to a point: finding the points, and telling which is whose."""

import numpy as np

from sepeditor.dsp import stereo
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto.cues import average
from sepeditor.separators.auto.hearing import Heard
from sepeditor.separators.common.masks import soft_masks

REACH = 2
"""The stereo image is averaged over this many frames each way."""

_LEAST_SHARE = 0.015
_LEAST_TOTAL = 0.12
_MOST_LEAK = 0.6


def find_points(heard: Heard) -> Array | None:
    """A pan angle for each source, in no order, if the sound piles up at just that many."""
    count = len(heard.silence)
    if not len(heard.covariance) or count < 2:
        return None
    angles, shares = stereo.find_points(average(heard.covariance, 3, 1))
    if len(shares) < count or shares[count - 1] < _LEAST_SHARE or shares[:count].sum() < _LEAST_TOTAL:
        return None
    return angles[:count] if shares[count : count + 1].sum() < shares[count - 1] / 2 else None


def point_powers(heard: Heard, angles: Array, masks: Array | None = None) -> Array:
    """(points, frames, bands), from the stereo image and from `masks`. Two channels cannot settle more than three."""
    images = stereo.point_images(angles, heard.power.shape[1])
    shares = np.full(heard.silence.shape, 1 / len(angles), np.float32) if masks is None else masks + np.float32(0.02)
    return stereo.refine_powers(average(heard.covariance, 2 * REACH + 1, 1), images, shares, steps=6, doubt=0.02)


def match_points(heard: Heard, angles: Array, masks: Array) -> Array | None:
    """The angles in the sources' order, or None if the marks say that the points are not the sources.

    `masks` were found without the points, from marks, timbre and range. A point goes to the source whose mask it
    overlaps most and under whose marks it is quietest.
    """
    from scipy.optimize import linear_sum_assignment

    points = soft_masks(point_powers(heard, angles))
    sound = (points * heard.data).reshape(len(points), -1)
    overlap = soft_masks(masks.reshape(len(masks), -1) @ sound.T)
    marked = heard.silence.reshape(len(masks), -1) @ sound.T
    usual = soft_masks(sound.sum(1))
    # With few marks, the leak tends to 1/2, which neither picks a point nor rules one out.
    spare = 0.002 * sound.sum() + TINY
    leak = (marked / usual + spare / 2) / (marked.sum(1, keepdims=True) + spare)
    sources, chosen = linear_sum_assignment(np.log(leak + 0.1) - np.log(overlap + 0.01))
    return angles[chosen] if leak[sources, chosen].max() < _MOST_LEAK else None
