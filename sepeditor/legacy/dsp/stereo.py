"""Sources between left and right, under the local Gaussian model of Duong, Vincent and Gribonval (2010).

Covariances are packed as in `dsp.spatial`: left², right², and √2 times the real and the imaginary part of left × right.
`observed` is the mixture's (4, frames, bands), `covariances` the sources' (sources, 4, bands or 1) spatial covariances,
each with a trace of about 1, and `powers` is (sources, frames, bands). An angle is 0 on the left and π/2 on the right.
"""

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.legacy.dsp import spatial

_ROOT_2 = np.float32(np.sqrt(2))
_LOADING = np.float32(1e-4)
"""Of the sources' summed power. It keeps the mixture's covariance invertible when they all lie at one point."""
_LEAST_POWER = np.float32(1e-6)


def balance_and_coherence(observed: Array) -> tuple[Array, Array]:
    """Balance, from -1 (right) to 1 (left), and coherence, from 0 (diffuse) to 1 (a point panned by level)."""
    left, right, cross, _ = observed
    total = left + right + TINY
    return (left - right) / total, np.hypot(left - right, _ROOT_2 * cross) / total


def point_covariances(angles: Array, diffuse: Array | float) -> Array:
    """Of sources that are panned to these angles, with a share of each spread evenly and unrelated in both channels."""
    direct = spatial.outer(np.array([np.cos(angles), np.sin(angles)]))
    return ((1 - diffuse) * direct + diffuse * spatial.diffuse(2)[:, None]).T[..., None].astype(np.float32)


def refine_powers(observed: Array, covariances: Array, shares: Array, *, steps: int, prior_weight: float) -> Array:
    """Each source's power over the mixture's, moved from `shares` toward what the observed covariance says.

    The update is Ozerov and Févotte's (2010) multiplicative one, `v ← v √(tr(Σ⁻¹ C Σ⁻¹ R) / tr(Σ⁻¹ R))`, with a prior
    of this weight that pulls back to `shares`.
    """
    observed, powers = observed / (spatial.trace(observed) + TINY), shares
    for _ in range(steps):
        total = spatial.mixture_covariance(powers, covariances, _LOADING * powers.sum(0))
        falling, rising = spatial.traces(spatial.gradient_matrices(observed, total), covariances).clip(0)
        growth = (falling * powers + prior_weight * shares / powers) / (rising * powers + prior_weight)
        powers = powers * np.sqrt(growth) + _LEAST_POWER
    return powers


def wiener_filters(powers: Array, covariances: Array) -> Array:
    """(sources, 2, 2, frames, bands): the multichannel Wiener filters `v_j R_j Σ⁻¹`, made to add up to the identity."""
    left, right, real, imaginary = spatial.mixture_covariance(powers, covariances, _LOADING * powers.sum(0))
    determinant = left * right - (real**2 + imaginary**2) / 2
    inverse = spatial.unpack(np.array([right, left, -real, -imaginary]) / determinant)
    matrices = np.array([spatial.unpack(each) for each in covariances])[..., None, :]
    filters = (matrices[:, :, :1] * inverse[0] + matrices[:, :, 1:] * inverse[1]) * powers[:, None, None]
    missing = np.eye(2, dtype=np.float32)[..., None, None] - filters.sum(0)
    return filters + missing * (powers / powers.sum(0))[:, None, None]
