"""Sources that are panned to points: finding the points, telling which is whose, and what they say of each cell."""

from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.legacy.auto.cues import average
from sepeditor.legacy.auto.features import Features
from sepeditor.legacy.dsp import stereo

REACH = 2
"""The covariance between the channels is averaged over this many frames each way."""

# The histogram of pan angles must have a peak for each source, and no more. These are shares of all the sound.


_STEPS = 6
_BLIND_PRIOR, _MASK_PRIOR = 0.02, 0.1
"""`stereo.refine_powers`' prior weights: for even shares, and for masks."""
_LEAST_MASK = np.float32(0.02)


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


def point_powers(features: Features, positions: PanPositions, masks: Array | None = None) -> Array:
    """(sources, frames, bands): each source's share of the power, from the channels' covariance and from `masks`.

    Two channels settle the powers of three points at most, so the masks decide the rest.
    """
    covariance = average(features.covariance, 2 * REACH + 1, 1)
    shares = np.full_like(features.silence, 1 / len(features.silence)) if masks is None else masks + _LEAST_MASK
    weight = _BLIND_PRIOR if masks is None else _MASK_PRIOR
    return stereo.refine_powers(covariance, positions.covariances, shares, steps=_STEPS, prior_weight=weight)
