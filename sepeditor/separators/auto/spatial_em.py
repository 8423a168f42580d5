"""EM under the multichannel Gaussian model, in which sources add up within a cell (Duong and others, 2010).

It starts from the factorisation's shares, and frees each source's variance in each cell.
"""

import numpy as np

from sepeditor.dsp import directions, spatial
from sepeditor.dsp.arrays import Array
from sepeditor.dsp.smoothing import binomial
from sepeditor.project.marks import EVIDENCE
from sepeditor.separators.auto import marks, position
from sepeditor.separators.auto.features import FLOOR
from sepeditor.separators.auto.model import Position
from sepeditor.separators.auto.observations import Observations
from sepeditor.separators.common.masks import soft_masks

_COVARIANCE_STEPS, _VARIANCE_STEPS, _MOST_FRAMES = 16, 4, 700
_POINT_SPREAD = 0.03, 0.15
"""As so much of a source's power lies off its one direction, it goes from being a point to being none."""
_LEAST_SHARE = np.float32(1e-4)
_PITCH_PULL = 0.15
"""How far each step returns to the first variances, in log power, where pitch counts in full."""


def refine_covariances(observed: Observations, shares: Array, place: Position, pitch: float) -> Array:
    """(sources, packed, bands). `pitch` is the weight of that prior."""
    rows = slice(None, None, -(-len(observed.frames) // _MOST_FRAMES))
    observed, shares = observed.only(rows), shares[:, rows]
    covariances = position.estimate(observed, shares**2)
    variances, sound = _Variances(observed, shares, pitch), np.einsum("jtf,tf->jf", shares**2, observed.magnitudes)
    for _ in range(_COVARIANCE_STEPS):
        earlier = variances.values
        sums = np.einsum("jtf,kptf->kjpf", earlier, variances.step(covariances))
        covariances = spatial.unit_trace(spatial.update_full_rank(covariances, *sums), position.LEAST_DIFFUSE_SHARE)
        # A source whose covariances agree in all bands, but for a delay, is a point. Its bands then share their mean.
        weighted = covariances * sound[:, None]
        common = directions.pooled(weighted, observed.bands, near=0, far=1) - weighted
        common = spatial.unit_trace(common, position.LEAST_DIFFUSE_SHARE)
        spread = spatial.principal_directions(common[..., :1])[1]
        pull = np.interp(spread, _POINT_SPREAD, (1 - place.reverberance, 0)).astype(np.float32)
        covariances += pull[..., None] * (common - covariances)
    return covariances


def refine_variances(observed: Observations, shares: Array, covariances: Array, pitch: float) -> Array:
    """Each source's variance in each cell, after a few steps from its share of the power."""
    variances = _Variances(observed, shares, pitch)
    for _ in range(_VARIANCE_STEPS):
        variances.step(covariances)
    return variances.values


class _Variances:
    """One cell cannot show the powers of several sources, so each step is smoothed over three frames.

    Without pitch it is smoothed over three bands too, and the first shares are softened: they are not to be trusted.
    """

    def __init__(self, observed: Observations, shares: Array, pitch: float) -> None:
        self._covariance, self._pitch = observed.covariance, pitch
        self._allowed = 1 - np.float32(EVIDENCE) * marks.marked(observed.silence)  # Silent may mean 15 dB down.
        self._first = soft_masks((shares + _LEAST_SHARE) ** np.float32((1 + pitch) / 2)) * observed.power
        self.values = self._first

    def step(self, covariances: Array) -> Array:
        """Take the posterior power for the variances. Returns the `gradient_matrices` from before."""
        gradients = spatial.gradient_matrices(self._covariance, spatial.mixture_covariance(self.values, covariances, 0))
        slope = spatial.traces(gradients[0] - gradients[1], covariances / np.float32(np.sqrt(covariances.shape[1])))
        power = binomial(self.values * np.maximum(1 + self.values * slope, _LEAST_SHARE), frames=1)
        if self._pitch < 1:
            power += np.float32(1 - self._pitch) * (binomial(power, bands=1) - power)
        if self._pitch:
            power *= (self._first / (power + FLOOR)) ** np.float32(_PITCH_PULL * self._pitch)
        self.values = power * self._allowed + FLOOR
        return gradients
